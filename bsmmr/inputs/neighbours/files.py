"""Small tables around the neighbours, from a file's content or from a frame."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from bsmmr.inputs import limits
from bsmmr.inputs.files.delimited import find_separator, split_rows
from bsmmr.inputs.files.reading import is_parquet, read_parquet
from bsmmr.inputs.files.stata import is_stata, read_stata
from bsmmr.inputs.files.text import to_utf8
from bsmmr.inputs.files.workbooks import is_workbook, sheet_rows
from bsmmr.inputs.files.writing import unguard
from bsmmr.inputs.labels import to_label
from bsmmr.inputs.neighbours.grids import HEADER_WORDS, Grid
from bsmmr.inputs.options import ReadOptions


def read_grid(
    content: bytes,
    name: str,
    read: ReadOptions,
    sheet: str | None,
    known: Collection[str],
    separator: str | None = None,
) -> Grid:
    if is_parquet(content):
        return frame_grid(read_parquet(content, name), name, read)
    if is_stata(content):
        return frame_grid(read_stata(content, name), name, read)
    grid = Grid(name, [], replace(read, missing=(), zero=()))
    if is_workbook(content):
        grid.name, rows = sheet_rows(content, name, sheet, "--neighbour-sheet", HEADER_WORDS, known)
    else:
        content = to_utf8(content, name, read.encoding, grid.notices, known)
        grid.separator = separator or _separator(content, name, read)
        rows = split_rows(content, name, grid.separator)
    guarded = grid.separator is not None and b"'" in content
    for line, cells in rows:
        if any(to_label(cell) for cell in cells):
            if guarded:
                cells = [unguard(cell) for cell in cells]
            grid.rows.append((line, cells))
            limits.check_links(name, len(grid.rows))
    return grid


def _separator(content: bytes, name: str, read: ReadOptions) -> str:
    """--separator describes the data, so it serves here only if it is one that detection would not try."""
    if read.separator and read.separator not in ",;\t| " and read.separator.encode() in content:
        return read.separator
    return find_separator(content, name, HEADER_WORDS)


def frame_grid(frame: pd.DataFrame, name: str, read: ReadOptions) -> Grid:
    limits.check_links(name, len(frame))
    index = {to_label(label) for label in frame.index}
    if (
        frame.index.nlevels == 1
        and index == {to_label(label) for label in frame.columns}
        and _is_numeric(frame)
    ):
        header = ["", *frame.columns]
        if frame.columns.dtype.kind != "i" or len(frame) > 3 or not frame.to_numpy().diagonal().any():
            return _grid(name, header, frame, True, read)
    if any(level is not None for level in frame.index.names) or frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    header = list(frame.columns)
    if header == [0, 1, 2]:
        header = ["region", "neighbour", "weight"]
    return _grid(name, header, frame, False, read)


def _is_numeric(frame: pd.DataFrame) -> bool:
    return all(dtype.kind in "biuf" for dtype in frame.dtypes)


def _grid(name: str, header: list, frame: pd.DataFrame, index: bool, read: ReadOptions) -> Grid:
    """Lines are counted as in the frame's CSV, with the header as line 1."""
    cells = frame.astype(object).where(frame.notna(), "") if frame.isna().any(axis=None) else frame
    rows = [(line, list(row)) for line, row in enumerate(cells.itertuples(index=index, name=None), 2)]
    rows = [row for row in rows if any(to_label(cell) for cell in row[1])]
    return Grid(name, [(1, header), *rows], replace(read, missing=(), zero=()), has_header=True)
