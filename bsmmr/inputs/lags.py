"""The earlier values of lagged covariates, looked up by region and period."""

from collections.abc import Mapping

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.columns import Columns
from bsmmr.inputs.dataset import Period
from bsmmr.inputs.labels import counted, shown, to_label
from bsmmr.inputs.table import Table

_ROUNDING = 0.02  # of a period, as in years that are written with three decimals
_SHORTEST_MONTH = 28


def period_of(table: Table, name: str, region: np.ndarray, times: np.ndarray, dated: bool) -> Period:
    """The commonest step between a region's times: in their own units or, failing that, in months."""
    known = (region >= 0) & ~np.isnan(times)
    steps = _steps(region[known], times[known])
    if not len(steps):
        raise InputError(f"{table.name}: no region has two different values of {name}, which --lags needs.")
    even = Period(_commonest(steps), dated=dated)
    if dated and even.length >= _SHORTEST_MONTH and _counts(even, region, times)[1].any():
        months = _steps(region[known], _months(times[known]))
        return Period(_commonest(months), months=True, dated=True) if len(months) else even
    return even


def histories(
    table: Table,
    columns: Columns,
    numbers: Mapping[str, np.ndarray],
    region: np.ndarray,
    period: Period,
    copies: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """(rows, lags) for each lagged covariate; NaN where the table lacks the period or its value.

    Every row with a region and a time gives its value, whatever else it lacks. `copies` do not count.
    """
    time, lags = str(columns.time), sum(map(columns.lags_of, columns.histories))
    advice = "Use fewer lags, or sum the rows over longer periods."
    limits.check_limit("The table of lags", len(region) * lags, limits.DESIGN_CELLS, "cells", advice)
    count, between = _counts(period, region, numbers[time])
    if between.any():
        row = int(between.argmax())
        raise InputError(
            f"{table.place(row)}: {time} is {shown(to_label(table.column(time).iloc[row]))}, which lies "
            f"between two periods. --lags needs evenly spaced times, and the others are {period} apart."
        )
    known = ~np.isnan(count)
    rows = np.flatnonzero(known if copies is None else known & ~copies)
    # Regions lie so far apart on one axis that no lag reaches from one into another.
    apart = np.nanmax(count, initial=0) + limits.LAGS + 1
    key = np.unique(region, return_inverse=True)[1] * apart + count
    rows = rows[np.argsort(key[rows], kind="stable")]
    keys = np.append(key[rows], np.inf)
    if (twice := np.flatnonzero(np.diff(keys) == 0)).size:
        where = " in one region" if columns.region else ", and no --region tells them apart"
        raise InputError(
            f"{table.places(rows[twice[0] : twice[0] + 2])} have the same {time}{where}. --lags needs one "
            "row for each region and period; add up such rows, or give each series its own region."
        )
    found = {name: np.empty((len(region), columns.lags_of(name))) for name in columns.histories}
    for name, history in found.items():
        values = np.append(numbers[name][rows], np.nan)
        for lag in range(1, history.shape[1] + 1):
            at = np.searchsorted(keys, np.nan_to_num(key - lag, nan=np.inf))
            history[:, lag - 1] = np.where(keys[at] == key - lag, values[at], np.nan)
    return found


def lack_notice(name: str, lags: int, lacking: np.ndarray, period: Period, fate: str) -> str:
    return (
        f"{lacking.sum():,} of {counted(len(lacking), 'row')} lack {name} in some of the "
        f"{counted(lags, 'period')} of {period} before them, and {fate}."
    )


def _months(days: np.ndarray) -> np.ndarray:
    whole = np.floor(np.nan_to_num(days)).astype("datetime64[D]")
    return np.where(np.isnan(days), np.nan, whole.astype("datetime64[M]").astype(float))


def _steps(region: np.ndarray, times: np.ndarray) -> np.ndarray:
    order = np.lexsort([times, region])
    steps = np.diff(times[order])[np.diff(region[order]) == 0]
    return steps[steps > 0]


def _commonest(steps: np.ndarray) -> float:
    """The shortest step that is no rarity. Those that differ from it by rounding alone refine it."""
    short = np.quantile(steps, 0.25, method="lower")
    return float(f"{steps[np.abs(steps - short) <= _ROUNDING * short].mean():.12g}")


def _counts(period: Period, region: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's periods since its region's first, NaN if unknown; and whether it lies between two."""
    rows = np.flatnonzero((region >= 0) & ~np.isnan(times))
    rows = rows[np.lexsort([times[rows], region[rows]])]
    along = (_months(times[rows]) if period.months else times[rows]) / period.length
    first = np.diff(region[rows], prepend=-1) != 0
    steps = np.where(first, 0, np.diff(along, prepend=0))
    whole = np.round(steps)
    passed = np.cumsum(whole)
    count, between = np.full(len(times), np.nan), np.zeros(len(times), bool)
    count[rows] = passed - np.maximum.accumulate(np.where(first, passed, 0))
    between[rows] = np.abs(steps - whole) > _ROUNDING + 1e-4 * whole * (period.length % 1 > 0)
    return count, between
