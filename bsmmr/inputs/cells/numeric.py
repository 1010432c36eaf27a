"""Numbers from cells, however they are spelt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.dataset import Rule
from bsmmr.inputs.labels import shown, to_label
from bsmmr.inputs.options import DASHES, ReadOptions
from bsmmr.inputs.table import Table

MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", ".", *DASHES)
WORDS, LETTERS = ("true", "false", "yes", "no"), ("t", "f", "y", "n")
_OTHER = {".": ",", ",": "."}
_SPACING = "[ '\u00a0\u2009\u202f\u2019]"


def _pattern(mark: str) -> str:
    group = f"[{_OTHER[mark]}]"
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(({group}\d{{3}})+|({_SPACING}\d{{3}})+)|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    )
    return rf"^[+-]?(({whole})([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?$"


@dataclass
class Cells:
    """A column, split into the cells that are numbers already and those that are text."""

    values: np.ndarray  # NaN where missing or text
    rows: np.ndarray  # of the text cells
    text: pa.Array
    fits: dict[str, np.ndarray]  # which text cells are numbers under each decimal mark
    truth: bool = False  # whether the values came from words such as yes and no
    custom: str | None = None  # of money: "." if its currency is written with that decimal mark, or "either"

    @classmethod
    def of(cls, values: np.ndarray, rows: np.ndarray, text: pa.Array) -> Cells:
        coded = text.dictionary_encode()  # each distinct spelling is matched once
        index = coded.indices.to_numpy()
        fits = {m: _mask(pc.match_substring_regex(coded.dictionary, _pattern(m)))[index] for m in _OTHER}
        return cls(values, rows, text, fits)

    @property
    def are_numbers(self) -> bool:
        return bool((self.fits["."] | self.fits[","]).all())

    def needs(self, mark: str) -> np.ndarray:
        return self.fits[mark] & ~self.fits[_OTHER[mark]]


def read_numbers(table: Table, names: Sequence[str], options: ReadOptions) -> dict[str, np.ndarray]:
    """Columns of plain numbers as floats, NaN where missing."""
    columns = {name: split(table.column(name), options.of_column(name)) for name in names}
    return {name: values for name, (values, _) in to_numbers(table, columns, options, {}).items()}


def to_numbers(
    table: Table, columns: Mapping[str, Cells], options: ReadOptions, fitted: Mapping[str, Rule]
) -> dict[str, tuple[np.ndarray, Rule]]:
    """Each column's values, and its marks. Columns are read together, as one can show the decimal mark."""
    seen = {mark for cells in columns.values() for mark in _OTHER if cells.needs(mark).any()}
    found = {}
    for name, cells in columns.items():
        values, rule = cells.values.copy(), Rule(decimal=options.decimal, grouped=options.decimal is not None)
        if len(cells.rows):
            mark = options.decimal or _decimal_mark(table, name, cells, seen, fitted.get(name, Rule()))
            values[cells.rows] = _convert(table, name, cells, mark)
            if _has(cells.text, "[.,]"):
                rule = Rule(decimal=mark, grouped=rule.grouped or _has(cells.text, f"[{_OTHER[mark]}]"))
        own = options.of_column(name)
        gaps, zeros = (np.isin(values, _as_numbers(codes)) for codes in (own.missing, own.zero))
        values[gaps], values[zeros] = np.nan, 0.0
        if (beyond := np.abs(values) > limits.MAGNITUDE).any():
            row = int(beyond.argmax())
            raise InputError(
                f"{table.place(row)}: {name} is {values[row]:g}, which is infinite or too large. "
                "Correct it, or leave the cell empty."
            )
        found[name] = values + 0.0, rule  # adding zero turns -0 into 0
    return found


def holds_numbers(column: pd.Series, options: ReadOptions) -> bool:
    """Whether at least half of the cells that are not missing are numbers."""
    cells = split(column, options, words=("true", "false"))
    others = int((~(cells.fits["."] | cells.fits[","])).sum())
    return len(cells.rows) - others + int((~np.isnan(cells.values)).sum()) >= others


