"""A table from any source, which knows where each of its cells came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs.cells import Formula
from bsmmr.inputs.labels import in_order, listed, name_key, shown, suggest, to_label


@dataclass
class Table:
    name: str
    frame: pd.DataFrame
    lines: np.ndarray | None = None  # of each row in its file
    unit: str = "line"
    separator: str | None = None
    notices: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        if self.lines is not None:
            return f"{self.name}, {self.unit} {self.lines[row]}"
        return f"{self.name}, row {row + 1} (index {self.frame.index[row]})"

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
        try:
            codes, values = pd.factorize(self.column(name))
        except (TypeError, NotImplementedError) as error:
            raise InputError(f"{self.name}: {name} must hold one label in each cell ({error}).") from error
        return codes, [to_label(value) for value in values.tolist()]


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
