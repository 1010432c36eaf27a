"""The default model, with default settings, against monoreg's recorded results and monotone boosting.

    python experiments/accuracy.py [PART ...] [--data FOLDER]

docs/accuracy.md has the results, and says what FOLDER holds for the part `real`.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import DATA, covariates_of, dataset_of, frame_of, geometric_mean, show
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_poisson_deviance, root_mean_squared_error

from bsmmr.execution.executors import Executor, open_executor
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.fit import Fit
from bsmmr.job import Job, run_job

Surface = Callable[..., np.ndarray]
Rows = Iterator[tuple[object, ...]]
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


def fitted(executor: Executor, frame: pd.DataFrame, neighbours: Any = None, **roles: Any) -> Fit:
    return run_job(Job(dataset=dataset_of(frame, neighbours, **roles)), executor)


def simulated(rng: np.random.Generator, region: str, rows: int, size: int, surface: Surface) -> pd.DataFrame:
    x = rng.random((rows, size))
    return frame_of(region, x, surface(*x.T) + NOISE * rng.normal(size=rows))


def scores(fit: Fit, where: pd.DataFrame, truth: np.ndarray) -> tuple[float, float]:
    """100 times the mean absolute error, and the share of the truth inside the 90% band."""
    found = fit.predict(where)
    covered = (found["lower"] <= truth) & (truth <= found["upper"])
    return float(100 * np.abs(found["prediction"] - truth).mean()), float(covered.mean())


def boosted(x: pd.DataFrame, y: pd.Series, where: pd.DataFrame, **options: Any) -> np.ndarray:
    model = HistGradientBoostingRegressor(monotonic_cst=[1] * x.shape[1], random_state=0, **options)
    return model.fit(x, y).predict(where[x.columns])


def boosting_error(frame: pd.DataFrame, where: pd.DataFrame, truth: np.ndarray) -> float:
    found = boosted(frame[covariates_of(frame)], frame["y"], where, min_samples_leaf=5)
    return float(100 * np.abs(found - truth).mean())


def shapes(executor: Executor) -> Rows:
    grid, ratios, coverages = pd.read_csv(DATA / "accuracy" / "truth.csv"), [], []
    for case in pd.read_csv(DATA / "accuracy" / "monoreg.csv").itertuples():
        frame, truth = pd.read_csv(DATA / "accuracy" / f"{case.surface}_{case.rows}.csv"), grid[case.surface]
        error, coverage = scores(fitted(executor, frame), grid, truth)
        ratios.append(error / (100 * case.mae))
        coverages.append(coverage)
        boosting = boosting_error(frame, grid, truth)
        yield case.surface, case.rows, error, 100 * case.mae, boosting, ratios[-1], coverage
    yield "mean", "", "", "", "", geometric_mean(ratios), float(np.mean(coverages))


def dimensions(executor: Executor) -> Rows:
    rng = np.random.default_rng(1)
    for name, (size, surface) in OTHER_SURFACES.items():
        for rows in (100, 1000):
            frame, x = simulated(rng, "A", rows, size, surface), rng.random((2000, size))
            where, truth = frame_of("A", x), surface(*x.T)
            error, coverage = scores(fitted(executor, frame), where, truth)
            yield name, size, rows, error, boosting_error(frame, where, truth), coverage


def borrowing(executor: Executor) -> Rows:
    rng = np.random.default_rng(2)
    x = rng.random((2000, 2))
    for kind, pairs in PAIRS.items():
        ratios, omegas = [], []
        for large, small in pairs * 2:
            frames = simulated(rng, "A", 1000, 2, large), simulated(rng, "B", 100, 2, small)
            together, alone = fitted(executor, pd.concat(frames), [("A", "B")]), fitted(executor, frames[1])
            with_help, without = (scores(fit, frame_of("B", x), small(*x.T))[0] for fit in (together, alone))
            ratios.append(with_help / without)
            omegas.append(f"{together.omega:.3g}")
        yield kind, geometric_mean(ratios), ", ".join(f"{ratio:.2f}" for ratio in ratios), ", ".join(omegas)


def real(executor: Executor, folder: Path) -> Rows:
    rain = {
        "increasing": ("rain_today", "rain_yesterday"),
        "family": "negative-binomial",
        "exposure": "parcels",
    }
    for name, roles, measure in (
        ("us_lakes", {"response": "log10_chla", "increasing": ("tp", "tn")}, root_mean_squared_error),
        ("chicago_flooding", {"response": "calls", **rain}, mean_poisson_deviance),
    ):
        frame = pd.read_csv(folder / name / "data.csv")
        train, test = (frame[frame["split"] == split] for split in ("train", "test"))
        fit = fitted(executor, train, folder / name / "neighbours.csv", **roles)
        y, x = (train[roles["response"]], train[list(roles["increasing"])])
        if "exposure" in roles:
            rival = boosted(x, y / train["parcels"] * 1e4, test, loss="poisson") * test["parcels"] / 1e4
        else:
            rival = boosted(x, y, test)
        ours, theirs = (measure(test[y.name], found) for found in (fit.predict(test)["prediction"], rival))
        yield (name, measure.__name__.replace("_", " "), f"{ours:.3f}", f"{theirs:.3f}", fit.omega)


PARTS: dict[str, tuple[Callable[..., Rows], tuple[str, ...]]] = {
    "shapes": (shapes, ("Surface", "Rows", "bsmmr", "monoreg", "Boosting", "bsmmr / monoreg", "Coverage")),
    "dimensions": (dimensions, ("Surface", "Covariates", "Rows", "bsmmr", "Boosting", "Coverage")),
    "borrowing": (borrowing, ("Surfaces", "Error against alone", "Each pair", "Chosen omegas")),
    "real": (real, ("Data", "Measure", "bsmmr", "Pooled boosting", "Omega")),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds us_lakes/ and chicago_flooding/")
    parser.add_argument("--executor", choices=["ray", "serial"], default="ray")
    arguments = parser.parse_args()
    parts = arguments.parts or [part for part in PARTS if part != "real" or arguments.data]
    if not set(parts) <= set(PARTS) or ("real" in parts and not arguments.data):
        parser.error(f"choose parts from {', '.join(PARTS)}; real needs --data")
    with open_executor(ExecutorSettings(kind=arguments.executor)) as executor:
        for part in parts:
            table, header = PARTS[part]
            show(part, header, table(executor, arguments.data) if part == "real" else table(executor))


if __name__ == "__main__":
    main()
