"""The default model, with default settings, on simulated maps whose regions differ in shape.

    python experiments/maps.py [--cases NAME ...] [--seed N]

docs/accuracy.md has the results.
"""

import time
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from common import Convergence, Rows, convergence, frame_of, geometric_mean, parser_for, selected, show
from scipy.special import expit

from bsmmr import Fit, Model

COLUMNS, REGIONS, NOISE, NEAR = 8, np.arange(48), 0.3, 0.06
LABELS = np.array([f"r{k:02}" for k in REGIONS])
EAST, NORTH = REGIONS % COLUMNS / 7, REGIONS // COLUMNS / 5
EDGE = 0.3 + 0.35 * EAST + 0.15 * np.sin(np.pi * NORTH)
WEST, ODD = EAST < 0.5, np.isin(REGIONS, (9, 28, 38))
LINKS = np.array([(k, k + by) for k in REGIONS for by in (1, COLUMNS) if (EAST if by == 1 else NORTH)[k] < 1])


def _usual(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 2 * expit(10 * (a - 0.5)) + np.sqrt(b) / 2


# Each is a function of the region and the covariates, with the error of mgcv's regional curves at seed 1.
MAPS: dict[str, tuple[Callable[..., np.ndarray], float]] = {
    "same": (lambda k, a, b: _usual(a, b), 0.0235),
    "drifting_hinge": (lambda k, a, b: 5 * (a - EDGE[k]).clip(0) + np.sqrt(b) / 2, 0.0617),
    "drifting_jump": (lambda k, a, b: (a + np.sqrt(b)) / 2 + 1.2 * (a > EDGE[k]), 0.1040),
    "drifting_sigmoid": (lambda k, a, b: 2 * expit(18 * (a - EDGE[k])) + np.sqrt(b) / 2, 0.0897),
    "two_climates": (lambda k, a, b: 2 * np.where(WEST[k], -np.expm1(-6 * a), a**4) + np.sqrt(b) / 2, 0.0589),
    "odd_regions": (lambda k, a, b: np.where(ODD[k], a / 5 + 2 * b**3, _usual(a, b)), 0.0575),
    "product": (lambda k, a, b, c: (4 + 3 * EAST[k]) * a * b * c, 0.0613),
    "heat_counts": (lambda k, a, b: 1.5 + 2.5 * (a - EDGE[k]).clip(0) + b / 5, 0.0524),
}
SIDES = {"two_climates": WEST, "odd_regions": ODD}


def simulate(name: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows to fit, 20 to 300 a region, and 100 more whose y is the true linear predictor."""
    rng, surface = np.random.default_rng([seed, list(MAPS).index(name)]), MAPS[name][0]

    def rows(counts: np.ndarray | int) -> pd.DataFrame:
        k = np.repeat(REGIONS, counts)
        x = rng.random((3 if name == "product" else 2, len(k))).round(4)
        return frame_of(LABELS[k], x.T, surface(k, *x) + 0.3 * np.cos(3 * EAST[k] + 2 * NORTH[k]))

    train = rows(np.exp(rng.uniform(np.log(20), np.log(300), len(REGIONS))).astype(int))
    level = train["y"].to_numpy()
    y = rng.poisson(np.exp(level)) if name == "heat_counts" else level + rng.normal(0, NOISE, len(level))
    return train.assign(y=y.round(4)), rows(100)


def fitted(name: str, train: pd.DataFrame) -> Fit:
    family = "poisson" if name == "heat_counts" else "gaussian"
    names = [column for column in train if column.startswith("x")]
    model = Model(response="y", region="region", increasing=names, family=family)
    return model.fit(train, [tuple(pair) for pair in LABELS[LINKS]], executor="serial", progress=False)


def true_edges(table: pd.DataFrame) -> np.ndarray:
    return EDGE[np.searchsorted(LABELS, table["region"].to_numpy(str))]


def findings(name: str, fit: Fit) -> tuple[str, str, str]:
    """How many thresholds, bends and borders are listed, and how many of those are right."""
    jumps, bends = fit.thresholds(), fit.bends()
    found = []
    for table, at, planted in (
        (jumps, jumps["x1"], name == "drifting_jump"),
        (bends, bends["at"].where(bends["covariate"] == "x1"), name in ("drifting_hinge", "heat_counts")),
    ):
        near = np.abs(at - true_edges(table)) <= NEAR
        found.append(f"{table['region'][near].nunique()} of {len(table)}" if planted else str(len(table)))
    borders = fit.borders()
    side = pd.Series(SIDES.get(name, np.zeros(len(REGIONS), bool)), LABELS)
    true = side[borders["region"]].to_numpy() != side[borders["neighbour"]].to_numpy()
    listed = borders["probability"].to_numpy() > 0.5
    return *found, f"{(listed & true).sum()} of {true.sum()}, and {(listed & ~true).sum()} false"


def maps(wanted: Sequence[str], seed: int) -> Rows:
    ratios = []
    for name in selected(MAPS, wanted):
        train, truth = simulate(name, seed)
        began = time.process_time()
        fit = fitted(name, train)
        seconds, draws = time.process_time() - began, fit.draws(truth)
        draws = np.log(draws) if name == "heat_counts" else draws
        lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
        error = float(np.abs(draws.mean(axis=0) - truth["y"]).mean())
        ratios.append(error / MAPS[name][1] if seed == 1 else np.nan)
        coverage = float(truth["y"].between(lower, upper).mean())
        yield name, error, ratios[-1], coverage, *convergence(fit).cells(), *findings(name, fit), seconds
    yield "geometric mean", "", geometric_mean(ratios), *[""] * 9


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--cases", nargs="+", default=[], metavar="NAME", help=f"of {', '.join(MAPS)}")
    parser.add_argument("--seed", type=int, default=1, help="of the data; mgcv's errors are known for 1")
    arguments = parser.parse_args()
    header = (
        "Map",
        "Error",
        "/ mgcv",
        "Coverage",
        *Convergence.HEADER,
        "Thresholds",
        "Bends",
        "Borders",
        "Seconds",
    )
    show("maps", header, maps(arguments.cases, arguments.seed))


if __name__ == "__main__":
    main()