def _as_numbers(codes: Sequence[str]) -> np.ndarray:
    return np.asarray(pd.to_numeric(list(codes), errors="coerce"), dtype=float)


def split(column: pd.Series, options: ReadOptions, words: Sequence[str] = WORDS) -> Cells:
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
    if options.zero and len(text):
        zeros = pc.is_in(text, pa.array([code.strip().lower() for code in options.zero]))
        text = pc.if_else(pc.and_(zeros, pa.array(np.isnan(values))), "0", text)
    present = pc.invert(pc.is_in(text, pa.array([*MISSING, *(m.strip().lower() for m in options.missing)])))
    rows, text = np.flatnonzero(_mask(present)), text.filter(present)
    if len(rows) and pc.all(pc.is_in(text, pa.array(words))).as_py():
        values[rows] = _mask(pc.match_substring_regex(text, "^[ty]"))
        return replace(Cells.of(values, rows[:0], text[:0]), truth=True)
    cells = Cells.of(values, rows, text)
    if not cells.are_numbers and _has(text, "[^ -~]"):
        return Cells.of(values, rows, _tidy(text))
    return cells


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False).astype(bool, copy=False)


def _has(text: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _tidy(text: pa.Array) -> pa.Array:
    """Undo typeset minus signs, full-width digits and invisible marks."""
    if _has(text, "[\uff0b-\uff19]"):
        for code in range(0xFF0B, 0xFF1A):
            text = pc.replace_substring(text, chr(code), chr(code - 0xFEE0))
    text = pc.replace_substring_regex(text, "[\u2212\u2013]", "-")
    return pc.replace_substring_regex(text, "[\ufeff\u200b\u200e\u200f]", "")


def _decimal_mark(table: Table, name: str, cells: Cells, seen: set[str], fitted: Rule) -> str:
    """The column's own evidence decides, then that of the other columns, of the fit and of the format."""
    point, comma = int(cells.needs(".").sum()), int(cells.needs(",").sum())
    if point or comma:
        return "." if point >= comma else ","
    doubtful = _mask(pc.match_substring_regex(cells.text, "[.,]")) & cells.fits["."]
    if not doubtful.any():
        return "."
    first = int(doubtful.argmax())
    example = cells.text[first].as_py()
    has_commas = pc.any(pc.match_substring(cells.text, ",")).as_py()
    if fitted.decimal and not seen and (fitted.grouped or fitted.decimal in example):
        return fitted.decimal
    # Money seldom has three decimals, so a point in 1.200 € is as doubtful as a comma.
    usual = cells.custom == "." or (not has_commas and cells.custom is None)
    if usual and table.separator != ";" and "," not in seen:
        return "."
    in_doubt = cells.custom == "either" and not has_commas and seen == {"."}
    if len(seen) == 1 and (has_commas or table.separator != ",") and not in_doubt:
        (mark,) = seen
        if mark in example:
            table.notices.append(
                f"{table.place(cells.rows[first])}: {name} is {shown(example)}; {mark!r} was read as the "
                "decimal mark, as in other columns. If it groups thousands here, remove it from this column; "
                f"if not, --decimal {mark!r} ends this notice."
            )
        return mark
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


def _convert(table: Table, name: str, cells: Cells, mark: str) -> np.ndarray:
    if not cells.fits[mark].all():
        first = int(cells.fits[mark].argmin())
        row = int(cells.rows[first])
        cell = to_label(table.column(name).iloc[row])
        if cells.fits[_OTHER[mark]][first]:
            problem = f"but the decimal mark is {mark!r}. Use one mark throughout, and check --decimal."
        elif cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
            problem = "which is infinite. Correct it, or leave the cell empty."
        else:
            problem = "which is not a number. Correct it, or give it to --missing if it means no value."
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
