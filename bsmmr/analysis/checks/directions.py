"""Where the response moves against a covariate's declared direction.

A monotone fit stays level there, so the trend shows in the partial residuals. It is measured within regions,
on the covariate's ranks, over every run of adjacent bins.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from bsmmr.analysis.axes import signs
from bsmmr.analysis.checks.fit_warning import CLEAR
from bsmmr.analysis.misfit import Misfit

BINS = 20
FALSE_ALARMS = 0.005  # a fit at most, if every covariate is idle
RUNS = BINS * (BINS + 1) // 2


class Trends:
    """Standard scores of the trend in the declared direction: `overall`, `regional`, and for the `runs`."""

    def __init__(self, misfit: Misfit, covariate: int) -> None:
        dataset, rows = misfit.dataset, misfit.sample
        self.sign, self.x = signs(dataset)[covariate], dataset.x[rows, covariate]
        self.region, self.weight = dataset.region[rows], misfit.pooled.weight
        self.level = misfit.pooled.working + misfit.fitted.parts[:, covariate]
        self.values, index, counts = np.unique(self.x, return_inverse=True, return_counts=True)
        self.ranks = (np.cumsum(counts) - counts / 2) / len(rows)
        self.rank = self.ranks[index]
        self.bin = np.unique((self.rank * BINS).astype(int), return_inverse=True)[1]
        self.first, self.last = np.triu_indices(self.bin.max() + 1)
        # With an interaction, the covariate's part varies with the others, which is noise to this trend too.
        part, cell = misfit.fitted.parts[:, covariate], self.region * BINS + self.bin
        usual = np.bincount(cell, part)[cell] / np.bincount(cell)[cell]
        score, variance = self._scores(len(dataset.graph.labels), self.level - usual)
        whole = int(np.argmax(self.last - self.first))
        self.runs = score.sum(axis=0) / np.sqrt(np.maximum(variance.sum(axis=0), 1e-300))
        self.regional = score[:, whole] / np.sqrt(np.maximum(variance[:, whole], 1e-300))
        self.overall = float(self.runs[whole])
        self.clear = max(CLEAR, -ndtri(FALSE_ALARMS / (RUNS * dataset.x.shape[1])))

    def _scores(self, regions: int, working: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(regions, runs): a score and its variance, the family's or the observed one if that is more."""
        bins, rank, weight = self.bin.max() + 1, self.rank, self.weight

        def total(values: np.ndarray) -> np.ndarray:
            binned = np.bincount(self.region * bins + self.bin, values, regions * bins).reshape(regions, bins)
            sums = [np.cumsum(binned[:, first:], axis=1) for first in range(bins)]
            return np.concatenate(sums, axis=1)

        mass = np.maximum(total(weight), 1e-300)
        middle = total(weight * rank) / mass

        def spread(by: np.ndarray) -> np.ndarray:
            return total(by * rank**2) - 2 * middle * total(by * rank) + middle**2 * total(by)

        score = self.sign * (total(weight * self.level * rank) - middle * total(weight * self.level))
        varies = (expected := spread(weight)) > 1e-12 * mass
        return score * varies, np.maximum(expected, spread((weight * working) ** 2)) * varies

    def stretch(self) -> tuple[float | None, float | None]:
        """The ends of the clearest contrary run, moved to where the trend turns. None is the data's end."""
        worst = int(self.runs.argmin())
        inside = self.rank[(self.bin >= self.first[worst]) & (self.bin <= self.last[worst])]
        low, high = inside.min(), inside.max()
        places, levels, weights = self._profile()
        if len(places) >= 10:
            grid = np.linspace(0, 1, 201)
            from scipy.interpolate import make_smoothing_spline

            slope = self.sign * make_smoothing_spline(places, levels, weights / weights.mean())(grid, 1)
            steepest = np.argmin(np.where((grid >= low - 0.005) & (grid <= high + 0.005), slope, np.inf))
            if slope[steepest] < 0:
                low = grid[:steepest][slope[:steepest] >= 0].max(initial=0.0)
                high = grid[steepest:][slope[steepest:] >= 0].min(initial=1.0)
        start, end = np.interp([low, high], self.ranks, self.values)
        edge = 0.5 / BINS
        return None if low <= self.ranks[0] + edge else start, None if high >= self.ranks[-1] - edge else end

    def _profile(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each bin's mean rank, level and weight, with the regions' own levels fitted out."""
        weight, mass = self.weight, np.maximum(np.bincount(self.bin, self.weight), 1e-300)
        regional_mass, level = np.maximum(np.bincount(self.region, weight), 1e-300), np.zeros(len(mass))
        for _ in range(30):
            own = np.bincount(self.region, weight * (self.level - level[self.bin])) / regional_mass
            level = np.bincount(self.bin, weight * (self.level - own[self.region])) / mass
        places = np.bincount(self.bin, self.rank) / np.bincount(self.bin)
        return places, level, np.maximum(mass, 1e-6 * mass.max())
