"""Ordered levels: the log odds of lying above a level are the predictor less that level's cutpoint.

The middle cutpoint is 0, so the rate is the probability of lying above it. `noise` holds the gaps between
adjacent cutpoints. A response is the whole number that stands for its level, and so is the mean's unit.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import LEAST_HALF_RANGE, Cells, Family, Fault, Noise
from bsmmr.families.links import LOGIT

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed

MOST_LEVELS = 30


class Ordinal(Family):
    name = "ordinal"
    link = LOGIT
    whole = True
    ordered = True
    criterion = "log_density"

    def __init__(self, values: Sequence[float] = (1, 2, 3, 4, 5), labels: Sequence[str] = "12345") -> None:
        self.values, self.labels, gaps = np.array(values, float), tuple(labels), len(values) - 2
        self.lowest, self.middle = self.values[0], gaps // 2
        self.noise_names = tuple(f"gap_{gap + 1}" for gap in range(gaps))
        self.first_shared = (0.0,) * gaps
        above = self.labels[self.middle].replace("{", "{{").replace("}", "}}")
        self.rate_name = f"probability of {{}} above {above}"

    def with_levels(self, values: Sequence[float], labels: Sequence[str]) -> Ordinal:
        return Ordinal(values, labels)

    def highest(self, size: Array) -> Array:
        return np.full(np.shape(size), self.values[-1])

    def _rules(self, y: Array, size: Array | None) -> list[Fault]:
        reason = (
            f"It is none of the levels {', '.join(self.labels)}. List all levels with --order in the fit."
        )
        return [Fault(~np.isin(y, self.values) & ~np.isnan(y), reason)]

    def _level(self, y: Array) -> Array:
        """The index of the highest level up to y, or -1."""
        return np.searchsorted(self.values, y, "right") - 1

    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        return float(special.logit(((self._level(y) > self.middle).sum() + 0.5) / (len(y) + 1))), 1.0

    def level_range(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        centre = self.standardise(y, size, weight)[0]
        return centre - LEAST_HALF_RANGE, centre + LEAST_HALF_RANGE

    def merge_keys(self, y: Array, size: Array, weight: Array) -> Array:
        return y[:, None]

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        level, top = self._level(rows.y), len(self.values) - 1
        inner = np.bincount(level, rows.power, top + 1)[1:-1]
        constants = np.concatenate([[rows.centre], inner, rows.shared(level)])
        return [rows.total(level < top), rows.total(level > 0)], constants

    def kernel_limit(self, y: Array, centre: float, spread: float) -> Array:
        return self._level(y)

    def first_theta(self, regions: int, observed: Observed | None = None) -> Array:
        """At the gaps of the pooled shares."""
        if observed is None:
            return super().first_theta(regions)
        inner = observed.constants[1 : len(self.values) - 1]
        ends = observed.columns.sum(axis=1) - inner.sum()
        counts = np.concatenate([ends[:1], inner, ends[1:]]) + 0.5
        return np.log(np.diff(special.logit(np.cumsum(counts)[:-1] / counts.sum())))

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        rate, noise = special.expit(observed.constants[0] + h), self.noise(theta, 0, h, 1.0)
        return observed.columns.max(axis=0) * self._information(rate, noise)

    def _information(self, rate: Array, noise: Noise) -> Array:
        return (1 - (self._shares(rate, noise) ** 3).sum(axis=-1)) / 3

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        cutpoints = self._cutpoints(self.noise(theta, 0, theta, spread))
        return {
            f"cutpoint {self.labels[k]}|{self.labels[k + 1]}": cutpoint[..., 0]
            for k, cutpoint in enumerate(cutpoints)
            if k != self.middle
        }

    def noise(self, theta: Array, region: int | Array, h: Array, spread: float) -> Noise:
        return {name: np.exp(theta[..., gap : gap + 1]) for gap, name in enumerate(self.noise_names)}

    def _cutpoints(self, noise: Noise) -> list[Array]:
        sums = [np.zeros(())]
        for name in self.noise_names:
            sums.append(sums[-1] + noise[name])
        return [each - sums[self.middle] for each in sums]

    def _above(self, level: Array, rate: Array, noise: Noise) -> Array:
        """The log odds of lying above the level with this index."""
        cutpoint = np.where(level < 0, -np.inf, np.inf)
        for k, own in enumerate(self._cutpoints(noise)):
            cutpoint = np.where(level == k, own, cutpoint)
        return special.logit(np.clip(rate, 1e-300, 1 - 1e-16)) - cutpoint

    def _shares(self, rate: Array, noise: Noise) -> Array:
        """The probabilities of the levels, on a new last axis."""
        predictor = special.logit(rate)
        above = [1.0, *(special.expit(predictor - cutpoint) for cutpoint in self._cutpoints(noise)), 0.0]
        return np.stack(np.broadcast_arrays(*(more - less for more, less in itertools.pairwise(above))), -1)

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        reached, passed = (self._above(self._level(y) - back, rate, noise) for back in (1, 0))
        return special.log_expit(reached) + special.log_expit(-passed) + np.log(-np.expm1(passed - reached))

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return special.expit(-self._above(self._level(y), rate, noise))

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return special.expit(self._above(self._level(y), rate, noise))

    def score(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> tuple[Array, Array]:
        given = rate, size, weight, noise
        return self.cdf(y - 1, *given) - self.survival(y, *given), self._information(rate, noise)

    def mean(self, rate: Array, noise: Noise) -> Array:
        return (self._shares(rate, noise) * self.values).sum(axis=-1)

    def gauge(self, y: Array, rate: Array, noise: Noise) -> Array:
        return (self._level(y) > self.middle).astype(float)

    def summaries(self, rate: Array, noise: Noise, level: float | None) -> dict[str, Array]:
        shares = self._shares(rate, noise)
        return {f"p_{label}": shares[..., level] for level, label in enumerate(self.labels)}

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        squares = (self.values - self.mean(rate, noise)[..., None]) ** 2
        return (self._shares(rate, noise) * squares).sum(axis=-1)

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        latent = special.logit(rate) + rng.logistic(size=np.shape(rate))
        return self.values[sum((latent > cutpoint).astype(int) for cutpoint in self._cutpoints(noise))]

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return -2 * self.log_density(y, rate, size, weight, noise)

    def loss(self, y: Array, rate: Array, size: Array, weight: Array) -> Array:
        """The binomial deviance of lying above the middle cutpoint."""
        return -2 * np.log(np.maximum(1 - np.abs(self.gauge(y, rate, {}) - rate), 1e-16))
