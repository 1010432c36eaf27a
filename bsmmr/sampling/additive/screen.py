"""What the residuals of a quick additive fit say of the model: its pairs, and the odds of its steps.

Cells with the same covariates count as one in both: where regions share their weather, they share its luck.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from bsmmr.model.terms.base import waves
from bsmmr.sampling.additive.adaptation import adapt
from bsmmr.sampling.additive.burn_in import flat_start
from bsmmr.sampling.additive.climb import climb
from bsmmr.sampling.additive.sampler import Sampler

MOST_PAIRS, MOST_CELLS, FEWEST_CLUSTERS = 3, 50_000, 50
LEVEL = 0.1  # of the test; a needless pair costs time, but its scale shrinks to nothing
PRODUCTS = ((0, 0), (0, 1), (1, 0), (1, 1), (2, 2))  # of waves
ROUNDS = 3


class Structure(NamedTuple):
    pairs: tuple[tuple[int, int], ...]  # of covariates
    excess: float  # of the residuals' variance over what the family allows, as a share of that


def screen(sampler: Sampler) -> Structure:
    """From a sampler without pairs. Nothing is left to chance, so all chains of the same rows agree."""
    if not len(sampler.cells.region):
        return Structure((), 0.0)
    sampler.go_to(flat_start(sampler, np.random.default_rng(0)))
    for _ in range(ROUNDS):
        adapt(sampler, [sampler.here()], hold_scales=True)
        climb(sampler, near=0.0)

    some = slice(None, None, 1 + len(sampler.cells.region) // MOST_CELLS)
    position, score, information = (
        sampler.cells.rows.position[some],
        sampler.now.slope[some],
        sampler.information()[some],
    )
    key = position.astype(float) @ np.random.default_rng(0).random(position.shape[1])
    first, cluster = np.unique(key, return_index=True, return_inverse=True)[1:]
    if len(first) >= FEWEST_CLUSTERS:  # or else what they share is the shape of the surface
        position, score, information = (
            position[first],
            np.bincount(cluster, score),
            np.bincount(cluster, information),
        )
    root = np.sqrt(information)
    residual = np.divide(score, root, out=np.zeros_like(root), where=root > 0)
    weight = np.minimum(information, np.quantile(information, 0.9)) + 1e-300
    excess = np.average(residual**2, weights=weight) - 1 - 2 * math.sqrt(2 / len(root))  # beyond chance
    least = 4 * sampler.cells.worthwhile / some.step  # two steps' worth; a statistic is twice a gain
    return Structure(_pairs(position.astype(float), residual, root, least), float(max(0.0, excess)))


def _pairs(
    position: np.ndarray, residual: np.ndarray, root: np.ndarray, least: float
) -> tuple[tuple[int, int], ...]:
    """Score tests of the product of two lines, and of waves, whose variance comes from the residuals.

    The statistic of the waves must also reach `least`.
    """
    bases = [waves(column, 3) for column in position.T]
    main = np.linalg.qr(np.column_stack([np.ones(len(root)), *bases]) * root[:, None])[0]
    residual = residual - main @ (main.T @ residual)
    chances = {}
    for one, two in itertools.combinations(range(len(bases)), 2):
        products = np.column_stack([bases[one][:, a] * bases[two][:, b] * root for a, b in PRODUCTS])
        scores = (products - main @ (main.T @ products)) * residual[:, None]
        line, every = (_explained(part) for part in (scores[:, :1], scores))
        chance = min(chdtrc(1, line), chdtrc(len(PRODUCTS), every))
        chances[one, two] = chance if every >= least else 1.0, -every
    best = [
        pair for pair in sorted(chances, key=chances.__getitem__) if chances[pair][0] < LEVEL / len(chances)
    ]
    return tuple(sorted(best[:MOST_PAIRS]))


def _explained(scores: np.ndarray) -> float:
    return float(scores.sum(axis=0) @ np.linalg.lstsq(scores, np.ones(len(scores)), rcond=1e-8)[0])
