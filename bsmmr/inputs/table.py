"""A table from any source, which knows where each of its cells came from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.cells.workbook import Formula
from bsmmr.inputs.labels import in_order, listed, name_key, shown, suggest, to_label

MOST_SEARCHED = 200  # columns that are looked at although no flag names them
_SAMPLE = 50_000


@dataclass
class Table:
    name: str
    frame: pd.DataFrame
    lines: np.ndarray | None = None  # of each row in its file
    unit: str = "line"
    separator: str | None = None
    notices: list[str] = field(default_factory=list)
    _distinct: dict[str, tuple[np.ndarray, list[str]]] = field(default_factory=dict, init=False, repr=False)

    def place(self, row: int) -> str:
        if self.lines is not None:
            return f"{self.name}, {self.unit} {self.lines[row]}"
        return f"{self.name}, row {row + 1} (index {self.frame.index[row]})"

    def places(self, rows: np.ndarray, most: int = 3) -> str:
        """Such as "deaths.csv, lines 7, 13, 19 and 27 more"."""
        if len(rows) == 1:
            return self.place(rows[0])
        *first, last = [str(row + 1 if self.lines is None else self.lines[row]) for row in rows[:most]] + (
            [f"{len(rows) - most:,} more"] if len(rows) > most else []
        )
        return f"{self.name}, {'row' if self.lines is None else self.unit}s {', '.join(first)} and {last}"

    def without(self, rows: np.ndarray) -> Table:
        """The other rows, which keep their places and share the notices."""
        if not rows.any():
            return self
        if self.lines is None:
            return replace(self, frame=self.frame[~rows], lines=np.flatnonzero(~rows) + 1, unit="row")
        return replace(self, frame=self.frame[~rows], lines=self.lines[~rows])

    def replaced(self, name: str, cells: np.ndarray) -> Table:
        """With other cells in one column."""
        header, frame = header_of(self.frame), self.frame.copy(deep=False)
        frame[header[locate(header, name, self.name)]] = pd.Series(cells, frame.index, object)
        return replace(self, frame=frame)

    def names(self) -> list[str]:
        """The first columns that have a name of their own."""
        counts = Counter(map(to_label, header_of(self.frame)))
        return [name for name, count in counts.items() if name and count == 1][:MOST_SEARCHED]

    def labelling(self, first: str | None = None) -> list[str]:
        """`first`, and the columns whose values repeat, as labels do."""
        names = [] if first is None else [first]
        for name in self.names():
            sample = self.column(name).iloc[:: -(-len(self.frame) // _SAMPLE)]
            with suppress(TypeError, NotImplementedError):  # cells that hold lists or shapes
                if name != first and len(sample.unique()) <= min(0.75 * len(sample), limits.REGIONS):
                    names.append(name)
        return names

    def column(self, name: str) -> pd.Series:
        """A column by name, or a level of a frame's index."""
        header = header_of(self.frame)
        position = locate(header, name, self.name)
        if position < self.frame.shape[1]:
            return self.frame.iloc[:, position]
        return pd.Series(self.frame.index.get_level_values(header[position]))

    def has(self, name: str) -> bool:
        return name_key(name) in map(name_key, header_of(self.frame))

    def refuse_formulas(self, names: Sequence[str]) -> None:
        for name in names:
            for row, cell in enumerate(self.column(name).tolist()):
                if isinstance(cell, Formula):
                    raise cell.refusal(self.place(row), name)

    def labels(self, name: str) -> tuple[np.ndarray, list[str]]:
        """A column as text: each row's index into the sorted distinct labels, or -1 where it is empty."""
        codes, texts = self.distinct(name)
        labels = in_order(text for text in texts if text)
        return recode(codes, texts, labels), labels

    def distinct(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each row's index into the distinct cells, and those as text."""
        if name in self._distinct:
            return self._distinct[name]
        try:
            codes, values = pd.factorize(self.column(name))
        except (TypeError, NotImplementedError) as error:
            raise InputError(f"{self.name}: {name} must hold one label in each cell ({error}).") from error
        self._distinct[name] = codes, [to_label(value) for value in values.tolist()]
        return self._distinct[name]


def recode(codes: np.ndarray, old: Sequence[str], new: Sequence[str]) -> np.ndarray:
    """Indices into `old` as indices into `new`, with -1 for what is missing from either."""
    index = {label: i for i, label in enumerate(new)}
    return np.array([*(index.get(label, -1) for label in old), -1], dtype=np.int64)[codes]


def header_of(frame: pd.DataFrame) -> list:
    return [*frame.columns, *(n for n in frame.index.names if n is not None and n not in frame.columns)]


def locate(header: Sequence[object], name: str, place: str, flag: str | None = None) -> int:
    """The position of a column. An exact name outranks one that differs in case or spacing."""
    for key in (to_label, name_key):
        found = [i for i, cell in enumerate(header) if key(cell) == key(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{place} has {len(found)} columns called {shown(name)} "
                f"(numbers {', '.join(str(i + 1) for i in found[:8])}). Rename all but one."
            )
    names = [label for cell in header if (label := to_label(cell))]
    advice = " If these are split wrongly, give --separator." if len(names) < 3 else ""
    raise InputError(
        f"{place} has no column {shown(name)}{f' ({flag})' if flag else ''}.{suggest(name, names)} "
        f"Its columns are {listed(names, 20) or 'none'}.{advice}"
    )
