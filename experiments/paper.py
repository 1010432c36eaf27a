"""Run every study of the paper as a sweep over seeds, and build the paper's four tables from the sweeps' own.

    python experiments/paper.py --budget quick --seeds 3
    python experiments/paper.py --budget paper

Stop it whenever you like: the same command carries on. docs/studies.md has the findings.
"""

import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from paper_tables import PQ, render

from bsmmr.cli.overrides import quoted
from bsmmr.cli.study_config import compose_study, replicate_of
from bsmmr.errors import InputError
from bsmmr.execution.signals import Interrupted, stop_on_signals
from bsmmr.studies.session import Session, Sweep
from bsmmr.studies.sweep import find_folders, run_sweep
from bsmmr.tracking.settings import sqlite_uri

QUICK = (
    "tuning=paper tuning.repetitions=1 tuning.max_evaluations=10 "
    "tuning.iterations=20000 tuning.burn_in=10000 "
    "sampler.chains=1 sampler.iterations=500000 sampler.burn_in=100000 sampler.thin=1000"
)
BUDGETS = {
    "quick": {
        "simulation": QUICK,
        "claims": QUICK,
        "default": "tuning=quick sampler.chains=2 sampler.iterations=20000 sampler.thin=100",
    },
    "paper": {
        "simulation": "tuning=paper "
        "sampler.chains=1 sampler.iterations=2500000 sampler.burn_in=500000 sampler.thin=1000",
        "claims": "tuning=paper tuning.repetitions=3 "
        "sampler.chains=1 sampler.iterations=1000000 sampler.burn_in=200000 sampler.thin=500",
        "default": "tuning=default",
    },
}


def labels() -> Iterator[str]:
    """A study's name, then its overrides. `chicago` is the study `claims` on the Chicago data."""
    for pair in range(1, 6):
        yield from (f"eta pair={pair} model.eta={eta}" for eta in (2, 10, 1000))
        yield f"eta pair={pair} model=default"
    for design in range(1, 4):
        yield from (f"pq design={design} model.p={p} model.q={q}" for p, q in PQ)
        yield f"pq design={design} model=default"
    yield from ("chain model.p=1", "chain model.p=-1", "chain model=default")
    yield from (f"extrapolation model.domain={domain}" for domain in ("intersection", "union"))
    yield "extrapolation model=default"
    yield from ("claims", "claims model=default", "chicago", "chicago model=default")


def overrides_of(label: str, budget: str, chicago: Path) -> list[str]:
    study, *overrides = label.split()
    if study == "chicago":
        study = "claims"
        overrides += [
            f"study.claims.data={quoted(chicago.absolute() / 'data.csv')}",
            f"study.claims.neighbours={quoted(chicago.absolute() / 'neighbours.csv')}",
            "study.claims.response=calls",
            "study.claims.trials=parcels",
            "study.claims.test_years=[2013,2014,2015,2016]",
        ]
    kind = "default" if "model=default" in overrides else "claims" if study == "claims" else "simulation"
    # The tables need the rivals once for each data set, and for each eta.
    if kind == "default":
        overrides.append("study.compare=[omega_zero]")
    elif not (study in ("eta", "claims") or label.endswith(("p=1 model.q=1", "p=1", "intersection"))):
        overrides.append("study.compare=[]")
    return [f"study={study}", *overrides, *BUDGETS[budget][kind].split()]


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--budget", choices=BUDGETS, default="quick", help="the length of tuning and chains (default: quick)")
    add("--seeds", type=int, default=1, metavar="N", help="run the seeds 1 to N, each with data of its own")
    add("--only", type=re.compile, default="", metavar="REGEX", help="jobs by label, such as '^pq design=2'")
    add("--chicago", type=Path, metavar="DIR", help="holds data.csv and neighbours.csv of the Chicago data")
    add("--out", type=Path, default=Path("results/paper"), metavar="DIR", help="for fits, store and tables")
    add("--tables", action="store_true", help="rebuild the tables without running anything")
    add("overrides", nargs="*", metavar="KEY=VALUE", help="for every job, such as executor.workers=8")
    return parser.parse_intermixed_args(arguments)


def sweep_seeds(label: str, options: argparse.Namespace, session: Session) -> None:
    out = options.out.absolute()
    overrides = [*overrides_of(label, options.budget, options.chicago or Path()), *options.overrides]
    seeds = [1] if label.startswith("chicago") else range(1, options.seeds + 1)  # its data is real
    configs = [compose_study([*overrides, f"seed={seed}"]) for seed in seeds]
    for config in configs:
        config.tracking.uri = config.tracking.uri or sqlite_uri(out / "mlflow.db")
    replicates = [replicate_of(one, f"{label} seed={one.seed}", {"seed": str(one.seed)}) for one in configs]
    sweep = Sweep(f"sweep {label}, {options.budget} budget", out / options.budget / label.replace(" ", ","))
    run_sweep(sweep, replicates, find_folders(replicates, sweep.folder), session, configs[0].executor)


def run(options: argparse.Namespace) -> None:
    wanted = [
        label
        for label in labels()
        if options.only.search(label) and (options.chicago or not label.startswith("chicago"))
    ]
    if not wanted or options.seeds < 1:
        raise InputError(
            f"No job is chosen; check --seeds and --only. The labels are: {'; '.join(labels())}."
        )
    out = options.out
    out.mkdir(parents=True, exist_ok=True)
    with Session() as session:
        for label in () if options.tables else wanted:
            sweep_seeds(label, options, session)
    tables = render(out)
    (out / "tables.md").write_text(tables, encoding="utf-8")
    print(tables)


def main(arguments: list[str] | None = None) -> int:
    try:
        with stop_on_signals():
            run(parse(arguments))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except Interrupted as signal:
        print("Stopped. Repeat the command to carry on.", file=sys.stderr)
        return signal.status
    return 0


if __name__ == "__main__":
    sys.exit(main())
