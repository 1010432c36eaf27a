"""Data simulated from known surfaces on the unit cube, and the errors of estimates against them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES, Noise, intervals
from bsmmr.inputs.dataset import Columns, Dataset
from bsmmr.studies.formula import evaluate, point
from bsmmr.studies.places import make_map
from bsmmr.studies.scoring import GRID, Assessment, Estimate, Points, against_truth, grid
from bsmmr.studies.settings import MOST_ROWS, RegionSettings, SimulationSettings

UNIT = [0.0, 1.0]
HIGHEST_LOG_RATE = 30
LIMIT_DRAWS = 4  # further responses of a row, the least of which is where it may be censored
SCORED_POINTS = 200  # in each region, where a grid of GRID x GRID would be too much
PICTURED_REGIONS, PICTURE_GRID = 4, 25


class Region:
    """One region's settings, under the `key` that names them in errors."""

    def __init__(self, settings: RegionSettings, key: str, place: np.ndarray, covariates: int) -> None:
        self.settings, self.key, self.place = settings, key, place
        self.low, self.high = np.transpose([settings.x1, settings.x2, *[UNIT] * covariates][:covariates])

    def truth(self, x: np.ndarray) -> np.ndarray:
        return evaluate(self.settings.surface, x, f"{self.key}.surface", self.place)

    def outside(self, x: np.ndarray) -> np.ndarray:
        return ((self.low > x) | (self.high < x)).any(axis=1)

    def check_monotone(self, starts: np.ndarray) -> None:
        """Along each axis, on the lines through these points."""
        for axis in range(starts.shape[1]):
            x = np.repeat(starts, GRID, axis=0)
            x[:, axis] = np.tile((np.arange(GRID) + 0.5) / GRID, len(starts))
            falls = np.diff(self.truth(x).reshape(-1, GRID), append=np.inf) < -1e-9
            if falls.any():
                raise InputError(
                    f"{self.key}.surface is {self.settings.surface!r}, which falls with x{axis + 1} near "
                    f"{point(x[falls.argmax()], self.place)}. "
                    "A true surface must not decrease in any covariate."
                )

    def draw_covariates(self, rng: np.random.Generator) -> np.ndarray:
        region, key, covariates = self.settings, self.key, len(self.low)
        if region.focus is None or region.focus_rows is None:
            return rng.uniform(self.low, self.high, (region.rows, covariates))
        where, parts = region.focus, []
        for wanted, rows in ((True, region.focus_rows), (False, region.rows - region.focus_rows)):
            found = np.empty((0, covariates))
            while len(found) < rows:
                x = rng.uniform(self.low, self.high, (max(rows, 100_000), covariates))
                x = x[(evaluate(where, x, f"{key}.focus", self.place) != 0) == wanted]
                if not len(x):
                    raise InputError(
                        f"{key}.focus is {where!r}, which is {str(wanted).lower()} nowhere in the region, "
                        f"though {rows} rows should lie there. Change it or {key}.focus_rows."
                    )
                found = np.concatenate([found, x])
            parts.append(found[:rows])
        return np.concatenate(parts)

    def draw_response(
        self, settings: SimulationSettings, x: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        truth, family = self.truth(x), FAMILIES[settings.family]
        if family.link.ratio_of == "rate" and (truth > HIGHEST_LOG_RATE).any():
            raise InputError(
                f"{self.key}.surface reaches {truth.max():.3g}, but is the log of a mean. Lower it."
            )
        own = {} if self.settings.noise_sd is None else {"noise_sd": self.settings.noise_sd}
        noise: Noise = {name: np.asarray(value) for name, value in (settings.noise | own).items()}
        size = np.full(len(x), settings.trials if family.size_role == "trials" else 1)
        return family.draw(rng, family.link.inverse(truth), size, np.ones(len(x)), noise)


def spread_points(count: int, covariates: int) -> np.ndarray:
    """A Latin hypercube in the unit cube, which is the same for every seed and method."""
    steps = np.tile((np.arange(count) + 0.5) / count, (covariates, 1))
    return np.random.default_rng(0).permuted(steps, axis=1).T


class Simulation:
    """The data depends on the seed and the study alone, so all settings of the model see the same rows."""

    title = "simulated data"
    axes = ("x1", "x2")
    extent = (0.0, 1.0, 0.0, 1.0)

    def __init__(self, settings: SimulationSettings, seed: int) -> None:
        graph, places = make_map(settings)
        self.regions = list(_regions(settings, places))
        self.covariates = covariates = settings.covariates
        # The paper's few regions are scored as it does, on a fine grid.
        self.on_grid = bool(settings.regions) and covariates == 2
        lines, tables = spread_points(GRID if settings.regions else 10, covariates), []
        for index, region in enumerate(self.regions):
            region.check_monotone(lines)
            rng = np.random.default_rng([seed, index])
            x = region.draw_covariates(rng)
            x = x[np.argsort(x[:, 0])]
            y, *others = (region.draw_response(settings, x, rng) for _ in range(1 + LIMIT_DRAWS))
            tables.append(np.column_stack([np.full(len(x), index), x, np.min(others, axis=0), y]))
        table = np.concatenate(tables)
        trials = "trials" if FAMILIES[settings.family].size_role == "trials" else None
        names = tuple(f"x{number + 1}" for number in range(covariates))
        self.dataset = Dataset(
            columns=Columns("y", "region", names, family=settings.family, trials=trials),
            graph=graph,
            region=table[:, 0].astype(np.int64),
            x=table[:, 1:-2].copy(),
            y=table[:, -1].copy(),
            size=np.full(len(table), float(settings.trials if trials else 1)),
            z=np.empty((len(table), 0)),
        )
        if settings.censored:
            rng = np.random.default_rng([seed, len(self.regions)])
            self.dataset = _censored(self.dataset, table[:, -2], settings.censored, rng)

    def answers(self) -> Any:
        """What estimates are scored against, where the study's settings do not say it all."""
        return None

    @cached_property
    def _pictured(self) -> list[Points]:
        """A grid over x1 and x2, with any further covariates in the middle of their range."""
        if self.covariates == 1:
            return []
        count, square = len(self.regions), grid(UNIT, UNIT, GRID if self.on_grid else PICTURE_GRID)
        shown = (
            range(count) if self.on_grid else np.unique(np.linspace(0, count - 1, PICTURED_REGIONS).round())
        )
        x = np.column_stack([square, np.full((len(square), self.covariates - 2), 0.5)])
        return [Points(int(index), x) for index in shown]

    @property
    def truth(self) -> dict[str, np.ndarray]:
        return self._images([self.regions[index].truth(x) for index, x in self._pictured])

    def _images(self, values: list[np.ndarray]) -> dict[str, np.ndarray]:
        labels, side = self.dataset.graph.labels, GRID if self.on_grid else PICTURE_GRID
        pairs = zip(self._pictured, values, strict=True)
        return {labels[points.region]: found.reshape(side, side) for points, found in pairs}

    def assess(self, estimate: Estimate) -> Assessment:
        """Errors over each region's own box, and on the part of the unit cube outside it."""
        unit = grid(UNIT, UNIT) if self.on_grid else spread_points(SCORED_POINTS, self.covariates)
        views = dict(self._pictured)
        parts = []
        for index, region in enumerate(self.regions):
            inside = region.low + (region.high - region.low) * unit
            parts.append((inside, unit[region.outside(unit)], views.get(index, unit[:0])))
        found = estimate([Points(index, np.concatenate(part)) for index, part in enumerate(parts)])

        result, pictured = Assessment(), []
        for label, region, part, values in zip(
            self.dataset.graph.labels, self.regions, parts, found, strict=True
        ):
            inside, outside, view = np.split(
                np.arange(len(values.predictor)), np.cumsum([*map(len, part[:2])])
            )
            result.scores[label] = against_truth(values.take(inside), region.truth(part[0]))
            if len(outside):
                result.scores[label] |= against_truth(
                    values.take(outside), region.truth(part[1]), "extrapolated_"
                )
            pictured += [values.predictor[view]] if len(view) else []
        result.images = self._images(pictured)
        return result


def _censored(dataset: Dataset, limit: np.ndarray, share: float, rng: np.random.Generator) -> Dataset:
    """Rows are picked at random, and those of them that lie above their limit are known only to do so."""
    family, least = dataset.family, intervals.least_above(dataset.family, limit)
    above = (dataset.y > limit) & (least < family.highest(dataset.size))
    rows = above & (rng.random(len(above)) * above.mean() < share)
    y = np.where(rows, least, dataset.y)
    return replace(dataset, y=y, bounds=np.column_stack([y, np.where(rows, np.inf, y)]))


def _regions(settings: SimulationSettings, places: np.ndarray) -> Iterator[Region]:
    for index, region in enumerate(settings.regions):
        yield Region(region, f"study.simulation.regions.{index}", places[index], settings.covariates)
    if settings.surface is not None and settings.rows is not None:
        if settings.rows * len(places) > MOST_ROWS:
            raise InputError(
                f"study.simulation.rows is {settings.rows:,} in each of {len(places):,} regions, and a study "
                f"takes {MOST_ROWS:,} rows in all. Lower it."
            )
        alike = RegionSettings(surface=settings.surface, rows=settings.rows)
        yield from (Region(alike, "study.simulation", place, settings.covariates) for place in places)
