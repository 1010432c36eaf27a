"""The distribution of a new observation: the family's noise, mixed over the posterior.

The mixture is solved rather than simulated, so that equal rows get equal bands and bands stay monotone.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bsmmr.sampling.posterior import Posterior

COMPONENTS = 48
HALVINGS = 32
GOLDEN = 0.6180339887498949


class Predictive:
    """One mixture for each row of `expected`: (rows, draws), sorted along the draws, per unit of `size`."""

    def __init__(self, posterior: Posterior, region: int, expected: np.ndarray, size: np.ndarray) -> None:
        self.family = posterior.dataset.columns.family
        draws = expected.shape[1]
        # Draws are merged into components, most finely in the tails, where the bands lie.
        shares = (1 - np.cos(np.linspace(0, np.pi, COMPONENTS + 1))) / 2
        edges = (
            np.arange(draws + 1) if draws <= COMPONENTS else np.unique(np.round(shares * draws).astype(int))
        )
        self.weights = np.diff(edges) / draws
        self.rate = np.add.reduceat(expected, edges[:-1], axis=1) / np.diff(edges)
        self.size = size[:, None]
        noise = posterior.dispersion if posterior.noise_sd is None else posterior.noise_sd[:, region]
        scattered = (np.arange(1, len(self.weights) + 1) * GOLDEN) % 1
        self.noise = np.ones_like(scattered) if noise is None else np.quantile(noise, scattered)

    def cdf(self, level: np.ndarray) -> np.ndarray:
        """The probability of each row's observation being at most its `level`."""
        mean = self.rate * self.size
        if self.family == "gaussian":
            return self._mix(special.ndtr((level[:, None] - mean) / self.noise))
        count = np.floor(np.maximum(level, 0))[:, None]
        if self.family == "poisson":
            below = special.gammaincc(count + 1, mean)
        elif self.family == "binomial":
            failures = np.maximum(self.size - count, 1)
            below = np.where(count >= self.size, 1.0, special.betainc(failures, count + 1, 1 - self.rate))
        else:
            below = special.betainc(self.noise, count + 1, self.noise / (self.noise + mean))
        return np.where(level < 0, 0.0, self._mix(below))

    def quantile(self, share: float) -> np.ndarray:
        """By bisection from the bounds that Cantelli's inequality gives."""
        means = self.rate * self.size
        mean = self._mix(means)
        sd = np.sqrt(self._mix(self._variances(means) + (means - mean[:, None]) ** 2))
        low = mean - sd * np.sqrt((1 - share) / share)
        high = mean + sd * np.sqrt(share / (1 - share))
        whole = self.family != "gaussian"
        steps = HALVINGS
        if whole:
            low, high = np.maximum(np.floor(low), 0) - 1, np.ceil(high)
            steps = int(np.ceil(np.log2((high - low).max())))
        for _ in range(steps):
            middle = np.ceil((low + high) / 2) if whole else (low + high) / 2
            reached = self.cdf(middle) >= share
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high

    def _variances(self, means: np.ndarray) -> np.ndarray:
        if self.family == "gaussian":
            return self.noise**2
        if self.family == "binomial":
            return means * (1 - self.rate)
        return means if self.family == "poisson" else means + means**2 / self.noise

    def _mix(self, values: np.ndarray) -> np.ndarray:
        # Not a matrix product, whose last digit depends on a row's place in the block.
        return (values * self.weights).sum(axis=1)
