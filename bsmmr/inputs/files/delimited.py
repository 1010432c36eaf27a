"""Rows of cells from delimited text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from bsmmr.errors import InputError
from bsmmr.inputs.files.writing import unguard
from bsmmr.inputs.labels import name_key, to_label

Row = tuple[int, list[Any]]  # the line on which a row starts, and its cells

SEPARATORS = ("\t", ";", ",", "|", " ")
NO_SEPARATOR = "\0"
HEAD_ROWS = 200
_LONGEST_CELL = 2**24  # exports from GIS programs hold whole polygons in one cell
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_DECLARED = re.compile(rb'"?sep=(.)"?[ ,;]*(?=[\r\n])', re.IGNORECASE)


def split_rows(content: bytes, name: str, separator: str) -> Iterator[Row]:
    """Every row of UTF-8 text. A stray quotation mark is refused, as it would swallow the rows after it."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    last = ""

    def remembered() -> Iterator[str]:
        nonlocal last
        for last in lines:  # noqa: UP028
            yield last

    reader = csv.reader(remembered(), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    if _DECLARED.match(content):
        next(reader, None)
        line = 2
    while True:
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
            return
        except csv.Error as error:
            if reader.line_num > line or "expected after" not in str(error) or last.count('"') % 2:
                raise InputError(
                    f'{name}, line {line}: a quotation mark (") is not closed, or a cell is too long. '
                    "Close it or remove it."
                ) from error
            # Text after a closing quote, most often a space, is harmless within one line.
            yield line, next(csv.reader([last.rstrip("\r\n")], delimiter=separator, skipinitialspace=True))
            line += 1


def filled(cells: Sequence[Any]) -> int:
    return sum(cell is not None and bool(str(cell).strip()) for cell in cells)


def is_comment(cells: Sequence[Any]) -> bool:
    return len(cells) == 1 and str(cells[0]).startswith(("#", "```"))


def is_footer(cells: Sequence[Any]) -> bool:
    """Whether a row reads like the total or the note that people put below a table."""
    first = to_label(cells[0])
    if _TOTAL.fullmatch(first):
        return True
    return (":" in first or first.count(" ") > 3 or first.startswith(("*", "#"))) and filled(cells) == 1


def matches(cells: Sequence[Any], wanted: Sequence[str]) -> int:
    """How many of the wanted names a row holds."""
    keys = {name_key(unguard(cell) if isinstance(cell, str) else cell) for cell in cells}
    return sum(name_key(name) in keys for name in wanted)


def find_header(head: Sequence[Row], wanted: Sequence[str]) -> int:
    """The index of the row with most of the wanted names, or else of the first that is about full."""
    scores = [(matches(cells, wanted), filled(cells)) for _, cells in head]
    if max(scores)[0]:
        return scores.index(max(scores))
    usual = Counter(count for _, count in scores if count).most_common(1)
    return next((i for i, (_, count) in enumerate(scores) if usual and count >= usual[0][0]), 0)


def find_separator(content: bytes, name: str, wanted: Sequence[str]) -> str:
    """The separator that brings out the wanted names, or else the one that gives the most even rows."""
    if (declared := _DECLARED.match(content)) and declared[1].isascii() and declared[1] not in b'"\r':
        return declared[1].decode()

    def merit(separator: str) -> tuple[int, float]:
        head: list[Row] = []
        try:
            for row in islice(split_rows(content, name, separator), HEAD_ROWS):
                if filled(row[1]):
                    head.append(row)
        except InputError:
            pass  # reported when the file is read in earnest
        if not head:
            return 0, 0.0
        start = find_header(head, wanted)
        header = head[start][1]
        found = matches(header, wanted)
        if len(header) == 1:
            return found, float(found > 0 and separator == NO_SEPARATOR)
        share = sum(len(cells) > 1 for _, cells in head) / len(head)
        if separator == " ":
            # Spaces also stand inside labels and beside other separators.
            others = sum(any(s in cell for cell in cells for s in "\t;,|") for _, cells in head)
            if any(s in cell for cell in header for s in "\t;,|") or (not found and others > len(head) / 2):
                return 0, 0.0
            return found, share / 4
        even = sum(len(cells) == len(header) for _, cells in head[start:]) / len(head)
        return found, share + even / 4

    return max((NO_SEPARATOR, *SEPARATORS), key=merit)
