"""What the families of any real number share: the identity link, and a noise level for each region."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array

from bsmmr.families.base import Cells, Family
from bsmmr.families.links import IDENTITY

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed

POOLED_NOISE_SHAPE = 8.0
FEWEST_EQUAL, LENT_NOISE = 5, 0.4  # rows of a region; a share of the standard deviation within regions


def constant_regions(region: Array, y: Array) -> Array:
    """Those that have several rows, all with one response."""
    regions, first, counts = np.unique(region, return_index=True, return_counts=True)
    index = np.searchsorted(regions, region)
    return regions[(counts >= FEWEST_EQUAL) & (np.bincount(index, y != y[first][index]) == 0)]


class LocationFamily(Family):
    link = IDENTITY
    takes_weight = True
    lowest = -np.inf

    def level_range(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        low, high = float(y.min()), float(y.max())
        return (low, high) if low < high else (low - 0.5, high + 0.5)

    def first_theta(self, regions: int, observed: Observed | None = None) -> Array:
        weight = 1.0 if observed is None else observed.constants[2]
        return np.append(self.first_shared, np.full(regions, np.log(0.7 * np.sqrt(weight))))

    def kernel_limit(self, y: Array, centre: float, spread: float) -> Array:
        return (y - centre) / spread

    def _standard(self, rows: Cells) -> Array:
        """A constant region's likelihood would have no bound, so its rows are nudged up and down in turn."""
        y, region = (rows.y - rows.centre) / rows.spread, np.searchsorted(rows.start, rows.cell, "right")
        if len(constant := constant_regions(region, y)):
            means = np.bincount(region, y) / np.bincount(region).clip(1)
            nudge = LENT_NOISE * (np.std(y - means[region]) + 0.01)
            y = y + np.isin(region, constant) * nudge * (-1.0) ** np.arange(len(y))
        return y

    def _constants(self, rows: Cells) -> Array:
        """The prior's shape, its scale (0 to learn it), the typical weight, and the number of rows."""
        scale = (rows.noise_scale or 0.0) / rows.spread**2
        weight = np.median(rows.weight) if len(rows.y) else 1.0
        return np.array([rows.noise_shape or POOLED_NOISE_SHAPE, scale, weight, rows.power.sum()])

    def _own(self, theta: Array, region: int | Array) -> Array:
        """The entries of theta of these regions, as draws by rows."""
        return theta[..., self.shared_parameters + np.atleast_1d(region)]

    def _by_cell(self, observed: Observed, theta: Array) -> Array:
        return np.repeat(theta[self.shared_parameters :], np.diff(observed.start))
