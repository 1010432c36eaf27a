"""Counts of independent events."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Noise
from bsmmr.families.counts import CountFamily

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed

LARGEST_MEAN = 1e18  # that numpy draws from


def draw_poisson(rng: np.random.Generator, mean: Array) -> Array:
    return np.where(mean < LARGEST_MEAN, rng.poisson(np.minimum(mean, LARGEST_MEAN)), mean)


class Poisson(CountFamily):
    name = "poisson"
    paper_code = 2
    wider = "negative-binomial"
    inflated = "zero-inflated-poisson"

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        return [rows.total(rows.y), rows.total(rows.size) * np.exp(rows.centre)], np.zeros(0)

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        return observed.columns[1] * self.link.inverse(h)

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        mean = rate * size
        return special.xlogy(y, mean) - mean - special.gammaln(y + 1)

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return np.where(y < 0, 0.0, special.pdtr(np.maximum(y, 0), rate * size))

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return np.where(y < 0, 1.0, special.pdtrc(np.maximum(y, 0), rate * size))

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return rate * size

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return draw_poisson(rng, rate * size)

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return 2 * special.kl_div(y, rate * size)
