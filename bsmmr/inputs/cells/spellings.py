"""A column as its distinct cells, so that each spelling is read once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.cells.numeric import MISSING
from bsmmr.inputs.labels import shown
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table, recode


@dataclass(frozen=True)
class Spellings:
    table: Table
    name: str
    codes: np.ndarray  # each row's index into `texts`, or -1 where it is missing
    texts: list[str]

    @classmethod
    def of(cls, table: Table, name: str, options: ReadOptions, kept: Iterable[str] = ()) -> Spellings:
        """`kept` are labels, such as "none", that do not mean a missing value here."""
        options, (codes, labels) = options.of_column(name), table.distinct(name)
        if zeros := {code.strip().lower() for code in options.zero} - {k.lower() for k in kept}:
            codes = np.where(codes < 0, len(labels), codes)
            labels = ["0" if label.lower() in zeros else label for label in (*labels, "")]
        missing = {*MISSING, *(code.strip().lower() for code in options.missing)} - {k.lower() for k in kept}
        texts = list(dict.fromkeys(label for label in labels if label.lower() not in missing))
        return cls(table, name, recode(codes, labels, texts), texts)

    def spread(self, values: Sequence[float | None]) -> np.ndarray:
        """One value for each spelling as one for each row, NaN where missing."""
        return np.array([*values, np.nan], dtype=float)[self.codes]

    def share(self, flags: Sequence[bool]) -> float:
        """The share of the filled rows whose spelling is flagged."""
        return float(self._rows(flags).sum() / max(1, (self.codes >= 0).sum()))

    def first(self, flags: Sequence[bool]) -> int:
        return int(self._rows(flags).argmax())

    def refuse(self, flags: Sequence[bool], problem: str) -> None:
        if any(flags):
            row = self.first(flags)
            cell = shown(self.texts[self.codes[row]])
            raise InputError(f"{self.table.place(row)}: {self.name} is {cell}, {problem}")

    def _rows(self, flags: Sequence[bool]) -> np.ndarray:
        return np.array([*flags, False], dtype=bool)[self.codes]
