"""The default model, with default settings, against monoreg's recorded results and monotone boosting.

    python experiments/accuracy.py [PART ...] [--cases NAME ...]

docs/accuracy.md has the results.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from common import (
    DATA,
    Convergence,
    Rows,
    convergence,
    covariates_of,
    fitted,
    frame_of,
    geometric_mean,
    parser_for,
    selected,
    show,
)
from sklearn.ensemble import HistGradientBoostingRegressor

from bsmmr import Fit

Surface = Callable[..., np.ndarray]
NOISE = 0.05

OTHER_SURFACES: dict[str, tuple[int, Surface]] = {
    "sigmoid": (1, lambda a: 2 / (1 + np.exp(6 - 12 * a))),
    "hinge": (1, lambda a: 4 * np.maximum(a - 0.5, 0)),
    "ramp and jump": (1, lambda a: a + (a > 0.37)),
    "product": (3, lambda a, b, c: 2 * a * b * c),
    "corner and slope": (3, lambda a, b, c: c + ((a > 0.4) & (b > 0.3))),
    "one idle": (3, lambda a, b, c: 2 * np.maximum(a, b * b)),
}


def _smooth(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 2 * np.sqrt(a * b)


def _ledge(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 0.6 * a + 0.4 * b * b + (a + b > 1.1)


def _bowl(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 2 / (1 + np.exp(6.4 - 8 * a - 4.8 * b))


PAIRS: dict[str, list[tuple[Surface, Surface]]] = {
    "identical": [(_smooth, _smooth), (_ledge, _ledge), (_bowl, _bowl)],
    "similar": [
        (_smooth, lambda a, b: 0.9 * _smooth(a, b) + 0.15 * a),
        (_ledge, lambda a, b: 0.5 * a + 0.5 * b * b + 0.85 * (a + b > 1.1)),
        (_bowl, lambda a, b: _bowl(a + 0.03, b) + 0.1 * b),
    ],
    "unrelated": [
        (_smooth, lambda a, b: 2 * a**3),
        (_ledge, lambda a, b: 2 * np.minimum(a, b)),
        (_bowl, lambda a, b: 0.5 * b + 1.5 * (np.minimum(a, b) > 0.4)),
    ],
}


def simulated(rng: np.random.Generator, region: str, rows: int, size: int, surface: Surface) -> pd.DataFrame:
    x = rng.random((rows, size))
    return frame_of(region, x, surface(*x.T) + NOISE * rng.normal(size=rows))


def scores(fit: Fit, where: pd.DataFrame, truth: np.ndarray) -> tuple[float, float]:
    """100 times the mean absolute error, and the share of the truth inside the 90% band."""
    found = fit.predict(where)
    covered = (found["lower"] <= truth) & (truth <= found["upper"])
    return float(100 * np.abs(found["prediction"] - truth).mean()), float(covered.mean())


def boosting_error(frame: pd.DataFrame, where: pd.DataFrame, truth: np.ndarray) -> float:
    names = covariates_of(frame)
    model = HistGradientBoostingRegressor(monotonic_cst=[1] * len(names), random_state=0, min_samples_leaf=5)
    found = model.fit(frame[names], frame["y"]).predict(where[names])
    return float(100 * np.abs(found - truth).mean())


def shapes(wanted: Sequence[str]) -> Rows:
    grid, ratios, coverages, met = pd.read_csv(DATA / "accuracy" / "truth.csv"), [], [], 0
    for case in pd.read_csv(DATA / "accuracy" / "monoreg.csv").itertuples():
        if not selected([f"{case.surface}_{case.rows}"], wanted):
            continue
        frame, truth = pd.read_csv(DATA / "accuracy" / f"{case.surface}_{case.rows}.csv"), grid[case.surface]
        fit = fitted(frame)
        (error, coverage), chains = scores(fit, grid, truth), convergence(fit)
        met += chains.met
        ratios.append(error / (100 * case.mae))
        coverages.append(coverage)
        boosting = boosting_error(frame, grid, truth)
        yield case.surface, case.rows, error, 100 * case.mae, boosting, ratios[-1], coverage, *chains.cells()
    if ratios:
        means = geometric_mean(ratios), float(np.mean(coverages))
        yield "mean", "", "", "", "", *means, "", "", "", f"{met} of {len(ratios)}"


def dimensions(wanted: Sequence[str]) -> Rows:
    rng = np.random.default_rng(1)
    for name, (size, surface) in OTHER_SURFACES.items():
        for rows in (100, 1000):
            frame, x = simulated(rng, "A", rows, size, surface), rng.random((2000, size))
            where, truth = frame_of("A", x), surface(*x.T)
            if selected([f"{name}_{rows}"], wanted):
                fit = fitted(frame)
                error, coverage = scores(fit, where, truth)
                boosting = boosting_error(frame, where, truth)
                yield name, size, rows, error, boosting, coverage, *convergence(fit).cells()


def borrowing(wanted: Sequence[str]) -> Rows:
    rng = np.random.default_rng(2)
    x = rng.random((2000, 2))
    for kind, pairs in PAIRS.items():
        # Drawn whether wanted or not, so that a case has the same data in every run.
        drawn = [(simulated(rng, "A", 1000, 2, a), simulated(rng, "B", 100, 2, b), b) for a, b in pairs * 2]
        if not selected([kind], wanted):
            continue
        ratios, omegas, met = [], [], 0
        for *frames, small in drawn:
            together, alone = fitted(pd.concat(frames), [("A", "B")]), fitted(frames[1])
            with_help, without = (scores(fit, frame_of("B", x), small(*x.T))[0] for fit in (together, alone))
            ratios.append(with_help / without)
            omegas.append(f"{together.omega:.3g}")
            met += convergence(together).met
        each = ", ".join(f"{ratio:.2f}" for ratio in ratios)
        yield kind, geometric_mean(ratios), each, ", ".join(omegas), f"{met} of {len(ratios)}"


PARTS: dict[str, tuple[Callable[[Sequence[str]], Rows], tuple[str, ...]]] = {
    "shapes": (
        shapes,
        (
            "Surface",
            "Rows",
            "bsmmr",
            "monoreg",
            "Boosting",
            "bsmmr / monoreg",
            "Coverage",
            *Convergence.HEADER,
        ),
    ),
    "dimensions": (
        dimensions,
        ("Surface", "Covariates", "Rows", "bsmmr", "Boosting", "Coverage", *Convergence.HEADER),
    ),
    "borrowing": (borrowing, ("Surfaces", "Error against alone", "Each pair", "Chosen omegas", "Converged")),
}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument(
        "--cases", nargs="+", default=[], metavar="NAME", help="as plane, dome_100 or similar"
    )
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"choose parts from {', '.join(PARTS)}")
    for part in arguments.parts or PARTS:
        table, header = PARTS[part]
        show(part, header, table(arguments.cases))


if __name__ == "__main__":
    main()
