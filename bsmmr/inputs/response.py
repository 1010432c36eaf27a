"""The response as numbers, and the limits of those that are known only to lie in an interval."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsmmr.errors import InputError
from bsmmr.families import Family, intervals
from bsmmr.inputs.cells.censoring import read_censored
from bsmmr.inputs.cells.numeric import split
from bsmmr.inputs.cells.ranks import ranked_labels, response_levels
from bsmmr.inputs.cells.spans import Span, read_span
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.cells.values import read_values
from bsmmr.inputs.checks.counts import checked_response, checked_sizes
from bsmmr.inputs.dataset import Columns, Dataset, Rule, family_of
from bsmmr.inputs.labels import counted, listed, shown, to_label, value_key
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table

_EXAMPLES = 4


class Response(NamedTuple):
    numbers: dict[str, np.ndarray]  # of all columns read, where the response is `y`
    rules: dict[str, Rule]
    size: np.ndarray
    y: np.ndarray  # of an interval, a value within it
    bounds: np.ndarray | None  # (rows, 2), if some row is an interval
    levels: tuple[float, ...]  # of an ordinal response

    def exact(self, name: str) -> dict[str, np.ndarray]:
        """The numbers without those that only stand for an interval."""
        within = intervals.are_intervals(self.bounds, len(self.y))
        return self.numbers | {name: np.where(within, np.nan, self.y)}


class _Written(NamedTuple):
    """The cells that are intervals."""

    place: np.ndarray  # (rows,) in `spans`, or -1
    spans: list[Span]
    coded: int  # so many of the first come from --interval-code, and their ends are plain numbers

    def each(self, values: Sequence, other: object) -> np.ndarray:
        return np.array([*values, other])[self.place]

    def with_cells(self, table: Table, name: str, last: bool) -> Table:
        """With one end in place of each interval, so that it is read as the column's other cells are."""
        ends = [(span.high or span.low) if last else (span.low or span.high) for span in self.spans]
        texts = self.each([""] * self.coded + ends[self.coded :], "").astype(object)
        return table.replaced(name, np.where(self.place >= 0, texts, table.column(name).to_numpy(object)))


def read_response(
    table: Table, names: Sequence[str], columns: Columns, options: ReadOptions, fit: Dataset | None = None
) -> Response:
    """The numeric columns `names`, of which the response is one. New rows follow the rules of their `fit`."""
    name, fitted = columns.response, None if fit is None else fit.rules
    written = _written(table, columns, options, fitted)
    first = written.with_cells(table, name, last=False) if written.spans else table
    numbers, rules = read_values(first, names, columns, options, fitted)
    size, y = checked_sizes(table, columns, numbers), numbers[name]
    exact = np.where(written.place < 0, y, np.nan)
    levels = response_levels(table, columns, exact, rules[name]) if fit is None else fit.response_levels
    family, bounds = family_of(columns, levels, rules), np.column_stack([y, y])
    censored = np.zeros(len(y))
    if columns.censored is not None:
        censored = read_censored(table, columns.censored, options, fitting=fit is None)
    y = checked_response(table, columns, family, exact, size, censored)
    if written.spans:
        last = replace(written.with_cells(table, name, last=True), notices=[])
        bounds[:, 1] = read_values(last, names, columns, options, fitted or rules)[0][name]
        bounds = _checked_ends(table, columns, family, written, bounds, size)
    bounds[written.place < 0] = y[written.place < 0, None]
    bounds[(censored == 1) & ~np.isnan(bounds[:, 0]), 1] = np.inf
    y, bounds = _settled(table, name, family, bounds, size)
    if fit is None:
        table.notices += _notices(table, columns, family, written, bounds, censored)
    marks = columns.names(holds="marks")
    numbers |= {name: y} | dict.fromkeys(marks, censored)
    rules |= dict.fromkeys(marks, Rule("truth"))
    some = intervals.are_intervals(bounds, len(y)).any()
    return Response(numbers, rules, size, y, bounds if some else None, levels)


def check_censoring(table: Table, dataset: Dataset) -> None:
    """Where one value lies in all rows' intervals, the likelihood is highest without any effect or noise."""
    columns, family = dataset.columns, dataset.family
    if not intervals.are_intervals(dataset.bounds, len(dataset.y)).all():
        return
    if (low := dataset.ends[0].max()) <= (high := dataset.ends[1].min()):
        way_out = "Fit a table in which some values are known, or in which the intervals do not all overlap."
        if columns.censored is not None and np.isinf(high):
            way_out = "--censored marks the rows whose event has not been seen; check that column."
        raise InputError(
            f"{table.name}: every row is censored. All that is known is that {columns.response} could be "
            f"{_in_words(family, low, high)} in each, so nothing can be estimated. {way_out}"
        )


