"""The product of two fits' expected responses, such as the number of claims and their size."""

from __future__ import annotations

import numpy as np

from bsmmr.analysis.blocks import Block, blocks
from bsmmr.inputs.new_rows import NewRows
from bsmmr.sampling.posterior import Posterior


class Factor:
    """The second fit at the rows of one table. The posteriors are independent, so any pairing will do."""

    def __init__(self, posterior: Posterior, rows: NewRows, draws: int) -> None:
        self.posterior, self.rows = posterior, rows
        self.pairing = np.resize(np.random.default_rng(0).permutation(len(posterior.draws)), draws)

    def times(self, block: Block) -> np.ndarray:
        """(draws, rows), less the chance covariance of the pairs, so that the two means multiply."""
        first, second = block.rate * block.size, np.empty((len(self.posterior.draws), len(block.at)))
        order = np.argsort(block.at)
        for part in blocks(self.posterior, self.rows, block.at):
            second[:, order[np.searchsorted(block.at[order], part.at)]] = part.rate * part.size
        product = first * second[self.pairing]
        return product + (first.mean(axis=0) * second.mean(axis=0) - product.mean(axis=0))
