"""Posterior means, bands and exceedance probabilities, for rows of new data or on a grid."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bsmmr.analysis.blocks import blocks
from bsmmr.analysis.columns import Column, Setting, columns_of, named
from bsmmr.analysis.lookup import by_region, check_share, region_indices, rows_of
from bsmmr.analysis.predictive import Predictive, in_order
from bsmmr.errors import InputError
from bsmmr.families import Family, Noise
from bsmmr.families.means import mean_of, shown
from bsmmr.inputs.dataset import Dataset
from bsmmr.model.settings import check_number, check_whole
from bsmmr.sampling.posterior import Posterior

if TYPE_CHECKING:
    from bsmmr.analysis.answers.products import Factor
    from bsmmr.inputs.new_rows import NewRows

# Rows times draws held at once: 16 MB an array, however many rows are asked for.
BLOCK = 2_000_000
MOST_GRID_ROWS = 5_000_000


@dataclass(frozen=True)
class Question:
    """What to work out for each row, beside the mean."""

    interval: float = 0.9
    observation: bool = False
    exceed: float | None = None
    quantiles: tuple[float, ...] = ()
    of_rate: bool = False  # the inverse link of the predictor alone, in place of the mean and its like

    def __post_init__(self) -> None:
        check_share("interval", self.interval)
        check_number("exceed", self.exceed)
        for share in self.quantiles:
            check_share("A quantile", share)

    @property
    def shares(self) -> dict[str, float]:
        """The quantile that each column holds."""
        tail = (1 - self.interval) / 2
        return {"lower": tail, "upper": 1 - tail} | {f"q{share:g}": share for share in self.quantiles}

    def columns(self, family: Family | None = None) -> list[str]:
        """With a family, those of its summaries too."""
        names = ["prediction", *self.shares, *([] if self.exceed is None else ["exceedance"])]
        if family is None:
            return names
        rate = np.full((1, 1), 0.5)
        return [
            *names,
            *self.summaries(family, rate, family.noise(family.first_theta(1)[None], 0, rate, 1.0)),
        ]

    def summaries(self, family: Family, rate: np.ndarray, noise: Noise) -> dict[str, np.ndarray]:
        """What the family adds, such as a median. Each has a band, unless there is one for every level."""
        found = {}
        for name, draws in ({} if self.of_rate else family.summaries(rate, noise, self.exceed)).items():
            if family.ordered:
                found[name] = np.ascontiguousarray(draws.T).mean(axis=1)
            else:
                band = _of_expected(in_order(draws), np.ones(1), Question(self.interval))
                found |= {name if key == "prediction" else f"{name}_{key}": v for key, v in band.items()}
        return found


def predict(
    posterior: Posterior,
    rows: NewRows,
    *,
    interval: float = 0.9,
    observation: bool = False,
    exceed: float | None = None,
    quantiles: Iterable[float] = (),
    times: Factor | None = None,
) -> pd.DataFrame:
    """The predicted columns, on the index of `rows.frame`. A `note` says why a row has no prediction."""
    question = Question(interval, observation, exceed, _as_tuple(quantiles))
    family = posterior.dataset.family
    columns = {name: np.full(len(rows.valid), np.nan) for name in question.columns(None if times else family)}
    valid, outside = np.flatnonzero(rows.valid), _outside(posterior.dataset, rows)
    if times is None:
        for region, at in by_region(rows.region, valid):
            given = rows.z[at], rows.size[at], rows.weight[at], rows.context[at]
            for name, values in summarise(posterior, region, rows.x[at], question, *given).items():
                columns[name][at] = values
    else:
        outside |= rows.valid & _outside(times.posterior.dataset, times.rows)
        for block in blocks(posterior, rows, valid):
            product = in_order(times.times(block.means(family), block.at))
            for name, values in _of_expected(product, np.ones(1), question).items():
                columns[name][block.at] = values
    table = pd.DataFrame(columns, index=rows.frame.index)
    table.insert(3, "extrapolated", outside)
    if not rows.valid.all():
        table["note"] = np.asarray(rows.reason)
    return table


def predict_grid(
    posterior: Posterior,
    region: object = None,
    *,
    points: int = 25,
    at: Mapping[str, Any] | None = None,
    interval: float = 0.9,
    quantiles: Iterable[float] = (),
    exceed: float | None = None,
) -> pd.DataFrame:
    """The expected response on a regular grid. Other columns that `at` does not set are at their average."""
    dataset, at = posterior.dataset, dict(at or {})
    question = Question(interval, False, exceed, _as_tuple(quantiles))
    regions = region_indices(dataset, at.pop(dataset.columns.region or "", region))
    axes = _grid_axes(dataset, points, at, len(regions))
    grid = dict(zip(axes, (part.ravel() for part in np.meshgrid(*axes.values(), indexing="ij")), strict=True))
    setting, taken = Setting.typical(dataset, math.prod(map(len, axes.values()))), ["region", "extrapolated"]
    cells = {}
    for column, values in grid.items():
        column.put(setting, values)
        clashes = column.name in taken + question.columns(dataset.family)
        cells[column.name + " (covariate)" * clashes] = (
            values if column.part == "x" else column.written(values)
        )
    x, z, context, size = setting
    beyond = _beyond(dataset.z, z) | _beyond(dataset.context, context)
    parts = []
    for index in regions:
        place = {"region": dataset.graph.labels[index]} | cells
        part = pd.DataFrame(place | summarise(posterior, index, x, question, z, size, None, context))
        part.insert(len(place) + 3, "extrapolated", extrapolated(dataset, index, x) | beyond)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def summarise(
    posterior: Posterior,
    region: int,
    x: np.ndarray,
    question: Question,
    z: np.ndarray | None = None,
    size: np.ndarray | None = None,
    weight: np.ndarray | None = None,
    context: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The columns of `question` for rows of one region. Equal rows are worked out once."""
    size, weight = (np.ones(len(x)) if given is None else given for given in (size, weight))
    table = np.column_stack([part for part in (x, size, weight, z, context) if part is not None])
    _, first, back = np.unique(table, axis=0, return_index=True, return_inverse=True)
    columns = {name: np.empty(len(first)) for name in question.columns(posterior.dataset.family)}
    step = max(1, BLOCK // len(posterior.draws))
    for start in range(0, len(first), step):
        at = first[start : start + step]
        predictor = posterior.linear_predictor(
            region, x[at], None if z is None else z[at], None if context is None else context[at]
        )
        for name, values in _answer(posterior, region, predictor, size[at], weight[at], question).items():
            columns[name][start : start + step] = values
    return {name: values[back.ravel()] for name, values in columns.items()}


def extrapolated(dataset: Dataset, region: int, x: np.ndarray) -> np.ndarray:
    """Which rows have a covariate outside the range of the region's own data."""
    return _beyond(dataset.x[rows_of(dataset, region)], x)


def _outside(dataset: Dataset, rows: NewRows) -> np.ndarray:
    outside = rows.valid & (_beyond(dataset.z, rows.z) | _beyond(dataset.context, rows.context))
    for region, at in by_region(rows.region, np.flatnonzero(rows.valid)):
        outside[at] |= extrapolated(dataset, region, rows.x[at])
    return outside


def _beyond(seen: np.ndarray, new: np.ndarray) -> np.ndarray:
    return ((new < seen.min(axis=0, initial=np.inf)) | (new > seen.max(axis=0, initial=-np.inf))).any(axis=1)


def _answer(
    posterior: Posterior,
    region: int,
    predictor: np.ndarray,
    size: np.ndarray,
    weight: np.ndarray,
    question: Question,
) -> dict[str, np.ndarray]:
    family = posterior.dataset.family
    rate = family.link.inverse(predictor)
    plain = question.of_rate or not (question.observation or family.rate_name or family.coupled)
    noise = {} if plain else posterior.noise(region, predictor)
    ordered, further = (
        in_order(rate if plain else family.mean(rate, noise)),
        question.summaries(family, rate, noise),
    )
    if not question.observation:
        return _of_expected(ordered, size, question) | further
    predictive = Predictive(family, rate, size, weight, noise)
    answer = {name: predictive.quantile(share) for name, share in question.shares.items()}
    if question.exceed is not None:
        answer["exceedance"] = np.clip(1 - predictive.cdf(np.full(len(size), question.exceed)), 0, 1)
    return {"prediction": mean_of(ordered, axis=1) * size} | answer | further


def _of_expected(ordered: np.ndarray, size: np.ndarray, question: Question) -> dict[str, np.ndarray]:
    answer = {"prediction": mean_of(ordered, axis=1) * size}
    for name, share in question.shares.items():
        place = share * (ordered.shape[1] - 1)
        part = place % 1
        value = (1 - part) * ordered[:, math.floor(place)] + part * ordered[:, math.ceil(place)]
        answer[name] = shown(value) * size
    if question.exceed is not None:
        answer["exceedance"] = (ordered * size[:, None] > question.exceed).mean(axis=1)
    return answer


def _grid_axes(
    dataset: Dataset, points: int, at: Mapping[str, Any], regions: int
) -> dict[Column, np.ndarray]:
    check_whole("points", points, 2, MOST_GRID_ROWS)
    columns = columns_of(dataset, sizes=True)
    monotone = (column for column in columns.values() if column.part == "x")
    axes = {column: np.linspace(column.observed.min(), column.observed.max(), points) for column in monotone}
    for name, given in at.items():
        column = named(columns, name)
        axes[column] = column.read(given)
        if column.part == "size" and name != dataset.columns.offset and (axes[column] < 0).any():
            raise InputError(f"at[{name!r}] is {given!r}; it cannot be negative.")
    count = regions * math.prod(map(len, axes.values()))
    if not 0 < count <= MOST_GRID_ROWS:
        raise InputError(
            f"The grid would have {count:,} rows; it must have 1 to {MOST_GRID_ROWS:,}. "
            "Change points, name a region, or fix some covariates with at={name: value}."
        )
    return axes


def _as_tuple(values: Any) -> tuple:
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)
