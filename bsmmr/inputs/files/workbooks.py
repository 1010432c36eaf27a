"""Rows of cells from Excel workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.cells.workbook import Percentage
from bsmmr.inputs.files.delimited import HEAD_ROWS, Row, filled, matches
from bsmmr.inputs.files.sheets import completed
from bsmmr.inputs.files.text import check_size
from bsmmr.inputs.labels import listed, name_key, shown, suggest, to_label


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_rows(
    content: bytes,
    name: str,
    sheet: str | None,
    flag: str,
    wanted: Sequence[str],
    labels: Collection[str] = (),
) -> tuple[str, Iterator[Row]]:
    """The place and rows of the named sheet, or of the only one that holds the wanted columns.

    A matrix has no such columns, and is known by the region `labels` in its header.
    """
    book = _open(content, name)
    sheets = {page.title: page for page in book.worksheets}
    if sheet is not None:
        titles = [title for title in sheets if name_key(title) == name_key(sheet)]
        if not titles:
            raise InputError(
                f"{name} has no sheet {shown(sheet)} ({flag}).{suggest(str(sheet), sheets)} "
                f"Its sheets are {listed(sheets)}."
            )
    else:
        scores = {}
        for title, page in sheets.items():
            head = [cells for _, cells in islice(_rows(page, name), HEAD_ROWS) if filled(cells)]
            if head:
                named = max(matches(cells, wanted) for cells in head)
                labelled = not named and any(to_label(cell) in labels for cells in head for cell in cells[:5])
                scores[title] = (named, labelled, page.sheet_state == "visible")
        if not scores:
            raise InputError(f"{name} is empty.")
        titles = [title for title in scores if scores[title] == max(scores.values())]
        if len(titles) > 1:
            raise InputError(
                f"{name} has several sheets that could be meant: {listed(titles)}. Choose with {flag}."
            )
    place = name if len(sheets) == 1 else f"{name}, sheet {shown(titles[0])}"
    return place, _rows(sheets[titles[0]], name, content)


def _open(content: bytes, name: str) -> Any:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(f"{name}, unpacked,", sum(m.file_size for m in archive.infolist()), limits.FILE_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{name} is not a readable .xlsx workbook: it is damaged, locked by a password, an archive, "
            "or in another format such as .xls or .ods. Save the table as .xlsx or CSV."
        ) from error


def _rows(page: Any, name: str, content: bytes | None = None) -> Iterator[Row]:
    """With the workbook's `content`, merged cells and formulas are filled in."""
    page.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    try:
        rows = (
            (number, [_value(cell) for cell in cells]) for number, cells in enumerate(page.iter_rows(), 1)
        )
        yield from rows if content is None else completed(rows, content, page.title)
    except Exception as error:
        raise InputError(f"{name} is damaged ({error}). Save it again.") from error


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    # A code such as 01001 is often a number that is only displayed with its zeros.
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if type(value) in (int, float) and _is_percent(cell.number_format or ""):
        return Percentage(value)
    return value


def _is_percent(number_format: str) -> bool:
    """A sign in quotes or after a backslash is only printed, and does not multiply by 100."""
    return "%" in number_format and "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format)
