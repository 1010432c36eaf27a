"""Columns of dates, and of times of day or durations."""

import re

import numpy as np
import pandas as pd

from bsmmr.inputs.cells import dates, periods
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.dataset import Rule
from bsmmr.inputs.labels import shown, to_label
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table

_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_SERIAL_OF_1970 = 25_569
_SERIALS = (29_221, 54_789)  # 1980 and 2050
_SEASON = re.compile(r"\d\d(\d\d)[-/](\d\d)")


def stored_times(column: pd.Series) -> tuple[np.ndarray, Rule] | None:
    """The values of a column whose type is a date or a duration. Zoned times count in UTC."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "M":
        column = pd.to_datetime(column, utc=True).dt.tz_localize(None)
        days = (column.to_numpy("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D")
        return days, Rule("date")
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy(float, na_value=np.nan) / 3600, Rule("hours")
    return None


def kind_of_time(cells: Spellings) -> str | None:
    """The kind of rule for a column of text that is mostly dates or mostly times."""
    for kind, read in (("date", dates.readings), ("hours", dates.hours)):
        if cells.share([read(text) is not None for text in cells.texts]) >= 0.5:
            return kind
    return None


def has_compact_dates(table: Table, name: str, options: ReadOptions, is_time: bool) -> bool:
    """Whether a column's numbers are like 20240423. Outside --time, it takes many to rule out chance."""
    head = _first_figures(table, name)
    if head and not any(dates.readings(text, compact=True) for text in head):
        return False
    cells = periods.as_dates(Spellings.of(table, name, options), "")
    valid = cells.share([bool(dates.readings(text, compact=True)) for text in cells.texts])
    if any("." in text for text in cells.texts):  # 04.2024 is a month; only its zero tells it from a number
        return valid == 1 and any(text.startswith("0") for text in cells.texts)
    with_days = all(len(text) == 8 for text in cells.texts)
    if is_time:
        return valid >= (0.5 if with_days else 1)
    return valid == 1 and with_days and len(cells.texts) >= 10


def bare_period(table: Table, name: str, options: ReadOptions) -> str:
    """ "week" or "quarter" for a column of cells such as 202235 or 20224, and else nothing."""
    head = _first_figures(table, name)
    if head and not any(map(periods.could_be_period, head)):
        return ""
    return periods.period_of(Spellings.of(table, name, options))


def _first_figures(table: Table, name: str) -> list[str]:
    """Enough to rule most columns out, without reading each of a million numbers as text."""
    head = (periods.unformatted(to_label(cell)) for cell in table.column(name).iloc[:20])
    return [text for text in head if text[:1].isdigit()]


def are_seasons(cells: Spellings) -> bool:
    """Whether each cell is like 2011-12, a year and the next, which December 2011 only resembles."""
    found = [_SEASON.fullmatch(text) for text in cells.texts]
    return len(found) > 1 and all(f and (int(f[1]) + 1) % 100 == int(f[2]) for f in found)


def serial_dates(table: Table, name: str, options: ReadOptions) -> tuple[np.ndarray, Rule] | None:
    """The days of a column whose numbers lie where a spreadsheet's dates do when they lose their format."""
    if not all(map(_SERIAL.fullmatch, _first_figures(table, name))):
        return None
    cells = Spellings.of(table, name, options)
    numbers = [float(text.replace(",", ".")) if _SERIAL.fullmatch(text) else 0.0 for text in cells.texts]
    if numbers and _SERIALS[0] <= min(numbers) and max(numbers) < _SERIALS[1]:
        return cells.spread(numbers) - _SERIAL_OF_1970, Rule("date")
    return None


def read_dates(
    cells: Spellings, options: ReadOptions, fitted: Rule | None, advice: str
) -> tuple[np.ndarray, Rule]:
    period = periods.period_of(cells) if fitted is None else fitted.period
    cells = periods.as_dates(cells, period)
    found = [dates.readings(text, compact=True) for text in cells.texts]
    cells.refuse(
        [not days for days in found],
        "which cannot be read as a date. "
        f"Write it like 2024-04-23, or give it to --missing if it means no value.{advice}",
    )
    readings = [days or {} for days in found]
    order = options.date_order or _order(cells, readings, fitted)
    values = [days.get("", days.get(order or "")) for days in readings]
    cells.refuse(
        [value is None for value in values],
        f"which is no date with the {dates.ORDERS.get(order or '')}, as this column is read. "
        "Write all dates in one order, and check --date-order.",
    )
    days = cells.spread(values)
    return days, Rule("date", date_order=order, period=period or "week" * periods.are_weekly(days))


def _order(cells: Spellings, readings: list[dict[str, float]], fitted: Rule | None) -> str | None:
    """The fit's order, unless these dates show another. Without one, the dates must leave no doubt."""
    doubtful = [days for days in readings if "" not in days]
    if fitted is not None and fitted.date_order and all(fitted.date_order in days for days in doubtful):
        return fitted.date_order
    orders = dates.possible_orders(doubtful)
    unsure = [len({days[order] for order in orders if order in days}) > 1 for days in readings]
    if any(unsure):
        first = cells.first(unsure)
        days = readings[cells.codes[first]]
        meanings = " or ".join(f"{dates.to_text(days[order])} ({order})" for order in orders if order in days)
        cells.refuse(
            unsure, f"which could be {meanings}. Say which with --date-order, or write it like that."
        )
    return orders[0] if orders else None


def read_hours(cells: Spellings) -> tuple[np.ndarray, Rule]:
    values = [dates.hours(text) for text in cells.texts]
    cells.refuse(
        [value is None for value in values],
        "which is not a time like 14:30. Correct it, or give it to --missing if it means no value.",
    )
    return cells.spread(values), Rule("hours")


def time_notice(table: Table, name: str, values: np.ndarray, rule: Rule) -> str:
    row = int(np.isnan(values).argmin())
    text = to_label(table.column(name).iloc[row])
    cell = shown(text)
    if rule.kind == "hours":
        return f"{name} holds times, read as hours: {cell} is {values[row]:.4g}."
    if rule.kind == "fiscal":
        return f"{name} holds fiscal years, read as numbers: {cell} is {values[row]:g}."
    read = dates.to_text(values[row])
    is_bare = rule.period and periods.could_be_period(periods.unformatted(text))
    kind = f"{rule.period}s" if is_bare else "dates"
    return f"{name} holds {kind}, read as days since 1970" + ("." if read in cell else f": {cell} is {read}.")
