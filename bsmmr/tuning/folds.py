"""Which rows are held out together."""

from typing import NamedTuple

import numpy as np

from bsmmr.inputs.dataset import Dataset

LONG_PAUSE = 0.75  # of the longest: months of any length count as equal
FEWEST_SITES, SITES_A_REGION = 50, 3


class Fold(NamedTuple):
    """Fold `number` of `folds`, in the split that the seed and the repetition give."""

    seed: int
    repetition: int
    number: int
    folds: int

    def held_out(self, dataset: Dataset) -> np.ndarray:
        split = (self.folds, self.seed, self.repetition)
        if _periods(dataset) > 1:
            return assign_periods(dataset.times, dataset.y / dataset.size, *split) == self.number
        site = sites(dataset)
        return (
            assign_folds(dataset.region[np.unique(site, return_index=True)[1]], *split)[site] == self.number
        )


def sites(dataset: Dataset) -> np.ndarray:
    """Each row's site, from 0, such as a tree's plot. Where the table shows none, each row is its own.

    A covariate that was measured by site gives it away: rows with one value of it come from one region.
    """
    region, rows = dataset.region, len(dataset.region)
    found, by_chance = np.arange(rows), _pairs(region) / max(1, rows * (rows - 1))
    for column in dataset.x.T:
        value = np.unique(column, return_inverse=True)[1]
        site = np.unique(region * rows + value, return_inverse=True)[1]
        fewest = max(FEWEST_SITES, SITES_A_REGION * len(np.unique(region)))
        if (
            fewest <= site.max() + 1 <= min(rows / 2, found.max())
            and _pairs(site) > _pairs(value) * (1 + by_chance) / 2
        ):
            found = site
    return found


def _pairs(label: np.ndarray) -> float:
    """Ordered pairs of rows with the same label."""
    counts = np.bincount(label).astype(float)
    return float(counts @ (counts - 1))


def _periods(dataset: Dataset) -> int:
    return 0 if dataset.columns.time is None else len(np.unique(dataset.times))


def fold_count(dataset: Dataset, wanted: int) -> int:
    periods = _periods(dataset)
    return min(wanted, periods if periods > 1 else int(sites(dataset).max()) + 1)


def chain_seed(seed: int, *, repetition: int = 0, fold: int = 0, chain: int = 0) -> tuple[int, ...]:
    """The seed of one random stream. Repetitions and folds count from 1; 0 marks the final run."""
    return (seed, repetition, fold, chain)


def assign_folds(region: np.ndarray, folds: int, seed: int, repetition: int) -> np.ndarray:
    """Each row's fold, from 1. Fold sizes differ by at most one, within each region and overall."""
    rng = np.random.default_rng(chain_seed(seed, repetition=repetition))
    rows = rng.permutation(len(region))
    turn = rng.permutation(int(region.max()) + 1)
    rows = rows[np.argsort(turn[region[rows]], kind="stable")]
    # Dealing on from one region to the next spreads the regions with fewer rows than folds.
    fold = np.empty(len(region), dtype=np.int64)
    fold[rows] = np.arange(len(region)) % folds + 1
    return fold


def assign_periods(time: np.ndarray, rate: np.ndarray, folds: int, seed: int, repetition: int) -> np.ndarray:
    """Each row's fold, from 1, as a block of consecutive periods. One may run on from the end to the start.

    Each cut may move by half a block. It goes where the record pauses longest and, among equal pauses, where
    the response is most ordinary, so that it does not fall inside a storm or an epidemic.
    """
    periods, period = np.unique(time, return_inverse=True)
    count = len(periods)
    level = np.bincount(period, rate) / np.bincount(period)
    unusual = np.abs(level - np.median(level))
    # Cut k lies just before period k, and has two periods in view on either side.
    unrest = np.sum([np.roll(unusual, shift) for shift in (-1, 0, 1, 2)], axis=0)
    pause = np.diff(periods, prepend=-np.inf)

    turn = int(np.random.default_rng(chain_seed(seed, repetition=repetition)).integers(count))
    cuts = []
    for block in range(folds):
        places = (turn + block * count // folds + np.arange(max(1, count // folds // 2))) % count
        places = places[pause[places] >= LONG_PAUSE * pause[places].max()]
        cuts.append(places[unrest[places].argmin()])
    return np.searchsorted(np.sort(cuts), period, side="right") % folds + 1
