"""The product of two fits' expected responses, such as the number of claims and their size."""

from __future__ import annotations

import numpy as np

from bsmmr.analysis.blocks import blocks
from bsmmr.families.means import shown
from bsmmr.inputs.new_rows import NewRows
from bsmmr.sampling.posterior import Posterior


class Factor:
    """The second fit at the rows of one table. The posteriors are independent, so any pairing will do."""

    def __init__(self, posterior: Posterior, rows: NewRows, draws: int) -> None:
        self.posterior, self.rows = posterior, rows
        self.pairing = np.resize(np.random.default_rng(0).permutation(len(posterior.draws)), draws)

    def times(self, first: np.ndarray, at: np.ndarray) -> np.ndarray:
        """(draws, rows), less the chance covariance of the pairs, so that the two means multiply."""
        second, order = np.empty((len(self.posterior.draws), len(at))), np.argsort(at)
        for part in blocks(self.posterior, self.rows, at):
            second[:, order[np.searchsorted(at[order], part.at)]] = part.means(self.posterior.dataset.family)
        product = first * second[self.pairing]
        both = first.mean(axis=0) * second.mean(axis=0)
        return product + np.where(np.isfinite(shown(both)), both - product.mean(axis=0), 0.0)
