"""Extra zeros beside a family of counts, with one probability for all rows.

The rate is the mean of both together, so the count's own is larger by 1 / (1 - zero_share).
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Noise
from bsmmr.families.counts import CountFamily

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed


def _counted(rate: Array, size: Array, weight: Array, noise: Noise) -> tuple[Array, Array, Array, Noise]:
    return rate / (1 - noise["zero_share"]), size, weight, noise


class InflatedFamily(CountFamily):
    """theta is that of `count`, and then the log odds of an extra zero."""

    count: CountFamily
    coupled = True

    def merge_keys(self, y: Array, size: Array, weight: Array) -> Array:
        return size[:, None]

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        offset = rows.centre + rows.shared(np.log(rows.size))
        columns = [rows.total(rows.y == 0), rows.total(rows.y > 0), rows.total(rows.y), offset]
        return columns, self.count._summarise(rows)[1]

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        zeros, others, _, offset = observed.columns
        one, noise = np.ones(1), self.noise(theta, 0, h, 1.0)
        return (zeros + others) * self.score(one, self.link.inverse(offset + h), one, one, noise)[1]

    def score(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> tuple[Array, Array]:
        given, extra = _counted(rate, size, weight, noise), noise["zero_share"]
        mean = np.clip(given[0] * size, 1e-100, 1e100)
        pull = mean / self.count.variance(mean, np.ones(1), weight, noise)
        zero = (1 - extra) * np.exp(self.count.log_density(np.zeros(1), *given))
        own = zero / (extra + zero)  # the share of the zeros that are the count's
        information = (1 - extra) * mean * pull - extra * own * (mean * pull) ** 2
        return np.where(y == 0, own, 1.0) * (y - mean) * pull, information

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        return self.count.parameters(theta, spread) | {"zero_share": special.expit(theta[..., -1])}

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        extra = noise["zero_share"]
        counted = np.log1p(-extra) + self.count.log_density(y, *_counted(rate, size, weight, noise))
        return np.where(y == 0, np.logaddexp(np.log(extra), counted), counted)

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        extra = noise["zero_share"]
        return extra * (y >= 0) + (1 - extra) * self.count.cdf(y, *_counted(rate, size, weight, noise))

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        extra = noise["zero_share"]
        return extra * (y < 0) + (1 - extra) * self.count.survival(y, *_counted(rate, size, weight, noise))

    def log_between(self, low: Array, high: Array, *given: Any) -> Array:
        return np.log1p(-given[3]["zero_share"]) + self.count.log_between(low, high, *_counted(*given))

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        extra, within = noise["zero_share"], self.count.variance(*_counted(rate, size, weight, noise))
        return (1 - extra) * within + extra / (1 - extra) * (rate * size) ** 2

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        counts = self.count.draw(rng, *_counted(rate, size, weight, noise))
        return counts * (rng.random(counts.shape) >= noise["zero_share"])

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        """Poisson's, which judges the mean alone."""
        return 2 * special.kl_div(y, rate * size)
