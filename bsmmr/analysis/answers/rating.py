"""The rating table: each column's effect against a reference value, shared and by region."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.analysis.columns import Column, Setting, columns_of, named
from bsmmr.analysis.lookup import check_share, region_index, row_counts, rows_of
from bsmmr.errors import InputError
from bsmmr.sampling.posterior import Posterior

FEW_VALUES = 12  # a column with no more has a row for each
SHARES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)  # of the rows, below the values of any other
MOST_ROWS = 5_000_000
MOST_SURFACES, FEWEST_DRAWS = 400_000, 100  # draws times regions
HEADER = ["column", "value", "region", "effect", "lower", "upper", "extrapolated", "probability_differs"]


def effects(
    posterior: Posterior,
    reference: Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | None = None,
    interval: float = 0.9,
) -> pd.DataFrame:
    """By column, with the shared effect before each region's. The regions' levels come last."""
    check_share("interval", interval)
    dataset, columns = posterior.dataset, columns_of(posterior.dataset)
    reference, at = _mapping("reference", reference), _mapping("at", at)
    base_region = reference.pop(dataset.columns.region, None)
    base = {column: _usual(column) for column in columns.values()}
    for name, given in reference.items():
        column = named(columns, name)
        if len(read := column.read(given)) != 1:
            raise InputError(f"reference[{name!r}] is {given!r}; give one value.")
        base[column] = read[0]
    values = {named(columns, name): named(columns, name).read(given) for name, given in at.items()}
    values = {column: values.get(column, _grid(column, base[column])) for column in base}
    if (count := sum(map(len, values.values())) * len(dataset.graph.labels)) > MOST_ROWS:
        raise InputError(
            f"The table could have {count:,} rows, and at most {MOST_ROWS:,} are made. Shorten at."
        )
    modifiers = [columns[name] for name in dataset.columns.modifier if name in reference]
    rating = _Rating(posterior.thinned(rated_draws(posterior)), base, values, modifiers, interval)
    parts = [*rating.shared(), *rating.regional(base_region)]
    order = {name: place for place, name in enumerate(columns)}
    parts.sort(key=lambda part: order.get(part["column"], len(order)))
    table = {
        name: np.concatenate([np.broadcast_to(part[name], len(part["effect"])) for part in parts])
        for name in HEADER
    }
    return pd.DataFrame(table).astype({"column": object, "region": object})


def rated_draws(posterior: Posterior) -> int:
    """At most so many draws give the table, and all that the report says of effects."""
    return max(FEWEST_DRAWS, MOST_SURFACES // len(posterior.dataset.graph.labels))


def _mapping(name: str, given: Any) -> dict[Any, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{name} is {given!r}; give a dict by column, such as {{'age': 40}}.")
    return dict(given or {})


def _usual(column: Column) -> float:
    """The commonest category, or the median."""
    if column.levels:
        return float(np.bincount(column.observed.astype(int)).argmax())
    return float(np.quantile(column.observed, 0.5, method="nearest"))


def _grid(column: Column, base: float) -> np.ndarray:
    values = np.unique(column.observed)
    if not column.levels and len(values) > FEW_VALUES:
        values = np.quantile(column.observed, SHARES, method="nearest")
    return np.union1d(values, [base])


class _Rating:
    def __init__(
        self,
        posterior: Posterior,
        base: dict[Column, float],
        values: dict[Column, np.ndarray],
        modifiers: list[Column],
        interval: float,
    ) -> None:
        """Curves are those at the reference of these `modifiers`, and at the average of any other."""
        self.posterior, self.base, self.values = posterior, base, values
        self.tails = [(1 - interval) / 2, (1 + interval) / 2]
        self.modifiers = modifiers
        self.monotone = [column for column in base if column.part == "x"]
        # The reference, and then each monotone covariate along its values.
        self.x = np.vstack(
            [self._setting(None).x, *(self._setting(column).x[1:] for column in self.monotone)]
        )
        self.splits = np.cumsum([len(values[column]) for column in self.monotone])[:-1]
        setting = Setting.typical(posterior.dataset, len(self.x))
        for column in modifiers:
            column.put(setting, base[column])
        self.z, self.context = setting.z, setting.context
        self.common = self._changes(posterior.shared_predictor(self.x, self.context))

    def _setting(self, varied: Column | None) -> Setting:
        """The reference row, and then a row for each value of one column."""
        values = np.zeros(0) if varied is None else self.values[varied]
        setting = Setting.typical(self.posterior.dataset, 1 + len(values))
        for column, value in self.base.items():
            if column is varied or column.part == "x" or column in self.modifiers:
                column.put(setting, np.append(value, values) if column is varied else value)
        return setting

    def _changes(self, predictor: np.ndarray) -> dict[Column, np.ndarray]:
        changes = np.split(predictor[:, 1:] - predictor[:, :1], self.splits, axis=1)
        return dict(zip(self.monotone, changes, strict=True))

    def _summary(self, changes: np.ndarray) -> dict[str, Any]:
        link = self.posterior.dataset.family.link
        shown = changes if link.ratio_of is None else np.exp(np.clip(changes, -300, 300))
        lower, upper = np.quantile(shown, self.tails, axis=0)
        return {"effect": shown.mean(axis=0), "lower": lower, "upper": upper}

    def _part(self, column: Column, region: str, changes: np.ndarray, seen: np.ndarray) -> dict[str, Any]:
        values = self.values[column]
        outside = (values < seen.min(initial=np.inf)) | (values > seen.max(initial=-np.inf))
        return self._summary(changes) | {
            "column": column.name,
            "value": column.written(values).astype(object),
            "region": region,
            "extrapolated": outside,
            "probability_differs": _differs(changes - self.common[column]) if region else np.nan,
        }

    def shared(self) -> Iterator[dict[str, Any]]:
        for column in self.base:
            changes = self.common.get(column)
            if changes is None:
                predictor = self.posterior.common_predictor(*self._setting(column)[:3])
                changes = predictor[:, 1:] - predictor[:, :1]
            yield self._part(column, "", changes, column.observed)

    def regional(self, base_region: object) -> Iterator[dict[str, Any]]:
        dataset, labels = self.posterior.dataset, self.posterior.dataset.graph.labels
        base = None if base_region is None else region_index(dataset, base_region)
        if len(labels) < 2:
            return
        levels, outside = np.empty((len(self.posterior.draws), len(labels))), np.empty(len(labels), bool)
        for region, label in enumerate(labels):
            predictor, own = (
                self.posterior.linear_predictor(region, self.x, self.z, self.context),
                dataset.x[rows_of(dataset, region)],
            )
            levels[:, region] = predictor[:, 0]
            outside[region] = not ((own <= self.x[0]).any(axis=0) & (own >= self.x[0]).any(axis=0)).all()
            for column, changes in self._changes(predictor).items():
                yield self._part(column, label, changes, own[:, column.at[0]])
        average = levels[:, row_counts(dataset) > 0].mean(axis=1, keepdims=True)
        yield self._summary(levels - (average if base is None else levels[:, [base]])) | {
            "column": dataset.columns.region,
            "value": np.array(labels, object),
            "region": np.array(labels, object),
            "extrapolated": outside,
            "probability_differs": _differs(levels - average),
        }


def _differs(gaps: np.ndarray) -> np.ndarray:
    """The widest central band of the gap that leaves out zero."""
    return np.abs(np.sign(gaps.round(12)).mean(axis=0))
