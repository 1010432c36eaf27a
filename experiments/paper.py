"""Run every study of the paper, skip what MLflow already holds, and rebuild the paper's four tables.

    python experiments/paper.py --budget quick --seeds 3
    python experiments/paper.py --budget paper

Stop it whenever you like: the same command carries on. docs/studies.md has the findings.
"""

import argparse
import hashlib
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString
from paper_tables import PQ, Results, render

from bsmmr.cli.study import Session, compose_study
from bsmmr.errors import InputError
from bsmmr.execution.signals import Interrupted, stop_on_signals
from bsmmr.tracking.settings import TrackingSettings, sqlite_uri
from bsmmr.tracking.tracker import RunRecord, Tracker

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


@dataclass(frozen=True)
class Entry:
    """One job. `label` is how the tables know it."""

    label: str
    budget: str
    seed: int
    overrides: tuple[str, ...]

    @property
    def key(self) -> str:
        """Equal for jobs that give the same result, wherever they run and wherever their files lie."""
        incidental = ("executor", "tracking", "study.claims.data", "study.claims.neighbours")
        deciding = [self.label, *(o for o in self.overrides if not o.startswith(incidental))]
        return hashlib.sha256(" ".join(deciding).encode()).hexdigest()[:12]


def quoted(path: Path) -> str:
    return QuotedString(str(path.absolute()), Quote.single).with_quotes()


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


def entry(label: str, budget: str, seed: int, chicago: Path, extra: list[str]) -> Entry:
    study, *overrides = label.split()
    if study == "chicago":
        study = "claims"
        overrides += [
            f"study.claims.data={quoted(chicago / 'data.csv')}",
            f"study.claims.neighbours={quoted(chicago / 'neighbours.csv')}",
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
    overrides = [f"study={study}", *overrides, *BUDGETS[budget][kind].split(), f"seed={seed}", *extra]
    return Entry(label, budget, seed, tuple(overrides))


def finished_runs(tracker: Tracker) -> dict[str, RunRecord]:
    runs = reversed(tracker.search({"source": "paper"}))
    return {r.tags["job"]: r for r in runs if r.status == "FINISHED" and "bsmmr/mae/all" in r.metrics}


def gather(runs: dict[str, RunRecord], extra: list[str]) -> Results:
    """The runs that these overrides would make, of any budget and seed."""
    results: Results = {}
    for key, run in runs.items():
        label, budget, seed = run.tags["label"], run.tags["budget"], int(run.tags["seed"])
        if entry(label, budget, seed, Path(), extra).key == key:
            results.setdefault(budget, {}).setdefault(seed, {})[label] = run
    return results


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


def run(options: argparse.Namespace) -> None:
    out, extra = options.out.absolute(), options.overrides
    wanted = [
        entry(label, options.budget, seed, options.chicago or Path(), extra)
        for seed in range(1, options.seeds + 1)
        for label in labels()
        if options.only.search(label) and (not label.startswith("chicago") or (options.chicago and seed == 1))
    ]
    if not wanted:
        raise InputError(
            f"No job is chosen; check --seeds and --only. The labels are: {'; '.join(labels())}."
        )
    given = compose_study(wanted[0].overrides).tracking
    if given.kind == "none":
        raise InputError("tracking is none, but the tables are built from MLflow. Leave it out.")
    out.mkdir(parents=True, exist_ok=True)
    tracking = TrackingSettings(uri=given.uri or sqlite_uri(out / "mlflow.db"), experiment=given.experiment)

    with Session() as session:
        tracker = session.tracker(tracking)
        done = finished_runs(tracker)
        missing = [job for job in wanted if job.key not in done]
        print(f"{len(wanted) - len(missing)} of {len(wanted)} jobs are finished.", file=sys.stderr)
        if missing and not options.tables:
            with session.group(tracking, f"paper, {options.budget} budget") as group:
                for job in missing:
                    config = compose_study(job.overrides)
                    config.tracking = tracking
                    tags = {"job": job.key, "label": job.label, "budget": job.budget, "seed": str(job.seed)}
                    name = f"{job.label} seed={job.seed}"
                    folder = out / job.budget / f"{name} {job.key}".replace(" ", "_")
                    session.run(config, name, folder, {**group, **tags, "source": "paper"})
            done = finished_runs(tracker)
    tables = render(gather(done, extra))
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
