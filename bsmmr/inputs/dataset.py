"""Checked data, as every later stage sees it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bsmmr import families
from bsmmr.inputs.columns import Columns
from bsmmr.inputs.survey_weights import powers


@dataclass(frozen=True, eq=False)
class Graph:
    """Regions and their symmetric links. Everything else refers to a region by its index in `labels`."""

    labels: tuple[str, ...]
    pairs: np.ndarray  # (pairs, 2) int64, first < second, sorted
    weights: np.ndarray  # (pairs,) positive
    shapes: dict[str, dict] | None = None  # a GeoJSON geometry (polygon or point) by label, where known


@dataclass(frozen=True)
class Term:
    """One column of the linear design: a numeric column, or the indicator of one category."""

    column: str
    level: str | None = None
    reference: str | None = None

    @property
    def name(self) -> str:
        return self.column if self.level is None else f"{self.column}[{self.level}]"


@dataclass(frozen=True)
class Rule:
    """How the cells of a column became numbers, so that new rows can be read alike."""

    kind: str = "number"  # or "date", "hours", "fiscal", "truth", "labels"
    unit: str = ""  # such as "%", "$" or "kg"
    decimal: str | None = None  # the decimal mark, where the cells showed one
    grouped: bool = False  # whether the other mark is known to group thousands
    typical: float = 0.0  # the median size of percentages, which tells whether 0.5 may be one
    date_order: str | None = None
    labels: tuple[str, ...] = ()  # read as 0, 1, 2 and so on
    period: str = ""  # "week" or "quarter", if a bare 202201 or 20221 is one


@dataclass(frozen=True)
class Period:
    """The step from one time to the next, by which lags count."""

    length: float  # in the units of the time column, which are days for dates; or in months
    months: bool = False
    dated: bool = False

    def __str__(self) -> str:
        unit = "month" if self.months else "day" if self.dated else "unit"
        return f"{self.length:.4g} {unit}{'s' * (self.length != 1)}"


@dataclass(frozen=True, eq=False)
class Dataset:
    """Complete rows in the user's units, in an order that does not depend on the file's."""

    columns: Columns
    graph: Graph
    region: np.ndarray  # (rows,) int64
    x: np.ndarray  # (rows, covariates) increasing, then decreasing; those with lags or a turn come last
    y: np.ndarray  # (rows,) of an interval, a value within it, which no likelihood reads
    size: np.ndarray  # (rows,) trials, or exposure times exp(offset), else ones
    z: np.ndarray  # (rows, terms)
    terms: tuple[Term, ...] = ()
    notices: tuple[str, ...] = ()
    weight: np.ndarray = field(default_factory=lambda: np.ones(0))  # (rows,) ones unless given
    # (rows, columns.context_width): a category is an index into `categories`, and a date is days since 1970.
    # The columns with a role come first, then lagged covariates' earlier values, then flags of missing cells.
    context: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    categories: tuple[tuple[str, ...], ...] = ()  # the labels of each of `columns.labelled`; none for numbers
    dated: bool = False  # whether the time column holds dates
    rules: dict[str, Rule] = field(default_factory=dict)  # by column; one without a rule holds plain numbers
    missing: tuple[str, ...] = ()  # the user's codes for a missing value
    lines: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # (rows,) from 1; 0 if unknown
    source: str = ""  # what stands before a line's number, such as "claims.csv, line"
    zero: tuple[str, ...] = ()  # the user's codes for 0
    skip: tuple[str, ...] = ()  # COL=VALUE for each kind of row that was left out
    period: Period | None = None  # with lags
    bounds: np.ndarray | None = (
        None  # (rows, 2) the least and the most of each response, unless all are exact
    )
    survey_weight: np.ndarray = field(default_factory=lambda: np.ones(0))  # (rows,) ones unless given
    response_levels: tuple[float, ...] = ()  # of an ordinal response, from low to high

    def __post_init__(self) -> None:
        if not self.weight.size:
            object.__setattr__(self, "weight", np.ones(len(self.y)))
        if self.columns.survey_weight is None:
            object.__setattr__(self, "survey_weight", np.ones(len(self.y)))
        if not self.columns.context_width:
            object.__setattr__(self, "context", np.zeros((len(self.y), 0)))
        if len(self.lines) != len(self.y):
            object.__setattr__(self, "lines", np.zeros(len(self.y), np.int64))

    def place(self, row: int) -> str:
        """Where the user finds a row, such as "claims.csv, line 214"."""
        if self.lines[row]:
            return f"{self.source} {self.lines[row]}"
        return f"A row of region {self.graph.labels[self.region[row]]!r}"

    @cached_property
    def family(self) -> families.Family:
        return family_of(self.columns, self.response_levels, self.rules)

    @cached_property
    def power(self) -> np.ndarray:
        """To which its survey weight raises each row's likelihood."""
        return powers(self.survey_weight, self.region)

    @property
    def ends(self) -> tuple[np.ndarray, ...]:
        """The columns of `bounds`, if there are any."""
        return () if self.bounds is None else tuple(self.bounds.T)

    @property
    def times(self) -> np.ndarray:
        return self.context[:, self.columns.context.index(self.columns.time)]

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """The labels of each column of the context that holds categories."""
        names = (self.columns.context[column] for column in self.columns.labelled)
        return {name: labels for name, labels in zip(names, self.categories, strict=True) if labels}

    def take(self, rows: np.ndarray) -> Dataset:
        """The same regions and columns with some of the rows."""
        return replace(
            self,
            region=self.region[rows],
            x=self.x[rows],
            y=self.y[rows],
            size=self.size[rows],
            z=self.z[rows],
            weight=self.weight[rows],
            context=self.context[rows],
            lines=self.lines[rows],
            bounds=None if self.bounds is None else self.bounds[rows],
            survey_weight=self.survey_weight[rows],
        )


def family_of(columns: Columns, levels: tuple[float, ...], rules: Mapping[str, Rule]) -> families.Family:
    family, labels = families.FAMILIES[columns.family], rules.get(columns.response, Rule()).labels
    return family.with_levels(levels, labels or [f"{level:.0f}" for level in levels]) if levels else family
