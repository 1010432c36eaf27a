"""Data simulated from known surfaces on the unit square, and the errors of estimates against them."""

import numpy as np

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES
from bsmmr.inputs.dataset import Columns, Dataset, Graph
from bsmmr.studies.estimates import Estimate
from bsmmr.studies.formula import evaluate
from bsmmr.studies.scoring import GRID, Assessment, errors, grid
from bsmmr.studies.settings import RegionSettings, SimulationSettings

UNIT = [0.0, 1.0]
SQUARE = grid(UNIT, UNIT)
HIGHEST_LOG_RATE = 30


def true_image(region: RegionSettings, key: str) -> np.ndarray:
    """The surface on the unit square's grid, checked to be monotone."""
    image = evaluate(region.surface, SQUARE, f"{key}.surface").reshape(GRID, GRID)
    for axis in (0, 1):
        falls = np.argwhere(np.diff(image, axis=axis) < -1e-9)
        if len(falls):
            x1, x2 = (falls[0] + 0.5) / GRID
            raise InputError(
                f"{key}.surface is {region.surface!r}, which falls with x{axis + 1} near x1={x1:.2f}, "
                f"x2={x2:.2f}. A true surface must not decrease in either covariate."
            )
    return image


def draw_covariates(region: RegionSettings, key: str, rng: np.random.Generator) -> np.ndarray:
    low, high = np.transpose([region.x1, region.x2])
    if region.focus is None or region.focus_rows is None:
        return rng.uniform(low, high, (region.rows, 2))
    where, parts = region.focus, []
    for wanted, rows in ((True, region.focus_rows), (False, region.rows - region.focus_rows)):
        found = np.empty((0, 2))
        while len(found) < rows:
            x = rng.uniform(low, high, (max(rows, 100_000), 2))
            x = x[(evaluate(where, x, f"{key}.focus") != 0) == wanted]
            if not len(x):
                raise InputError(
                    f"{key}.focus is {where!r}, which is {str(wanted).lower()} nowhere in the region, "
                    f"though {rows} rows should lie there. Change it or {key}.focus_rows."
                )
            found = np.concatenate([found, x])
        parts.append(found[:rows])
    return np.concatenate(parts)


def draw_response(
    settings: SimulationSettings, region: RegionSettings, x: np.ndarray, key: str, rng: np.random.Generator
) -> np.ndarray:
    truth = evaluate(region.surface, x, f"{key}.surface")
    family = FAMILIES[settings.family]
    if family.size_role == "exposure" and (truth > HIGHEST_LOG_RATE).any():
        raise InputError(f"{key}.surface reaches {truth.max():.3g}, but is the log of a rate. Lower it.")
    size = np.full(len(x), settings.trials if family.size_role == "trials" else 1)
    noise = {"noise_sd": np.asarray(region.noise_sd or 0.0)}
    return family.draw(rng, family.link.inverse(truth), size, np.ones(len(x)), noise)


class Simulation:
    """The data depends on the seed and the study alone, so all settings of the model see the same rows."""

    title = "simulated data"
    axes = ("x1", "x2")
    extent = (0.0, 1.0, 0.0, 1.0)

    def __init__(self, settings: SimulationSettings, seed: int) -> None:
        self.regions = settings.regions
        self.truth: dict[str, np.ndarray] = {}
        tables = []
        for index, region in enumerate(self.regions):
            key, rng = f"study.simulation.regions.{index}", np.random.default_rng([seed, index])
            self.truth[str(index + 1)] = true_image(region, key)
            x = draw_covariates(region, key, rng)
            x = x[np.argsort(x[:, 0])]
            tables.append(
                np.column_stack([np.full(len(x), index), x, draw_response(settings, region, x, key, rng)])
            )
        table = np.concatenate(tables)
        has_trials = FAMILIES[settings.family].size_role == "trials"
        pairs = np.array(
            sorted({(min(a, b) - 1, max(a, b) - 1) for a, b in settings.neighbours}), dtype=np.int64
        )
        self.dataset = Dataset(
            columns=Columns(
                "y", "region", self.axes, family=settings.family, trials="trials" if has_trials else None
            ),
            graph=Graph(tuple(self.truth), pairs.reshape(-1, 2), np.ones(len(pairs))),
            region=table[:, 0].astype(np.int64),
            x=table[:, 1:3].copy(),
            y=table[:, 3].copy(),
            size=np.full(len(table), float(settings.trials if has_trials else 1)),
            z=np.empty((len(table), 0)),
        )

    def assess(self, estimate: Estimate) -> Assessment:
        """Errors on a grid over each region's own box, and on the part of the unit square outside it."""
        result = Assessment()
        for index, (region, (label, truth)) in enumerate(zip(self.regions, self.truth.items(), strict=True)):
            image = result.images[label] = estimate.predictor(index, SQUARE).reshape(GRID, GRID)
            difference = (image - truth).ravel()
            low, high = np.transpose([region.x1, region.x2])
            outside = ((low > SQUARE) | (high < SQUARE)).any(axis=1)
            if outside.any():
                own = grid(region.x1, region.x2)
                inside = errors(estimate.predictor(index, own) - evaluate(region.surface, own))
                result.scores[label] = inside | errors(difference[outside], "extrapolated_")
            else:
                result.scores[label] = errors(difference)
        return result
