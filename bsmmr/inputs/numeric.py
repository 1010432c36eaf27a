"""Numbers from cells, however they are spelt."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.labels import shown, to_label
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table

MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", ".", "-", "\u2013", "\u2014")
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_OTHER = {".": ",", ",": "."}
_SPACING = "[ '\u00a0\u2009\u202f\u2019]"
_CURRENCY = "[$€£¥]"


def _pattern(mark: str) -> str:
    group = f"[{_OTHER[mark]}]"
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(({group}\d{{3}})+|({_SPACING}\d{{3}})+)|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    )
    return rf"^[+-]?(({whole})([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?$"


@dataclass
class _Cells:
    """A column, split into the cells that are numbers already and those that are text."""

    values: np.ndarray  # NaN where missing or text
    rows: np.ndarray  # of the text cells
    text: pa.Array
    fits: dict[str, np.ndarray]  # which text cells are numbers under each decimal mark

    def needs(self, mark: str) -> np.ndarray:
        return self.fits[mark] & ~self.fits[_OTHER[mark]]


def read_numbers(
    table: Table, names: Sequence[str], options: ReadOptions, linear: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """Columns as floats, NaN where missing. They are read together, as one can show the decimal mark."""
    columns = {name: _split(table.column(name), options) for name in names}
    seen = {mark for cells in columns.values() for mark in _OTHER if cells.needs(mark).any()}
    for name, cells in columns.items():
        if len(cells.rows):
            advice = f" If it holds categories, add --categorical {name}." if name in linear else ""
            mark = options.decimal or _decimal_mark(table, name, cells, seen)
            cells.values[cells.rows] = _convert(table, name, cells, mark, advice)
        cells.values[np.isin(cells.values, _missing_numbers(options))] = np.nan
        if (beyond := np.abs(cells.values) > limits.MAGNITUDE).any():
            row = int(beyond.argmax())
            raise InputError(
                f"{table.place(row)}: {name} is {cells.values[row]:g}, which is infinite or too large. "
                "Correct it, or leave the cell empty."
            )
    return {name: cells.values + 0.0 for name, cells in columns.items()}  # adding zero turns -0 into 0


def holds_numbers(column: pd.Series, options: ReadOptions) -> bool:
    """Whether at least half of the cells that are not missing are numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    cells = _split(column, options, words=("true", "false"))
    others = int((~(cells.fits["."] | cells.fits[","])).sum())
    return len(cells.rows) - others + int((~np.isnan(cells.values)).sum()) >= others


def _missing_numbers(options: ReadOptions) -> np.ndarray:
    return np.asarray(pd.to_numeric(list(options.missing), errors="coerce"), dtype=float)


def _split(column: pd.Series, options: ReadOptions, words: Sequence[str] = tuple(_TRUTH)) -> _Cells:
    values = np.full(len(column), np.nan)
    if column.dtype.kind in "biuf":
        values, text = column.to_numpy(dtype=float, na_value=np.nan, copy=True), pa.array([], pa.string())
    elif isinstance(column.dtype, pd.StringDtype):
        text = pa.array(column)
    else:
        texts = []
        for row, cell in enumerate(column.tolist()):
            if is_number := isinstance(cell, Real | Decimal | np.bool_):
                values[row] = np.inf if isinstance(cell, int) and cell.bit_length() > 1000 else float(cell)
            texts.append("" if is_number else to_label(cell))
        text = pa.array(texts, pa.string())
    if isinstance(text, pa.ChunkedArray):
        text = text.combine_chunks()
    text = pc.utf8_lower(pc.utf8_trim_whitespace(text.fill_null("")))
    present = pc.invert(pc.is_in(text, pa.array([*MISSING, *(m.strip().lower() for m in options.missing)])))
    rows, text = np.flatnonzero(_mask(present)), text.filter(present)
    if len(rows) and pc.all(pc.is_in(text, pa.array(words))).as_py():
        values[rows] = [_TRUTH[word] for word in text.to_pylist()]
        rows, text = rows[:0], text[:0]
    fits = _fits(text)
    odd = text.filter(pa.array(~(fits["."] | fits[","])))
    if pc.any(pc.match_substring_regex(odd, "[^ -~]|[$]")).as_py():
        text = _tidy(text)
        fits = _fits(text)
    return _Cells(values, rows, text, fits)


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False).astype(bool, copy=False)


