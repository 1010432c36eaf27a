"""Rows that are totals of other rows, known by a word or by their sums."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bsmmr.errors import InputError
from bsmmr.inputs.cells.numeric import read_numbers
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.labels import counted, flag, listed, name_key
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table

_TOTAL = (
    "(?:grand |sub[- ]?|sous[- ])?tota(?:l|ls|le|les|lt|len|li|al|ux|is)|sum|summe|suma|summa|soma|somme|"
    "(?:zwischen|gesamt)summe|(?:ins)?gesamt|(?:gesamt)?ergebnis|zusammen|ensemble|i ?alt|samlet|yhteensä|"
    "razem|ogółem|celkem|spolu|összesen|ukupno|skupaj|kokku|kopā|iš viso|toplam|jumlah|итого|всего|всього|"
    "усього|общо|σύνολο|合計|合计|総数|総計|总计|總計|小計|小计|計|합계|소계|총계|계|전체|المجموع|_t"
)
_ALL = "all|both|overall|persons|alle|alla|beide|begge|båda|tous|toutes|todos|todas|ambos|tutti|kaikki"
_ALONE = rf"^[^\pL\pN]*(?:{_TOTAL})[^\pL\pN]*$"
_IN_A_PHRASE = rf"^[^\pL\pN]*(?:{_TOTAL}|{_ALL})(?:$|[^\pL\pN])|[^\pL\pN](?:{_TOTAL})[^\pL\pN]*$"
LARGER = 1.5  # a total of two rows or more is at least twice the size of its average part
BEYOND_CHANCE = 200  # a sum from which an exact match is no accident
ROUNDING = 0.005  # offices round their totals and parts apart
DOUBLE_COUNT = "If these are totals of other rows, they count those twice"
_MOST_NAMED = 5


class _Marked(NamedTuple):
    """Rows that some values of one column pick out."""

    column: str
    values: list[str]
    rows: np.ndarray

    @property
    def rules(self) -> list[str]:
        return [f"{self.column}={value}" for value in self.values]


class _Amounts(NamedTuple):
    """What adds up, with 0 where it is missing. None where the table lacks it, or it has negative values."""

    y: np.ndarray | None
    size: np.ndarray | None

    def are_larger(self, rows: np.ndarray) -> bool:
        return any(a is not None and a[rows].mean() > LARGER * a[~rows].mean() for a in self)

    def cover(self, rows: np.ndarray) -> bool:
        """Whether these rows hold about as much as all the others, or more."""
        return any(a is not None and a[rows].sum() > 0.9 * a[~rows].sum() for a in self)

    def add_up(self, rows: np.ndarray) -> bool:
        """Whether these rows hold all the others exactly, once for each level of totals."""
        if self.y is None or not _is_multiple(self.y, rows, 1e-9):
            return False
        sized = self.size is not None and _is_multiple(self.size, rows, ROUNDING)
        return sized or self.y[~rows].sum() >= BEYOND_CHANCE


def certain_totals(table: Table, columns: Columns, options: ReadOptions) -> tuple[np.ndarray, list[str]]:
    """The rows that are called totals and add up as such, and the rules for --skip that find them.

    Rows that are only called so get a notice.
    """
    named = list(_by_word(table, columns, options))
    rows = np.any([np.zeros(len(table.frame), bool), *(marked.rows for marked in named)], axis=0)
    if not rows.any():
        return rows, []
    if rows.all() or not _amounts(table, columns, options).add_up(rows):
        table.notices += [_notice(table, marked.rows, marked, _where(marked)) for marked in named]
        return np.zeros_like(rows), []
    table.notices.append(
        f"Left out {counted(int(rows.sum()), 'row')} ({table.places(np.flatnonzero(rows))}) as totals: "
        f"{'; '.join(map(_where, named))}, and {columns.response} there is the sum of the other rows."
    )
    return rows, [rule for marked in named for rule in marked.rules]


def doubt_named_totals(table: Table, columns: Columns, options: ReadOptions) -> list[str]:
    """For new rows, which are never left out unasked."""
    return [
        _notice(table, marked.rows, marked, _where(marked)) for marked in _by_word(table, columns, options)
    ]


def doubt_sums(table: Table, columns: Columns, y: np.ndarray, size: np.ndarray | None) -> list[str]:
    """Totals under any name, such as that of a country among its counties."""
    amounts = _Amounts(_addable(y), _addable(size))
    if amounts.y is None or (size is None and not ((amounts.y % 1 == 0).all() and amounts.y.max() > 1)):
        return []
    reason = f"{columns.response} there is the sum of other rows"
    for name in table.labelling(columns.region):
        if marked := _half_of_all(table, name, amounts):
            return [_notice(table, marked.rows, marked, f"{_where(marked)}, and {reason}")]
    rows = _sums_of_runs(amounts)
    if not rows.any() and columns.region is not None:
        rows = _regions_of_regions(table, columns.region, amounts)
    return [_notice(table, rows, _telling_column(table, columns, rows), reason)] if rows.any() else []


def _notice(table: Table, rows: np.ndarray, marked: _Marked | None, reason: str) -> str:
    way_out = "remove them from the table"
    if marked is not None and len(marked.values) <= _MOST_NAMED:
        way_out = f"leave them out with {' '.join(flag('--skip', rule) for rule in marked.rules)}"
    return f"{table.places(np.flatnonzero(rows))}: {reason}. {DOUBLE_COUNT}: {way_out}."


def _where(marked: _Marked) -> str:
    return f"{marked.column} is {listed(marked.values, _MOST_NAMED)}"


def _by_word(table: Table, columns: Columns, options: ReadOptions) -> Iterator[_Marked]:
    """A word is not enough: All Saints is a ward, and a total loss is a kind of claim."""
    labelling = {
        name_key(name)
        for name in (columns.time, *columns.names(holds="labels"), *columns.names(holds="either"))
    }
    amounts = None
    for name in table.names():
        if not (values := _matching(table.column(name), _IN_A_PHRASE)):
            continue
        amounts = amounts or _amounts(table, columns, options)
        for marks, alone in ((values, False), (_matching(pd.Series(values), _ALONE), True)):
            rows = table.column(name).isin(marks).to_numpy()
            if rows.all() or not rows.any():
                continue
            is_label = name_key(name) in labelling or not any(set(table.distinct(name)[1]) - {*values})
            larger = amounts.are_larger(rows)
            if (larger or is_label) if alone else (larger and amounts.cover(rows)):
                yield _Marked(name, sorted(value.strip() for value in marks), rows)
                break


def _matching(column: pd.Series, pattern: str) -> list[str]:
    """The distinct texts that match."""
    if column.dtype.kind != "O":
        return []
    if isinstance(column.dtype, pd.StringDtype):
        texts = pc.unique(pa.array(column))
    else:
        texts = pa.array({cell for cell in column.tolist() if isinstance(cell, str)}, pa.string())
    words = texts.filter(pc.match_substring_regex(texts, "[^ -@]"))  # far cheaper than the pattern
    if not len(words):
        return []
    plain = pc.utf8_normalize(words, "NFKC")
    return words.filter(pc.match_substring_regex(plain, pattern, ignore_case=True)).to_pylist()


def _amounts(table: Table, columns: Columns, options: ReadOptions) -> _Amounts:
    def read(name: str | None) -> np.ndarray | None:
        if name is None or not table.has(name):
            return None
        try:
            return _addable(read_numbers(replace(table, notices=[]), [name], options)[name])
        except InputError:  # which is raised again when the column is read in earnest
            return None

    return _Amounts(read(columns.response), read(columns.trials or columns.exposure or columns.frequency))


def _addable(values: np.ndarray | None) -> np.ndarray | None:
    return None if values is None or (values < 0).any() else np.nan_to_num(values)


def _is_multiple(values: np.ndarray, rows: np.ndarray, tolerance: float) -> bool:
    times = values[rows].sum() / (values[~rows].sum() or np.inf)
    return bool(round(times) >= 1 and abs(times - round(times)) <= tolerance)


def _half_of_all(table: Table, name: str, amounts: _Amounts) -> _Marked | None:
    """One value of a column whose rows hold as much as all the others."""
    codes, texts = table.distinct(name)
    assert amounts.y is not None
    largest = int(np.bincount(codes + 1, amounts.y).argmax()) - 1
    rows = codes == largest
    if LARGER * rows.sum() > (~rows).sum() or amounts.y[rows].sum() < BEYOND_CHANCE:
        return None
    exact = amounts.y[rows].sum() == amounts.y[~rows].sum()
    rounded = amounts.size is not None and all(
        a is not None and abs(a[rows].sum() / (a[~rows].sum() or np.inf) - 1) <= ROUNDING for a in amounts
    )
    return _Marked(name, [[*texts, ""][largest]], rows) if exact or rounded else None


def _sums_of_runs(amounts: _Amounts) -> np.ndarray:
    """Rows that are the sum of two or more just above or below them, if such rows hold much of the table."""
    y, size = amounts.y, amounts.y if amounts.size is None else amounts.size
    assert y is not None and size is not None
    best = np.zeros(len(y), bool)
    if size.max() < BEYOND_CHANCE / 2:
        return best
    for order in (slice(None), slice(None, None, -1)):
        sums_y, sums_size = (np.append(0, np.cumsum(a[order])) for a in (y, size))
        slack = 1e-12 * sums_size[-1]
        before = sums_size[:-1] - size[order]
        start = np.searchsorted(sums_size, before - slack)
        found = (np.abs(sums_size[start] - before) <= slack) & (start < np.arange(len(y)) - 1)
        found &= np.abs(sums_y[:-1] - sums_y[start] - y[order]) <= 1e-12 * sums_y[-1]
        found = found[order] & (size >= BEYOND_CHANCE / 2) & (y > 0)
        enough = found.sum() >= (3 if amounts.size is None else 1) and size[found].sum() > 0.4 * size.sum()
        best = found if enough and found.sum() > best.sum() else best
    return best


def _regions_of_regions(table: Table, name: str, amounts: _Amounts) -> np.ndarray:
    """Official codes sort a state, 08 or 08000, just before its counties."""
    codes, texts = table.distinct(name)
    rank = np.append(np.argsort(np.argsort(texts)), len(texts)).astype(int)[codes]
    return _sums_of_runs(_Amounts(*(None if a is None else np.bincount(rank, a) for a in amounts)))[rank]


def _telling_column(table: Table, columns: Columns, rows: np.ndarray) -> _Marked | None:
    """The column in which the fewest values pick out these rows and no others."""
    found = []
    for name in table.labelling(columns.region):
        codes, texts = table.distinct(name)
        own = np.unique(codes[rows])
        if np.array_equal(np.isin(codes, own), rows):
            found.append(_Marked(name, [texts[code] if code >= 0 else "" for code in own], rows))
    return min(found, key=lambda marked: len(marked.values), default=None)
