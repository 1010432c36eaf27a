"""The estimates of the built-in methods, behind one interface."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bsmmr.families.links import Link
from bsmmr.fit import Fit
from bsmmr.inputs.dataset import Dataset
from bsmmr.studies.scoring import INTERVAL, Points, Values

BLOCK = 2500  # points whose draws are held at once


def frame_of(dataset: Dataset, region: int | np.ndarray, x: np.ndarray) -> pd.DataFrame:
    """Points as a table, under the names of the data set's columns."""
    labels = np.array(dataset.graph.labels, dtype=object)[np.broadcast_to(region, len(x))]
    return pd.DataFrame(
        {str(dataset.columns.region): labels, **dict(zip(dataset.columns.covariates, x.T, strict=True))}
    )


@dataclass(frozen=True)
class PosteriorMean:
    """The mean and the central band of `draws`, which gives (draws, points) of the linear predictor."""

    draws: Callable[[int, np.ndarray], np.ndarray]
    link: Link

    def __call__(self, wanted: Sequence[Points]) -> list[Values]:
        return [self._at(*points) for points in wanted]

    def _at(self, region: int, x: np.ndarray) -> Values:
        distinct, position = np.unique(x, axis=0, return_inverse=True)
        found, tail = np.empty((4, len(distinct))), (1 - INTERVAL) / 2
        for start in range(0, len(distinct), BLOCK):
            block = slice(start, start + BLOCK)
            draws = self.draws(region, distinct[block])
            found[:2, block] = draws.mean(axis=0), self.link.inverse(draws).mean(axis=0)
            # Sorting first is several times faster than the partition that `quantile` would make.
            found[2:, block] = np.quantile(np.sort(draws.T.copy()), [tail, 1 - tail], axis=1)
        found = found[:, position.ravel()]
        return Values(found[0], partial(np.multiply, found[1]), found[2:])


def estimate_of(fit: Fit, dataset: Dataset) -> PosteriorMean:
    return PosteriorMean(fit._posterior.linear_predictor, dataset.family.link)


@dataclass(frozen=True)
class Average:
    """A region's mean training response, whatever the covariates. Without rows, the mean of all regions."""

    dataset: Dataset

    def __call__(self, wanted: Sequence[Points]) -> list[Values]:
        return [self._at(*points) for points in wanted]

    def _at(self, region: int, x: np.ndarray) -> Values:
        own = self.dataset.region == region
        rows = self.dataset.take(np.flatnonzero(own if own.any() else ~own))
        level = rows.family.standardise(rows.y, rows.size, rows.weight)[0]
        return Values(np.full(len(x), level), lambda size: np.full(len(size), rows.y.mean()))