def _fits(text: pa.Array) -> dict[str, np.ndarray]:
    coded = text.dictionary_encode()  # each distinct spelling is matched once
    index = coded.indices.to_numpy()
    return {mark: _mask(pc.match_substring_regex(coded.dictionary, _pattern(mark)))[index] for mark in _OTHER}


def _tidy(text: pa.Array) -> pa.Array:
    """Undo typeset minus signs, full-width digits, invisible marks, and a column's one currency sign."""
    if pc.any(pc.match_substring_regex(text, "[\uff0b-\uff19]")).as_py():
        for code in range(0xFF0B, 0xFF1A):
            text = pc.replace_substring(text, chr(code), chr(code - 0xFEE0))
    text = pc.replace_substring_regex(text, "[\u2212\u2013]", "-")
    text = pc.replace_substring_regex(text, "[\ufeff\u200b\u200e\u200f]", "")
    if sum(bool(pc.any(pc.match_substring(text, sign)).as_py()) for sign in _CURRENCY[1:-1]) == 1:
        text = pc.replace_substring_regex(text, f"^(-?){_CURRENCY}{_SPACING}?|{_SPACING}?{_CURRENCY}$", r"\1")
    return text


def _decimal_mark(table: Table, name: str, cells: _Cells, seen: set[str]) -> str:
    """The column's own evidence decides, then that of the other columns, then the custom of the format."""
    point, comma = int(cells.needs(".").sum()), int(cells.needs(",").sum())
    if point or comma:
        return "." if point >= comma else ","
    doubtful = _mask(pc.match_substring_regex(cells.text, "[.,]")) & cells.fits["."]
    if not doubtful.any():
        return "."
    first = int(doubtful.argmax())
    example = cells.text[first].as_py()
    has_commas = pc.any(pc.match_substring(cells.text, ",")).as_py()
    if not has_commas and table.separator != ";" and "," not in seen:
        return "."
    if len(seen) == 1 and (has_commas or table.separator != ","):
        return next(iter(seen))
    if table.separator == ";" and "," in example and not seen:
        table.notices.append(
            f"{table.name}: the comma in {name} ({shown(example)}) was read as a decimal mark. "
            "If it groups thousands, give --decimal '.'."
        )
        return ","
    raise InputError(
        f"{table.place(cells.rows[first])}: {name} is {shown(example)}, where the mark could be decimal "
        "or group thousands. Name the decimal mark with --decimal '.' or --decimal ','."
    )


def _convert(table: Table, name: str, cells: _Cells, mark: str, advice: str) -> np.ndarray:
    if not cells.fits[mark].all():
        first = int(cells.fits[mark].argmin())
        row = int(cells.rows[first])
        cell = to_label(table.column(name).iloc[row])
        if cells.fits[_OTHER[mark]][first]:
            problem = f"but the decimal mark is {mark!r}. Use one mark throughout, and check --decimal."
        elif cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
            problem = "which is infinite. Correct it, or leave the cell empty."
        elif cell.endswith("%"):
            problem = "which is not a plain number. Save the column without percent signs."
        else:
            problem = (
                f"which is not a number. Correct it, or give it to --missing if it means no value.{advice}"
            )
        raise InputError(f"{table.place(row)}: {name} is {shown(cell)}, {problem}")
    text = cells.text
    if (grouped := _mask(pc.match_substring(text, _OTHER[mark]))).any():
        first = int(grouped.argmax())
        table.notices.append(
            f"{table.place(cells.rows[first])}: {name} is {shown(text[first].as_py())}; {_OTHER[mark]!r} was "
            "read as grouping thousands in this column. If that is wrong, give --decimal."
        )
        text = pc.replace_substring(text, _OTHER[mark], "")
    text = pc.replace_substring(text, ",", ".")
    try:
        return pc.cast(text, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return pc.cast(pc.replace_substring_regex(text, _SPACING, ""), pa.float64()).to_numpy()
