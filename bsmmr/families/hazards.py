"""What the families of times and excesses share: a cumulative hazard that has an inverse."""

from abc import abstractmethod

import numpy as np
from numpy import ndarray as Array

from bsmmr.families.base import Family, Noise
from bsmmr.families.links import LOG


class HazardFamily(Family):
    link = LOG
    coupled = True
    criterion = "log_density"

    @abstractmethod
    def hazard(self, y: Array, rate: Array, noise: Noise) -> Array:
        """Minus the log probability of more than y."""

    @abstractmethod
    def at_hazard(self, hazard: Array, rate: Array, noise: Noise) -> Array: ...

    def merge_keys(self, y: Array, size: Array, weight: Array) -> Array:
        return y[:, None]

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return -np.expm1(-self.hazard(y, rate, noise))

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return np.exp(-self.hazard(y, rate, noise))

    def log_tail(self, y: Array, upper: bool, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return (
            -self.hazard(y, rate, noise) if upper else super().log_tail(y, upper, rate, size, weight, noise)
        )

    def quantile(self, share: float, rate: Array, noise: Noise) -> Array:
        return self.at_hazard(-np.log1p(-share), rate, noise)

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return self.at_hazard(rng.standard_exponential(np.shape(rate)), rate, noise)
