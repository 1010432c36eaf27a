"""Censored, ordinal and heavy-tailed responses: coverage on simulated maps, and real cases.

    python experiments/responses.py coverage [FAMILY ...] [--maps N]
    python experiments/responses.py tails [--maps N]
    python experiments/responses.py shuffled FOLDER    a case, as cases.py describes it
    python experiments/responses.py real FOLDER        which holds leukaemia_survival and us_ideology

docs/accuracy.md has the results.
"""

import time
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from cases import Case
from common import QUIET, Convergence, Rows, convergence, parser_for, percent, selected, show

from bsmmr import ExecutorSettings, Fit, Model, SamplerSettings, TrackingSettings
from bsmmr.families import FAMILIES
from bsmmr.job import Job, launch
from bsmmr.model import scaling
from bsmmr.studies.estimates import estimate_of
from bsmmr.studies.settings import USUAL_NOISE, SimulationSettings
from bsmmr.studies.simulation import Simulation

SURFACE = "0.4 * (u - v) + 2 * max(x1 - 0.3 - 0.3 * u, 0) + (0.5 + 0.5 * v) * sqrt(x2)"  # that of study=map
TWO_CHAINS = SamplerSettings(chains=2, iterations=6000, burn_in=4000, thin=20)
REAL = {
    "leukaemia_survival": Model(
        response="days",
        region="region",
        family="weibull",
        censored="died=0",
        decreasing=["age", "white_cells", "deprivation"],
        linear="male",
    ),
    "us_ideology": Model(
        response="ideology",
        region="region",
        family="ordinal",
        increasing=["church_attendance", "religion_importance", "age"],
        decreasing="college",
        linear=["race", "female"],
    ),
}


def covered(family: str, censored: float, seed: int) -> tuple[float, float]:
    """The shares of the true surface inside its band, and of the rows that are censored."""
    noise = USUAL_NOISE | {"noise_sd": 0.3}
    settings = SimulationSettings(
        family=family, grid=[4, 4], rows=30, surface=SURFACE, trials=10, noise=noise, censored=censored
    )
    case = Simulation(settings, seed)
    job = Job(dataset=case.dataset, omega=0.0, seed=seed, sampler=TWO_CHAINS)
    where = ExecutorSettings(kind="serial"), TrackingSettings(kind="none")
    fit, _ = launch(job, *where, None, report=False, progress=False)
    limits = np.isinf(case.dataset.ends[1]).mean() if censored else 0.0
    return case.assess(estimate_of(fit, case.dataset)).overall()["coverage"], limits


def coverage(families: list[str], maps: int) -> Rows:
    for family in families:
        exact, limited = (
            np.array([covered(family, share, seed) for seed in range(maps)]) for share in (0, 0.4)
        )
        yield family, percent(exact[:, 0]), percent(limited[:, 0]), f"{limited[:, 1].mean():.0%}"


def claims(family: str, heavy: bool, seed: int) -> pd.DataFrame:
    """Twenty regions that are all alike. A claim's variance is 8.5 squared means, or for a gamma's 2."""
    rng, rows = np.random.default_rng(seed), 4000 if family == "gamma" else 12_000
    table = pd.DataFrame({"region": np.arange(rows) % 20, "x": rng.random(rows)})
    truth = 1000 * np.exp(0.5 * table["x"].to_numpy())
    number = np.ones(rows, int) if family == "gamma" else rng.poisson(0.3 * (truth / 1000) ** 0.5)
    each = rng.lognormal(-1.125, 1.5, number.sum()) if heavy else rng.gamma(0.5, 2, number.sum())
    mean = truth if family == "gamma" else truth / (0.3 * (truth / 1000) ** 0.5)
    return table.assign(truth=truth, y=mean * np.bincount(np.repeat(np.arange(rows), number), each, rows))


def differing(fit: Fit) -> pd.Series:
    """Whether the 90% band of each region's level against the average leaves out zero."""
    return fit.effects().query("column == 'region'")["probability_differs"] > 0.9


def untempered() -> object:
    return mock.patch.object(scaling, "tail_power", return_value=1.0)


def tails(maps: int) -> Rows:
    links = [(k, k + 1) for k in range(19)]
    for family in ("gamma", "tweedie"):
        for heavy, tempered in ((False, True), (True, False), (True, True)):
            model, found = Model(response="y", region="region", increasing="x", family=family), []
            for seed in range(maps):
                table = claims(family, heavy, seed)
                with nullcontext() if tempered else untempered():
                    fit = model.fit(table, links, omega=10, sampler=TWO_CHAINS, **QUIET)
                band = fit.predict(table[:1000])
                inside = band["truth"].between(band["lower"], band["upper"]).mean()
                found.append((fit._posterior.scaling.power, inside, differing(fit).mean()))
            power, inside, differs = np.transpose(found)
            sizes = "log-normal" if heavy else "gamma"
            yield family, sizes, f"{np.median(power):.2f}", percent(inside), f"{differs.mean():.1%}"


def shuffled(case: Case) -> Rows:
    for seed in range(5):
        table = case.rows("train")
        table = table.assign(region=np.random.default_rng(seed).permutation(table["region"].to_numpy()))
        fit = Model(**case.roles()).fit(table, case.neighbours, omega=0, **QUIET)
        found = differing(fit)
        yield seed, fit._posterior.scaling.power, f"{found.sum()} of {len(found)}", *convergence(fit).cells()


def real(folder: Path) -> Rows:
    for name, model in REAL.items():
        table, started = pd.read_csv(folder / name / "data.csv"), time.process_time()
        fit = model.fit(table.query("split == 'train'"), folder / name / "neighbours.csv", **QUIET)
        seconds, score = time.process_time() - started, fit.score(table.query("split == 'test'"))
        yield name, f"{score['log_density'][0]:.4f}", f"{fit.omega:g}", *convergence(fit).cells(), seconds


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("what", choices=("coverage", "tails", "shuffled", "real"))
    parser.add_argument("names", nargs="*", metavar="FAMILY or FOLDER")
    parser.add_argument("--maps", type=int, default=20, metavar="N")
    given = parser.parse_args()
    if given.what in ("shuffled", "real") and len(given.names) != 1:
        parser.error(f"{given.what} needs one FOLDER")
    if given.what == "coverage":
        header = "Family", "Covered", "Covered, with censoring", "Rows censored"
        show("Coverage", header, coverage(selected(FAMILIES, given.names), given.maps))
    elif given.what == "tails":
        show(
            "Heavy tails", ("Family", "Claims", "Power", "Covered", "Regions that differ"), tails(given.maps)
        )
    elif given.what == "shuffled":
        header = "Shuffle", "Power", "Regions that differ", *Convergence.HEADER
        show("Shuffled regions", header, shuffled(Case(Path(given.names[0]))))
    else:
        header = "Case", "Test log density", "Omega", *Convergence.HEADER, "Seconds"
        show("Real cases", header, real(Path(given.names[0])))


if __name__ == "__main__":
    main()
