"""Draws of the response at many rows, a block of rows at a time so that memory stays bounded."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.lookup import by_region
from bsmmr.families import Family, Noise
from bsmmr.families.intervals import log_likelihood
from bsmmr.families.means import shown
from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.new_rows import NewRows
from bsmmr.model.settings import check_whole
from bsmmr.sampling.posterior import Posterior

VALUES = 500_000  # rows times draws held at once; a density takes several arrays of that size


class Block(NamedTuple):
    """Rows of one region. All but `at` are the arguments of the family's distribution."""

    at: np.ndarray  # (rows,) where they stand in their table
    rate: np.ndarray  # (draws, rows)
    size: np.ndarray
    weight: np.ndarray
    noise: Noise

    def means(self, family: Family) -> np.ndarray:
        return family.mean(self.rate, self.noise) * self.size

    def log_likelihood(self, family: Family, rows: NewRows | Dataset) -> np.ndarray:
        """Of the responses in the table that the block comes from."""
        assert rows.y is not None
        bounds = None if rows.bounds is None else rows.bounds[self.at]
        return log_likelihood(family, rows.y[self.at], bounds, *self[1:])


def block_length(posterior: Posterior) -> int:
    return max(1, VALUES // len(posterior.draws))


def blocks(posterior: Posterior, rows: NewRows | Dataset, chosen: np.ndarray) -> Iterator[Block]:
    """Within a region, the `chosen` rows keep their order."""
    link, length = posterior.dataset.family.link, block_length(posterior)
    for region, own in by_region(rows.region, chosen):
        for start in range(0, len(own), length):
            at = own[start : start + length]
            predictor = posterior.linear_predictor(region, rows.x[at], rows.z[at], rows.context[at])
            noise = posterior.noise(region, predictor)
            yield Block(at, link.inverse(predictor), rows.size[at], rows.weight[at], noise)


def generator(seed: int) -> np.random.Generator:
    check_whole("seed", seed, 0)
    return np.random.default_rng(seed)


def response_draws(posterior: Posterior, rows: NewRows, *, observation: bool, seed: int) -> np.ndarray:
    """(draws, rows) of the expected response or of new observations; NaN where a row is not valid."""
    family, rng = posterior.dataset.family, generator(seed)
    draws = np.full((len(posterior.draws), len(rows.valid)), np.nan)
    for block in blocks(posterior, rows, np.flatnonzero(rows.valid)):
        draws[:, block.at] = family.draw(rng, *block[1:]) if observation else shown(block.means(family))
    return draws
