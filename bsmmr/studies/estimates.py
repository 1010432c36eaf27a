"""Point estimates of every model in a study, behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bsmmr.inputs.dataset import Dataset

BLOCK = 1000


class Sampled(Protocol):
    """A BSMMR posterior or a GVC fit. Both methods return (draws, n)."""

    def linear_predictor(self, region: int, x: np.ndarray) -> np.ndarray: ...

    def expected(self, region: int, x: np.ndarray) -> np.ndarray: ...


def mean_over_draws(
    function: Callable[[int, np.ndarray], np.ndarray], region: int, x: np.ndarray
) -> np.ndarray:
    distinct, position = np.unique(x, axis=0, return_inverse=True)
    means = np.empty(len(distinct))
    for start in range(0, len(distinct), BLOCK):
        block = slice(start, start + BLOCK)
        means[block] = function(region, distinct[block]).mean(axis=0, dtype=float)
    return means[position.ravel()]


@dataclass(frozen=True)
class PosteriorMean:
    sampled: Sampled

    def predictor(self, region: int, x: np.ndarray) -> np.ndarray:
        return mean_over_draws(self.sampled.linear_predictor, region, x)

    def response(self, region: int, x: np.ndarray, size: np.ndarray) -> np.ndarray:
        return size * mean_over_draws(self.sampled.expected, region, x)


@dataclass(frozen=True)
class Average:
    """A region's mean training response, whatever the covariates. Without rows, the mean of all regions."""

    dataset: Dataset

    def rows(self, region: int) -> np.ndarray:
        own = self.dataset.region == region
        return own if own.any() else ~own

    def predictor(self, region: int, x: np.ndarray) -> np.ndarray:
        rows = self.dataset.take(np.flatnonzero(self.rows(region)))
        return np.full(len(x), rows.family.standardise(rows.y, rows.size, rows.weight)[0])

    def response(self, region: int, x: np.ndarray, size: np.ndarray) -> np.ndarray:
        return np.full(len(x), self.dataset.y[self.rows(region)].mean())


Estimate = PosteriorMean | Average
