"""Times that would spoil the terms of --time: strays, and more periods than can each have a shock."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.labels import counted, shown, to_label

if TYPE_CHECKING:  # workers need no pandas
    from bsmmr.inputs.table import Table

FEWEST_TIMES = 6  # among which one can be told to be far off
STRAY_SHARE, STRAY_GAP = 0.05, 2.0  # of the rows at most; and at least this many times the span of the rest
MOST_PERIODS = 10_000
LONE_PERIODS, ROWS_A_STRETCH = 1.5, 4  # rows a period below which periods are merged, and after it


def stray_times(table: Table, name: str, times: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The few usable rows that lie so far from all others that the trend would have no room left."""
    distinct, counts = np.unique(times[usable], return_counts=True)
    few = max(1, STRAY_SHARE * counts.sum())
    outer = max(1, int(STRAY_SHARE * len(distinct)))
    low = min(outer, int(np.searchsorted(np.cumsum(counts), few, side="right")))
    high = len(distinct) - 1 - min(outer, int(np.searchsorted(np.cumsum(counts[::-1]), few, side="right")))
    if high - low + 1 < FEWEST_TIMES:
        return np.zeros(len(times), bool)
    wide = np.flatnonzero(np.diff(distinct) > STRAY_GAP * (distinct[high] - distinct[low]))
    first = distinct[wide[wide < low].max(initial=-1) + 1]
    last = distinct[wide[wide >= high].min(initial=len(distinct) - 1)]
    strays = usable & ((times < first) | (times > last))
    if strays.any():
        rows = np.flatnonzero(strays)
        ends = (int(np.argmax(usable & (times == end))) for end in (first, last))
        value, *span = (shown(to_label(table.column(name).iloc[row])) for row in (rows[0], *ends))
        table.notices.append(
            f"{table.places(rows)}: {name} is {value}{' or as far off' * bool(np.ptp(times[rows]))}, while "
            f"all others lie from {span[0]} to {span[1]}. Dropped {counted(len(rows), 'row')}, since the "
            f"trend would have to span the gap. Correct {name} or, if it is right, give it as --group."
        )
    return strays


def shock_stretch(times: np.ndarray) -> float:
    """The length of time that shares one shock, or 0 if each period has its own.

    Where a period has but one row, its shock could not be told from that row's noise.
    """
    periods = len(np.unique(times))
    if periods <= MOST_PERIODS and len(times) >= LONE_PERIODS * periods:
        return 0.0
    return float(np.ptp(times)) / max(2, min(MOST_PERIODS, len(times) // ROWS_A_STRETCH))


def merged_periods(dataset: Dataset) -> list[str]:
    stretch = 0.0 if dataset.columns.time is None else shock_stretch(dataset.times)
    if not stretch:
        return []
    periods = len(np.unique(dataset.times))
    why = f"has over {MOST_PERIODS:,} values" if periods > MOST_PERIODS else "has hardly two rows alike"
    return [
        f"{dataset.columns.time} {why}, so each of its shocks lasts {stretch:.3g}{' days' * dataset.dated}."
    ]
