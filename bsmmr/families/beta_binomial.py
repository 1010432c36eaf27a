"""Successes whose probability p varies from row to row as Beta(s p, s (1 - p)), with dispersion s."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Noise
from bsmmr.families.counts import TrialsFamily, log_choose

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed

MOST_TERMS = 64  # that the distribution function sums; further from both ends it is a smooth curve
SLIGHT = 1e-3  # a tail that the smooth curve, or a difference from 1, gives with too few digits


def _shapes(rate: Array, noise: Noise) -> tuple[Array, Array]:
    rate = np.clip(rate, 1e-100, 1 - 1e-16)
    return noise["dispersion"] * rate, noise["dispersion"] * (1 - rate)


def _summed(y: Array, size: Array, a: Array, b: Array) -> Array:
    term = np.exp(special.betaln(a, b + size) - special.betaln(a, b))
    total, left = term.copy(), np.arange(len(y))
    for k in range(int(y.max(initial=0))):
        going = y[left] > k
        left, term = left[going], term[going]
        term *= (size[left] - k) * (a[left] + k) / ((k + 1) * (b[left] + size[left] - k - 1))
        total[left] += term
    return total


def _beyond(y: Array, size: Array, a: Array, b: Array) -> Array:
    k = y + 1
    term = np.exp(log_choose(size, k) + special.betaln(a + k, b + (size - k)) - special.betaln(a, b))
    total, left = term.copy(), np.arange(len(y))
    # With b below 1, the terms rise again towards the last.
    while (going := (k < size[left]) & ((term > 1e-12 * total[left]) | (b[left] < 1))).any():
        left, term, k = left[going], term[going], k[going]
        term *= (size[left] - k) * (a[left] + k) / ((k + 1) * (b[left] + (size[left] - k - 1)))
        total[left] += term
        k += 1
    return total


def _smooth(y: Array, size: Array, a: Array, b: Array) -> Array:
    """A beta distribution with the count's mean, variance and skewness."""
    shapes = a + b
    p, sd = a / shapes, np.sqrt(size * (shapes + size) / (shapes + 1))  # in units of sqrt(p (1 - p))
    # Beta(c p, c (1 - p)) has the right skewness where (c + 2) / sqrt(c + 1) is twice this ratio.
    ratio = np.maximum(sd * (shapes + 2) / (shapes + 2 * size), 1.0)
    root = ratio + np.sqrt(ratio**2 - 1)
    c, width = np.maximum(root**2 - 1, 1e-9), root * sd
    return special.betainc(c * p, c * (1 - p), np.clip(p + (y + 0.5 - size * p) / width, 0, 1))


class BetaBinomial(TrialsFamily):
    name = "beta-binomial"
    noise_names = ("dispersion",)
    first_shared = (2.0,)

    def merge_keys(self, y: Array, size: Array, weight: Array) -> Array:
        return np.column_stack([y, size])

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        columns = [rows.total(), rows.shared(rows.y), rows.shared(rows.size - rows.y)]
        return columns, np.append(rows.centre, rows.tally(rows.size))

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        """That of the mean and variance alone, which is close and needs no sum over the counts."""
        rows, trials, shapes = observed.columns[0], observed.columns[1:].sum(axis=0), np.exp(theta[0])
        return rows * trials * self.link.slope(observed.constants[0] + h) * (shapes + 1) / (shapes + trials)

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        return {"dispersion": np.exp(theta[..., 0])}

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        a, b = _shapes(rate, noise)
        return log_choose(size, y) + special.betaln(a + y, b + (size - y)) - special.betaln(a, b)

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        y, size, a, b = np.broadcast_arrays(y, size, *_shapes(rate, noise))
        result, inside = np.array(y >= size, float), (y >= 0) & (y < size)
        low = inside & (y < MOST_TERMS) & (2 * y <= size)
        high = inside & ~low & (size - y <= MOST_TERMS)
        middle = inside & ~low & ~high
        result[low] = _summed(y[low], size[low], a[low], b[low])
        result[high] = 1 - _summed(size[high] - y[high] - 1, size[high], b[high], a[high])
        result[middle] = _smooth(y[middle], size[middle], a[middle], b[middle])
        return np.clip(result, 0, 1)

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        """Where little is left beyond the count, its terms are summed."""
        y, size, a, b = np.broadcast_arrays(y, size, *_shapes(rate, noise))
        result = np.array(self.cdf(size - y - 1, 1 - rate, size, weight, noise))
        if (slight := (result < SLIGHT) & (y >= 0) & (y < size)).any():
            result[slight] = _beyond(y[slight], size[slight], a[slight], b[slight])
        return result

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return size * rate * (1 - rate) * (noise["dispersion"] + size) / (noise["dispersion"] + 1)

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return rng.binomial(np.asarray(size, np.int64), rng.beta(*_shapes(rate, noise))).astype(float)
