"""Checked data, as every later stage sees it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from bsmmr import families


@dataclass(frozen=True)
class Columns:
    """The part that each column plays."""

    response: str
    region: str | None = None
    increasing: tuple[str, ...] = ()
    decreasing: tuple[str, ...] = ()
    linear: tuple[str, ...] = ()
    family: str = "gaussian"
    trials: str | None = None
    exposure: str | None = None
    weight: str | None = None
    smooth: tuple[str, ...] = ()
    group: tuple[str, ...] = ()
    time: str | None = None
    order: tuple[
        tuple[str, tuple[str, ...]], ...
    ] = ()  # columns of text, each with its labels from low to high
    event: str | None = None  # the label of the response that counts as 1
    offset: str | None = None
    frequency: str | None = None

    def described(self) -> dict[str, Any]:
        """The fields as they are stored and compared. Optional parts appear only where they are used."""
        optional = ("weight", "smooth", "group", "time", "order", "event", "offset", "frequency")
        return {name: value for name, value in asdict(self).items() if value or name not in optional}

    @property
    def context(self) -> tuple[str, ...]:
        """The columns without a direction or a slope, in the order of every `context` array."""
        return self.smooth + self.group + (() if self.time is None else (self.time,))

    @property
    def covariates(self) -> tuple[str, ...]:
        """The monotone covariates, in the order of every `x` array."""
        return self.increasing + self.decreasing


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


@dataclass(frozen=True, eq=False)
class Dataset:
    """Complete rows in the user's units, in an order that does not depend on the file's."""

    columns: Columns
    graph: Graph
    region: np.ndarray  # (rows,) int64
    x: np.ndarray  # (rows, covariates)
    y: np.ndarray  # (rows,)
    size: np.ndarray  # (rows,) trials, or exposure times exp(offset), else ones
    z: np.ndarray  # (rows, terms)
    terms: tuple[Term, ...] = ()
    notices: tuple[str, ...] = ()
    weight: np.ndarray = field(default_factory=lambda: np.ones(0))  # (rows,) ones unless given
    # (rows, len(columns.context)): a group is an index into `categories`, and a date is days since 1970.
    context: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    categories: tuple[tuple[str, ...], ...] = ()  # the labels of each group column
    dated: bool = False  # whether the time column holds dates
    rules: dict[str, Rule] = field(default_factory=dict)  # by column; one without a rule holds plain numbers
    missing: tuple[str, ...] = ()  # the user's codes for a missing value
    lines: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # (rows,) from 1; 0 if unknown
    source: str = ""  # what stands before a line's number, such as "claims.csv, line"
    zero: tuple[str, ...] = ()  # the user's codes for 0
    skip: tuple[str, ...] = ()  # COL=VALUE for each kind of row that was left out

    def __post_init__(self) -> None:
        if not self.weight.size:
            object.__setattr__(self, "weight", np.ones(len(self.y)))
        if not self.columns.context:
            object.__setattr__(self, "context", np.zeros((len(self.y), 0)))
        if len(self.lines) != len(self.y):
            object.__setattr__(self, "lines", np.zeros(len(self.y), np.int64))

    def place(self, row: int) -> str:
        """Where the user finds a row, such as "claims.csv, line 214"."""
        if self.lines[row]:
            return f"{self.source} {self.lines[row]}"
        return f"A row of region {self.graph.labels[self.region[row]]!r}"

    @property
    def family(self) -> families.Family:
        return families.FAMILIES[self.columns.family]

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
        )