def _written(
    table: Table, columns: Columns, options: ReadOptions, fitted: Mapping[str, Rule] | None
) -> _Written:
    name, index, spans = columns.response, np.full(len(table.frame), -1), []
    if columns.interval_code:
        codes, texts = table.distinct(name)
        places = {value_key(word): place for place, (word, _) in enumerate(columns.interval_code)}
        index = np.array([places.get(value_key(text), -1) for text in (*texts, "")])[codes]
        spans = [read_span(text) or Span("", "") for _, text in columns.interval_code]
    coded = len(spans)
    labels = (
        ranked_labels(table, name, columns, options) if fitted is None else fitted.get(name, Rule()).labels
    )
    if not labels and not split(table.column(name), options.of_column(name)).are_numbers:
        cells = Spellings.of(table, name, options)
        found = {code: span for code, text in enumerate(cells.texts) if (span := read_span(text))}
        place = np.full(len(cells.texts) + 1, -1)
        place[list(found)] = coded + np.arange(len(found))
        index, spans = np.where(index >= 0, index, place[cells.codes]), [*spans, *found.values()]
    return _Written(index, spans, coded)


def _checked_ends(
    table: Table, columns: Columns, family: Family, written: _Written, ends: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """The least and the most that each row of the `written` ones can be."""
    name, rows, spans = columns.response, written.place >= 0, written.spans
    for place, span in enumerate(spans[: written.coded]):
        ends[written.place == place] = float(span.low or 0), float(span.high or 0)
    low = np.where(written.each([not span.low for span in spans], False), -np.inf, ends[:, 0])
    high = np.where(written.each([not span.high for span in spans], False), np.inf, ends[:, 1])

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if (wrong := wrong & rows).any():
            row = int(wrong.argmax())
            cell, place = shown(to_label(table.column(name).iloc[row])), written.place[row]
            code = (
                f" ({columns.interval_code[place][1]}, by --interval-code)" if place < written.coded else ""
            )
            raise InputError(f"{table.place(row)}: {name} is {cell}{code}, {problem}")

    refuse(low > high, "an interval whose ends are reversed. Write the lower end first.")
    support = f"outside the support of the {family.name} family"
    for end in (low, high):
        for fault in family.faults(
            np.where(np.isinf(end) | (end == family.lowest), np.nan, end), np.full(len(end), np.inf)
        ):
            refuse(fault.rows, f"an interval with an end {support}. {fault.reason}")
    above, below = (written.each([span[k] for span in spans], False) for k in (2, 3))
    empty = ((low == high) & (above | below)) | (below & (high == family.lowest))
    low, high = np.where(above, intervals.least_above(family, low), low), high - below * family.whole
    refuse(
        empty | (low > high), f"an interval that is empty, or lies {support}. Correct it, or check --family."
    )
    limit = (
        f"cannot exceed {columns.trials or 1}; check --trials"
        if family.size_role == "trials"
        else "has no such level"
    )
    refuse(low > family.highest(size), f"an interval {support}: the response {limit}.")
    refuse((size == 0) & (low > 0), "but nothing can be observed without exposure; check --exposure.")
    return np.column_stack([low, high])


def _settled(
    table: Table, name: str, family: Family, bounds: np.ndarray, size: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An interval that holds one possible response is that response, and one that holds all is missing."""
    if family.ordered:
        places = (
            np.searchsorted(family.values, bounds[:, 0]),
            np.searchsorted(family.values, bounds[:, 1], "right") - 1,
        )
        levels = np.take(family.values, np.column_stack(places), mode="clip")
        bounds = np.where(np.isfinite(bounds), levels, bounds)
    most = np.where(size == 0, 0.0, family.highest(size))
    low, high = np.maximum(bounds[:, 0], family.lowest), np.fmin(bounds[:, 1], most)
    bounds[low == high] = low[low == high, None]
    if (blank := (low < high) & (low == family.lowest) & (high == most)).any():
        table.notices.append(
            f"{table.places(np.flatnonzero(blank))}: the limits on {name} rule nothing out, so it counts "
            "as missing."
        )
        bounds[blank] = np.nan
    within, y = intervals.are_intervals(bounds, len(bounds)), bounds[:, 0].copy()
    y[within] = intervals.stand_ins(family, bounds[within], size[within])
    return y, bounds


def _notices(
    table: Table,
    columns: Columns,
    family: Family,
    written: _Written,
    bounds: np.ndarray,
    censored: np.ndarray,
) -> list[str]:
    name, total, notices = columns.response, counted(len(bounds), "row"), []
    if unused := [
        word for place, (word, _) in enumerate(columns.interval_code) if place not in written.place
    ]:
        notices.append(f"{name} is never {listed(unused)}; check --interval-code.")
    if len(rows := np.flatnonzero((written.place >= 0) & (censored == 0) & ~np.isnan(bounds[:, 0]))):
        first = np.sort(rows[np.unique(written.place[rows], return_index=True)[1]])[:_EXAMPLES]
        cells = (
            f"{shown(to_label(table.column(name).iloc[row]))} is {_in_words(family, *bounds[row])}"
            for row in first
        )
        notices.append(f"{name} is read as an interval in {len(rows):,} of {total}: {', '.join(cells)}.")
    if columns.censored is not None:
        notices.append(
            f"{name} is censored, and so only a lower limit, in {int((censored == 1).sum()):,} of {total}."
        )
    return notices


def _in_words(family: Family, low: float, high: float) -> str:
    low = max(low, family.lowest)
    if np.isinf(low) or np.isinf(high):
        return f"at most {high:.10g}" if np.isinf(low) else f"at least {low:.10g}"
    return f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}"
