"""Tables from files and from frames."""

import io
import os
from array import array
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.files.delimited import (
    HEAD_ROWS,
    Row,
    filled,
    find_header,
    find_separator,
    is_comment,
    is_footer,
    split_rows,
)
from bsmmr.inputs.files.regular import regular_columns
from bsmmr.inputs.files.stata import is_stata, read_stata, refuse_other_packages
from bsmmr.inputs.files.text import check_size, read_bytes, to_utf8
from bsmmr.inputs.files.workbooks import is_workbook, sheet_rows
from bsmmr.inputs.files.writing import GUARDED, unguard
from bsmmr.inputs.labels import counted, shown, to_label
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import MOST_SEARCHED, Table, header_of, locate

Roles = Sequence[tuple[str, str]]  # (flag, column name)

_SEARCHED_BYTES = 2**26
_BLOCK_CELLS = 4_000
_BLOCK_ROWS = 200  # at least, as each block of each column has an overhead


def read_table(
    data: Any, roles: Roles, options: ReadOptions, *, whole: bool = False, labels: Sequence[str] = ()
) -> Table:
    """The columns in `roles`, or with `whole` every column and the empty rows between full ones.

    A file of moderate size always gives every column, as others may mark totals or tell places apart.
    `labels` that the table is likely to hold help to settle its code page.
    """
    if isinstance(data, str | os.PathLike):
        table = _read_file(data, roles, options, whole, labels)
    else:
        table = Table("The data", to_frame(data))
    limits.check_rows(table.name, len(table.frame))
    _positions(header_of(table.frame), roles, table.name)
    return table


def to_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
        return data.lazy().collect().to_pandas(integer_object_nulls=True)
    if isinstance(data, pa.Table):
        return data.to_pandas(integer_object_nulls=True)
    try:
        if isinstance(data, Mapping):
            # Columns pair up by position; pandas would align Series on their indexes.
            columns = {k: v.array if isinstance(v, pd.Series) else v for k, v in data.items()}
            return pd.DataFrame([columns] if all(map(np.isscalar, columns.values())) else columns)
        if isinstance(data, np.ndarray) and data.dtype.names:
            return pd.DataFrame(data)
        if isinstance(data, list) and all(isinstance(row, Mapping) for row in data):
            return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"The data is not a table ({error}). Give columns of equal length.") from error
    raise InputError(
        f"The data is of type {type(data).__name__}. "
        "Give a path, a pandas or polars frame, or a dict of columns."
    )


def _positions(header: Sequence[object], roles: Roles, place: str) -> list[int]:
    names: dict[int, str] = {}
    for flag, name in roles:
        position = locate(header, name, place, flag)
        if names.setdefault(position, name) != name:
            raise InputError(
                f"{place}: {shown(names[position])} and {shown(name)} are the same column. "
                "Give each column one part."
            )
    return sorted(names)


def _read_file(
    path: str | os.PathLike, roles: Roles, options: ReadOptions, whole: bool, labels: Sequence[str]
) -> Table:
    name, wanted = str(path), [column for _, column in roles]
    content = read_bytes(path, limits.FILE_BYTES)
    refuse_other_packages(content, name)
    if is_parquet(content) or is_stata(content):
        frame = (
            read_stata(content, name)
            if is_stata(content)
            else read_parquet(content, name, None if whole else roles)
        )
        return Table(name, frame, np.arange(1, len(frame) + 1), "row")
    if is_workbook(content):
        name, rows = sheet_rows(content, name, options.sheet, "--sheet", wanted)
        table = _fill(Table(name, pd.DataFrame(), unit="row"), content, rows, roles, whole, labels)
        table.refuse_formulas(wanted)
        return table
    table = Table(name, pd.DataFrame())
    content = to_utf8(content, name, options.encoding, table.notices, [*wanted, *labels])
    limits.check_rows(name, content.count(b"\n") - HEAD_ROWS)  # before the work of parsing
    table.separator = options.separator or find_separator(content, name, wanted)
    return _fill(table, content, split_rows(content, name, table.separator), roles, whole, labels)


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1\x15") or (content.startswith(b"PAR1") and content.endswith(b"PAR1"))


def read_parquet(content: bytes, name: str, roles: Roles | None = None) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        limits.check_rows(name, file.metadata.num_rows)
        header = file.schema_arrow.names
        columns = header if roles is None else [header[i] for i in _positions(header, roles, name)]
        if 8 * file.metadata.num_rows * len(header) <= _SEARCHED_BYTES and len(set(header)) == len(header):
            plain = [part.name for part in file.schema_arrow if not pa.types.is_nested(part.type)]
            columns = [column for column in header if column in {*columns, *plain[:MOST_SEARCHED]}]
        check_size(f"{name}, unpacked,", 8 * file.metadata.num_rows * len(columns), limits.FILE_BYTES)
        columns = [column for column in columns if not column.startswith("__index_level_")]
        # Whole numbers with gaps would otherwise become floats, and long codes lose digits.
        return file.read(columns).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is not a readable Parquet file ({error}). Save it again.") from error


