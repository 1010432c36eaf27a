"""The columns of a fit by name, and rows in which some of them are set."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bsmmr.analysis.lookup import position
from bsmmr.errors import InputError
from bsmmr.inputs.cells.values import read_values
from bsmmr.inputs.dataset import Dataset, Rule
from bsmmr.inputs.labels import listed, to_label
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table
from bsmmr.inputs.terms import levels_of


class Setting(NamedTuple):
    """Rows to predict. A context column that is NaN has its terms at their average."""

    x: np.ndarray
    z: np.ndarray
    context: np.ndarray
    size: np.ndarray

    @classmethod
    def typical(cls, dataset: Dataset, rows: int) -> Setting:
        """Covariates at their medians and the other terms at their means, for a size of 1."""
        x, z = np.quantile(dataset.x, 0.5, axis=0, method="nearest"), dataset.z.mean(axis=0)
        context = np.full((rows, dataset.columns.context_width), np.nan)
        return cls(np.tile(x, (rows, 1)), np.tile(z, (rows, 1)), context, np.ones(rows))


@dataclass(frozen=True, eq=False)
class Column:
    """Its values travel as numbers: a category as its index, and a date as days since 1970."""

    dataset: Dataset
    name: str
    part: str  # the array of a `Setting` that holds it
    at: list[int]  # its columns there; a linear category has one for each level but the first
    levels: tuple[str, ...] = ()  # if it has categories without an order
    twin: Column | None = None  # the same column as a modifier, where it has another role too

    @property
    def observed(self) -> np.ndarray:
        values = getattr(self.dataset, self.part)
        if self.part == "size":
            return np.log(values) if self.name == self.dataset.columns.offset else values
        if self.part == "z" and self.levels:
            return values[:, self.at] @ np.arange(1, len(self.levels))
        return values[:, self.at[0]]

    def read(self, given: Any) -> np.ndarray:
        """One value or several, by the rules by which the fit read its table."""
        cells = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if self.levels:
            return np.array([position(f"{self.name} called", cell, self.levels) for cell in cells], float)
        dataset, table = self.dataset, Table("", pd.DataFrame({self.name: cells}))
        rule = dataset.rules.get(self.name, Rule())
        numbers = all(isinstance(cell, Real) and np.isfinite(float(cell)) for cell in cells)
        if numbers and not (rule.period or (rule.labels and set(map(to_label, cells)) <= set(rule.labels))):
            return np.array(cells, float)  # on the scale of the fit, whatever its table had
        with suppress(InputError):
            values = read_values(table, [self.name], dataset.columns, ReadOptions(), {self.name: rule})[0]
            if np.isfinite(values[self.name]).all():
                return values[self.name]
        kind = (
            f"one of {listed(rule.labels)}"
            if rule.labels
            else "a date"
            if rule.kind == "date"
            else "a finite number"
        )
        raise InputError(f"{self.name} is set to {given!r}, but each of its values must be {kind}.")

    def written(self, values: np.ndarray) -> np.ndarray:
        """As a table would have them: labels, dates or numbers."""
        rule = self.dataset.rules.get(self.name)
        if labels := self.levels or (rule.labels if rule else ()):
            return np.array([labels[int(v)] if v in range(len(labels)) else v for v in values], object)
        if rule and rule.kind == "date":
            return np.floor(values).astype("datetime64[D]").astype(str).astype(object)
        return values

    def put(self, setting: Setting, values: np.ndarray | float) -> None:
        if self.twin is not None:
            theirs = [self.twin.levels.index(level) for level in self.levels]
            self.twin.put(setting, np.take(theirs, np.asarray(values, int)) if theirs else values)
        if self.part == "size":
            setting.size[:] *= np.exp(values) if self.name == self.dataset.columns.offset else values
        elif self.part == "z" and self.levels:
            setting.z[:, self.at] = np.equal.outer(values, np.arange(1, len(self.levels)))
        else:
            getattr(setting, self.part)[:, self.at[0]] = values


def columns_of(dataset: Dataset, sizes: bool = False) -> dict[str, Column]:
    """Those that have an effect and, with `sizes`, the trials, exposure or offset."""
    roles, levels = dataset.columns, levels_of(dataset.terms)
    found = [Column(dataset, name, "x", [j]) for j, name in enumerate(roles.covariates)]
    for name in dict.fromkeys(term.column for term in dataset.terms):
        at = [j for j, term in enumerate(dataset.terms) if term.column == name]
        found.append(Column(dataset, name, "z", at, tuple(levels.get(name, ()))))
    columns = {column.name: column for column in found}
    for j, (role, name) in enumerate(roles.context_roles):
        column = Column(dataset, name, "context", [j], dataset.levels.get(name, ()))
        if name in columns:
            columns[name] = replace(columns[name], twin=column)
        elif sizes or role != "offset":
            columns[name] = column
    amounts = roles.trials, roles.exposure, roles.offset if roles.offset_is_exposure else None
    return columns | {name: Column(dataset, name, "size", []) for name in amounts if name and sizes}


def named(columns: dict[str, Column], name: object) -> Column:
    return list(columns.values())[position("column", name, list(columns))]
