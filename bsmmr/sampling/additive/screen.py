"""What the residuals of a quick additive fit say of the model: its pairs, and the odds of its steps.

Cells with the same covariates count as one in both: where regions share their weather, they share its luck.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from bsmmr.model.terms.base import waves
from bsmmr.sampling.additive.adaptation import adapt, measure
from bsmmr.sampling.additive.burn_in import flat_start
from bsmmr.sampling.additive.climb import climb
from bsmmr.sampling.additive.sampler import Sampler

MOST_PAIRS, MOST_CELLS, FEWEST_CLUSTERS = 3, 50_000, 50
LEVEL = 0.1  # of the test; a needless pair costs time, but its scale shrinks to nothing
PRODUCTS = ((0, 0), (0, 1), (1, 0), (1, 1), (2, 2))  # of waves
ROUNDS = 3
CHANCE_GAIN = 6.0  # about the log likelihood that the luckiest step gains from noise; each offset adds 1
BLOCK, MOST_BLOCKS, MOST_LIKENESS = 10, 20, 3.0  # cells in a block at least, and blocks in a region


class Structure(NamedTuple):
    pairs: tuple[tuple[int, int], ...]  # of covariates
    surcharge: (
        float  # on the log odds of a step: what it would gain from noise that the family does not allow
    )


def screen(sampler: Sampler) -> Structure:
    """From a sampler without pairs. Nothing is left to chance, so all chains of the same rows agree."""
    if not len(sampler.cells.region):
        return Structure((), 0.0)
    sampler.go_to(flat_start(sampler, np.random.default_rng(0)))
    for _ in range(ROUNDS):
        here = [sampler.here()]
        adapt(sampler, here, measure(sampler, here), hold_scales=True)
        climb(sampler, near=0.0)

    some = slice(None, None, 1 + len(sampler.cells.region) // MOST_CELLS)
    position, score, information = (
        sampler.cells.rows.position[some],
        sampler.now.slope[some],
        sampler.information()[some],
    )
    likeness = _likeness(sampler.cells.region[some], position, score, information)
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
    surcharge = (CHANCE_GAIN + sampler.regions - 1) * max(0.0, excess) + (sampler.regions - 1) * likeness
    # A pair may cancel a part of its curves, so it would not stay monotone where a modifier shrinks those.
    position = position[:, : sampler.additive.plain - sampler.additive.arms.inner].astype(float)
    return Structure(_pairs(position, residual, root, least), float(surcharge))


def _likeness(region: np.ndarray, position: np.ndarray, score: np.ndarray, information: np.ndarray) -> float:
    """The excess variance of blocks of a region's cells that follow one another in a covariate, at its most.

    It is taken from the median block, which a true jump hardly moves. `region` is sorted.
    """
    counts, information = np.bincount(region)[region], information + 1e-300
    within = np.arange(len(region)) - np.searchsorted(region, region)
    block = region * MOST_BLOCKS + within * np.clip(counts // BLOCK, 1, MOST_BLOCKS) // counts
    block = np.unique(block, return_inverse=True)[1]
    if block[-1] + 1 < FEWEST_CLUSTERS:
        return 0.0
    medians = [
        np.median(np.bincount(block, score[order]) ** 2 / np.bincount(block, information[order]))
        for order in (np.lexsort([column, region]) for column in position.T)
    ]
    ratio = max(medians) / chdtri(1, 0.5) / max(1.0, float(np.mean(score**2 / information)))
    error = 2.33 / math.sqrt(block[-1] + 1)  # of the median of so many chi-squares, as a share of it
    return float(np.clip(ratio - 1 - 2 * error, 0, MOST_LIKENESS))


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
