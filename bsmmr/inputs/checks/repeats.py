"""Rows that stand in a table more than once, as after a join or a download appended twice."""

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.labels import counted

FEWEST_ROWS = 10  # distinct ones, below which all may be there twice by chance
FEWEST_REPEATS = 5
LEAST_SHARE = 0.02  # of the rows; fewer repeats change nothing


def surplus_rows(dataset: Dataset) -> np.ndarray:
    """The copies, in a sorted dataset.

    Where each row is there a multiple of k times, one in k is no copy: people may well be alike in a few
    columns. Otherwise the first of equal rows is none.
    """
    starts, counts = _runs(_changes(dataset)[1])
    times = np.gcd.reduce(counts)
    kept = counts // times if times > 1 else np.ones_like(counts)
    return np.arange(len(dataset.y)) >= np.repeat(starts + kept, counts)


def doubt_repeats(dataset: Dataset) -> list[str]:
    setting, whole = _changes(dataset)
    starts, counts = _runs(whole)
    repeats, times = int((~whole).sum()), int(np.gcd.reduce(counts))
    if times > 1 and len(counts) >= FEWEST_ROWS:
        finding = (
            f"Every row is there {times} times" if counts.max() == times else f"Rows come in sets of {times}"
        )
    elif repeats >= max(FEWEST_REPEATS, LEAST_SHARE * len(whole)) and _beyond_chance(dataset, setting, whole):
        finding = f"{counted(repeats, 'row')} of {len(whole):,} repeat another"
    else:
        return []
    first = starts[counts > 1][dataset.lines[starts[counts > 1]].argmin()]
    return [
        f"{finding}, alike in all the columns used, such as {dataset.source}s {dataset.lines[first]} and "
        f"{dataset.lines[first + 1]}. A join or a table appended twice does that, and it makes bands too "
        "narrow. Unless they are separate observations, add --drop-repeats."
    ]


def _beyond_chance(dataset: Dataset, setting: np.ndarray, whole: np.ndarray) -> bool:
    """Separate observations in one setting often differ in their response, if that has many values."""
    shares = np.unique(dataset.y[whole], return_counts=True)[1] / whole.sum()
    starts, counts = _runs(setting)
    responses = np.add.reduceat(whole.astype(int), starts)[counts > 1]
    return bool((shares**2).sum() < 0.3 and (responses == 1).mean() > 0.8)


def _changes(dataset: Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Whether each row differs from the one before in its setting, and in that or its response."""
    changed = np.zeros(len(dataset.y) - 1, bool)
    for column in (dataset.region, dataset.size, *dataset.x.T, *dataset.z.T, *dataset.context.T):
        changed |= column[1:] != column[:-1]
    answered = np.zeros_like(changed)
    for column in (dataset.y, dataset.weight, dataset.survey_weight, *dataset.ends):
        answered |= column[1:] != column[:-1]
    return np.append(True, changed), np.append(True, changed | answered)


def _runs(changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(changes)
    return starts, np.diff(starts, append=len(changes))
