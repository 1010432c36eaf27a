"""CSV files whose text a spreadsheet will not run as a formula."""

import codecs
import csv
import os
import re
from pathlib import Path
from typing import IO, Any, cast

import pandas as pd

from bsmmr.inputs.files.replacing import output

# Text that already starts with the guard is guarded again, so that reading takes off exactly one.
_RISKY = r"'*(?:[\t\r]|[ \n]*[=+@-])"
GUARDED = f"^'({_RISKY})"
_IS_RISKY = re.compile(_RISKY).match
_IS_NUMBER = re.compile(r" *[+-](?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)? *").fullmatch
_IS_GUARDED = re.compile(GUARDED).match
_BLOCK = 50_000


def guard(cell: str) -> str:
    return "'" + cell if _IS_RISKY(cell) and not _IS_NUMBER(cell) else cell


def unguard(cell: str) -> str:
    return cell[1:] if _IS_GUARDED(cell) else cell


def write_csv(frame: pd.DataFrame, target: str | os.PathLike | IO[str]) -> None:
    """Write UTF-8 CSV without the index. Missing values are empty, and numbers keep every digit.

    A file is replaced whole or not at all.
    """
    if isinstance(target, str | os.PathLike):
        with output(Path(target)) as stream:
            write_csv(frame, cast(IO[str], codecs.getwriter("utf-8")(stream)))
        return
    writer = csv.writer(_UnixLines(target), lineterminator="\r\n")
    writer.writerow([guard(str(name)) for name in frame.columns])
    for start in range(0, len(frame), _BLOCK):
        block = frame.iloc[start : start + _BLOCK]
        writer.writerows(zip(*(_cells(column) for _, column in block.items()), strict=True))


def _cells(column: pd.Series) -> list[Any]:
    text = (column.map(str) if column.dtype == object else column).astype(str)
    cells = text.to_numpy(dtype=object, na_value="", copy=True)
    if column.dtype.kind not in "biuf":
        risky = text.str.match(_RISKY, na=False).to_numpy(bool)
        cells[risky] = [guard(cell) for cell in cells[risky]]
    cells[column.isna().to_numpy()] = ""
    return cells.tolist()


class _UnixLines:
    """Ends rows with a line feed. The csv module is told CRLF, or it would leave a lone CR unquoted."""

    def __init__(self, stream: IO[str]) -> None:
        self.stream = stream

    def write(self, row: str) -> None:
        self.stream.write(row[:-2] + "\n")
