"""Successes in independent trials."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Noise
from bsmmr.families.counts import TrialsFamily, log_choose

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed


class Binomial(TrialsFamily):
    name = "binomial"
    paper_code = 1
    wider = "beta-binomial"

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        return [rows.total(rows.y), rows.total(rows.size)], np.array([rows.centre])

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        return observed.columns[1] * self.link.slope(observed.constants[0] + h)

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        failures = special.xlog1py(size - y, -np.minimum(rate, 1 - 1e-16))
        return log_choose(size, y) + special.xlogy(y, rate) + failures

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        inside = special.betainc(np.maximum(size - y, 1), np.maximum(y, 0) + 1, 1 - rate)
        return np.where(y < 0, 0.0, np.where(y >= size, 1.0, inside))

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        inside = special.betainc(np.maximum(y, 0) + 1, np.maximum(size - y, 1), rate)
        return np.where(y < 0, 1.0, np.where(y >= size, 0.0, inside))

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return size * rate * (1 - rate)

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return rng.binomial(np.asarray(size, np.int64), rate).astype(float)