def _fill(
    table: Table, content: bytes, rows: Iterator[Row], roles: Roles, whole: bool, labels: Sequence[str]
) -> Table:
    """Find the header, and put the columns below it in `table`."""
    head = list(islice(rows, HEAD_ROWS))
    if not any(filled(cells) for _, cells in head):
        raise InputError(f"{table.name} has no header in its first {HEAD_ROWS} {table.unit}s.")
    start = find_header(head, [name for _, name in roles])
    line, header = head[start]
    if table.separator not in (None, ",") and _has_row_numbers(head[start + 1 :], len(header)):
        header = ["", *header]
    limits.check_limit(table.name, len(header), limits.COLUMNS, "columns", "Leave out those not needed.")
    is_text = table.separator is not None
    names = [unguard(cell) if is_text else str(cell) for cell in header]
    positions = _positions(names, roles, table.name)
    if whole or (len(content) <= _SEARCHED_BYTES and len(header) <= MOST_SEARCHED):
        positions = list(range(len(header)))

    cells = table.separator and regular_columns(content, table.separator, (line, header), positions)
    if cells:
        table.lines = np.arange(len(cells[0])) + line + 1
    else:
        body = _body(table, chain(head[start + 1 :], rows), header, whole, labels)
        table.lines, cells = _gather(table, body, positions, len(header))
    columns = {}
    for position, part in zip(positions, cells, strict=True):
        column = _text_column(part) if is_text else pd.Series(part, dtype=object)
        if names[position].strip() or (column != "").any():
            columns[position] = column
    table.frame = pd.DataFrame(columns, copy=False).set_axis([names[i] for i in columns], axis=1)
    return table


def _gather(
    table: Table, body: Iterator[Row], positions: list[int], width: int
) -> tuple[np.ndarray, list[Any]]:
    """Lines and columns. Text is packed block by block, so that few cells are Python objects at once."""
    is_text = table.separator is not None
    lines = array("q")
    parts: list[list[Any]] = [[] for _ in positions]
    while block := list(islice(body, max(_BLOCK_ROWS, _BLOCK_CELLS // width))):
        lines.extend([line for line, _ in block])
        limits.check_rows(table.name, len(lines))
        for part, position in zip(parts, positions, strict=True):
            values = [cells[position] for _, cells in block]
            part.extend([pa.array(values, pa.large_string())] if is_text else values)
    return np.asarray(lines), [pa.chunked_array(p, pa.large_string()) if is_text else p for p in parts]


def _has_row_numbers(body: list[Row], width: int) -> bool:
    """R's write.table numbers the rows, and gives that column no place in the header."""
    rows = [cells for _, cells in body if cells]
    numbered = all(len(cells) == width + 1 and cells[0] == str(i) for i, cells in enumerate(rows, 1))
    return numbered and any(cells[-1].strip() for cells in rows)


def _text_column(cells: pa.ChunkedArray) -> pd.Series:
    if pc.any(pc.starts_with(cells, "'")).as_py():
        cells = pc.replace_substring_regex(cells, GUARDED, r"\1", max_replacements=1)
    return pd.Series(pd.arrays.ArrowStringArray(cells))


def _body(
    table: Table, rows: Iterator[Row], header: list[Any], whole: bool, labels: Sequence[str]
) -> Iterator[Row]:
    """The rows of data, each as wide as the header."""
    width, is_text = len(header), table.separator is not None
    named = max((i + 1 for i, cell in enumerate(header) if to_label(cell)), default=width)
    held: list[Row] = []  # empty rows, notes and totals: part of the table only if data follows
    short: list[int] = []
    ordinary = set(labels)  # first cells that are known to begin rows of data
    for row in rows:
        line, cells = row
        # Nearly every row of a large file is plainly data: it is full, and no total or second header.
        full = is_text and len(cells) == width > 1 and cells[-1].strip()
        if not full or cells[0][:3].lower() in ("tot", "sum", "gra") or cells == header:
            if cells == header or (width > 1 and is_comment(cells)):
                continue
            if not filled(cells):
                if whole and (len(cells) > 1 or width == 1 or not is_text):
                    held.append((line, [""] * width))
                continue
            if is_text and filled(cells[width:]):
                raise InputError(
                    f"{table.name}, line {line} has {len(cells)} cells, but the header has {width}. Put "
                    f"cells that hold {table.separator!r} in quotation marks, or give the right --separator."
                )
            if len(cells) != width:
                row = line, (cells + [""] * width)[:width]
            if width > 1 and cells[0] not in ordinary and is_footer(cells):
                ordinary.add(cells[0])  # a second one shows it to be a label
                held.append(row)
                continue
            if is_text and len(cells) < named:
                short.append(line)
        if held:
            yield from held
            held.clear()
        yield row
    if short:
        table.notices.append(
            f"{table.name} has {counted(len(short), 'line')} with fewer cells than the header, first line "
            f"{short[0]}. The cells at the end were taken as missing."
        )
    notes = [row for row in held if filled(row[1])]
    if len(notes) > 10:  # too many for a footer
        yield from held
    elif notes:
        texts = "; ".join(f"{table.unit} {line} ({shown(cells[0])})" for line, cells in notes)
        table.notices.append(f"{table.name}: left out as a note or total below the table: {texts}.")
