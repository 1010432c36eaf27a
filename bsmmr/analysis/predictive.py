"""The distribution of a new observation: the family's noise, mixed over the posterior.

The mixture is solved rather than simulated, so that equal rows get equal bands.
"""

from __future__ import annotations

import numpy as np

from bsmmr.analysis.lookup import spaced
from bsmmr.families import Family, Noise

COMPONENTS, PAIRED_COMPONENTS = 48, 200
GOLDEN = 0.6180339887498949
TOLERANCE = 1e-11  # of a quantile, as a share of the range searched


def in_order(draws: np.ndarray) -> np.ndarray:
    """(draws, rows) as (rows, draws), sorted along the draws."""
    ordered = np.array(draws.T, dtype=np.float64, order="C")
    ordered.sort(axis=1)
    return ordered


class Predictive:
    """One mixture for each row, from the draws by rows of its `rate` and `noise`."""

    def __init__(
        self, family: Family, rate: np.ndarray, size: np.ndarray, weight: np.ndarray, noise: Noise
    ) -> None:
        self.family, self.size, self.weight = family, size[:, None], weight[:, None]
        (self._pick if family.coupled else self._merge)(rate, noise)

    def _pick(self, rate: np.ndarray, noise: Noise) -> None:
        kept = spaced(len(rate), PAIRED_COMPONENTS)
        self.rate, self.shares = np.ascontiguousarray(rate[kept].T), np.full(len(kept), 1 / len(kept))
        self.noise = {
            name: np.broadcast_to(values[kept].T, self.rate.shape) for name, values in noise.items()
        }

    def _merge(self, rate: np.ndarray, noise: Noise) -> None:
        expected, draws = in_order(rate), len(rate)
        # Draws are merged into components, most finely in the tails, where the bands lie.
        shares = (1 - np.cos(np.linspace(0, np.pi, COMPONENTS + 1))) / 2
        edges = (
            np.arange(draws + 1) if draws <= COMPONENTS else np.unique(np.round(shares * draws).astype(int))
        )
        self.shares = np.diff(edges) / draws
        self.rate = np.add.reduceat(expected, edges[:-1], axis=1) / np.diff(edges)
        # Each component takes another quantile of the noise.
        below, part = np.divmod((np.arange(1, len(edges)) * GOLDEN) % 1 * (draws - 1), 1)
        low, high = below.astype(int), np.minimum(below + 1, draws - 1).astype(int)
        self.noise = {}
        for name, values in noise.items():
            ordered = in_order(values)
            self.noise[name] = np.broadcast_to(
                (1 - part) * ordered[:, low] + part * ordered[:, high], self.rate.shape
            )

    def cdf(self, level: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The probability of each row's observation being at most its `level`."""
        level = np.floor(level) if self.family.whole else level
        noise = {name: values[rows] for name, values in self.noise.items()}
        return self._mix(
            self.family.cdf(level[:, None], self.rate[rows], self.size[rows], self.weight[rows], noise)
        )

    def quantile(self, share: float) -> np.ndarray:
        """Searched between the components' own quantiles, or the bounds that Cantelli's inequality gives."""
        if (own := self.family.quantile(share, self.rate, self.noise)) is not None:
            return self._amount(share, own.min(axis=1), own.max(axis=1))
        means = self.family.mean(self.rate, self.noise) * self.size
        mean = self._mix(means)
        variances = self.family.variance(self.rate, self.size, self.weight, self.noise)
        sd = np.sqrt(self._mix(variances + (means - mean[:, None]) ** 2))
        low = np.maximum(mean - sd * np.sqrt((1 - share) / share), self.family.lowest)
        high = mean + sd * np.sqrt(share / (1 - share))
        return (self._count if self.family.whole else self._amount)(share, low, high)

    def _count(self, share: float, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        low, high = np.floor(low) - 1, np.ceil(high)
        for _ in range(int(np.ceil(np.log2(np.clip((high - low).max(), 1, 2.0**200))))):
            rows = np.flatnonzero(high - low > 1)
            middle = np.ceil((low[rows] + high[rows]) / 2)
            reached = self.cdf(middle, rows) >= share
            high[rows[reached]], low[rows[~reached]] = middle[reached], middle[~reached]
        return high

    def _amount(self, share: float, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        from scipy.optimize.elementwise import find_root

        def excess(part: np.ndarray, rows: np.ndarray) -> np.ndarray:
            """Never zero, so that the search goes on to the start of a level stretch."""
            return self.cdf(low[rows] + part * (high - low)[rows], rows) - share + 1e-100

        # The others end at the lowest response, which has a probability of its own.
        rows = np.flatnonzero(self.cdf(low) < share)
        found = find_root(excess, (0.0, 1.0), args=(rows,), tolerances={"xatol": TOLERANCE})
        result = low.copy()
        result[rows] += np.nan_to_num(found.x, nan=1.0) * (high - low)[rows]
        return result

    def _mix(self, values: np.ndarray) -> np.ndarray:
        # Not a matrix product, whose last digit depends on a row's place in the block.
        return (values * self.shares).sum(axis=1)
