"""Which pairs of covariates get a smooth interaction: those in which an additive fit leaves a pattern."""

import itertools
import math

import numpy as np
from scipy.special import chdtrc

from bsmmr.model.additive import NO_PAIRS
from bsmmr.model.terms.base import waves
from bsmmr.sampling.additive.adaptation import adapt
from bsmmr.sampling.additive.burn_in import flat_start
from bsmmr.sampling.additive.sampler import Sampler, seeded

MOST_PAIRS, MOST_CELLS = 3, 50_000
LEVEL = 0.1  # of the test; a needless pair costs time, but its scale shrinks to nothing
ROUNDS, MOVES_A_ROUND = 4, 3


def supported_pairs(sampler: Sampler) -> np.ndarray:
    """From a sampler without pairs. Its seed is fixed, so that all chains of the same rows agree."""
    position = sampler.cells.rows.position
    if position.shape[1] < 2 or not len(position):
        return NO_PAIRS
    sampler.state.rng[:] = seeded((0,))
    sampler.go_to(flat_start(sampler, np.random.default_rng(0)))
    step = 0.3
    for _ in range(ROUNDS):
        adapt(sampler, [sampler.here()], hold_scales=True)
        for _ in range(MOVES_A_ROUND):
            step *= 1.0 if sampler.glide(step, math.pi / 2) < 1 else 0.5

    some = slice(None, None, 1 + len(position) // MOST_CELLS)
    root = np.sqrt(sampler.information()[some])
    residual = np.divide(sampler.now.slope[some], root, out=np.zeros_like(root), where=root > 0)
    bases = [waves(column, 3) for column in position[some].T.astype(float)]
    main = np.linalg.qr(np.column_stack([np.ones(len(root)), *bases]) * root[:, None])[0]
    chances = {}
    for one, two in itertools.combinations(range(len(bases)), 2):
        products = np.column_stack(
            [bases[one][:, a] * bases[two][:, b] for a, b in ((0, 0), (0, 1), (1, 0), (1, 1), (2, 2))]
        )
        products *= root[:, None]
        products -= main @ (main.T @ products)
        explained = [
            residual @ part @ np.linalg.lstsq(part, residual, rcond=1e-8)[0]
            for part in (products[:, :1], products)
        ]
        chances[one, two] = min(chdtrc(1, explained[0]), chdtrc(5, explained[1])), -explained[1]
    best = [
        pair for pair in sorted(chances, key=chances.__getitem__) if chances[pair][0] < LEVEL / len(chances)
    ]
    return np.array(sorted(best[:MOST_PAIRS]), np.int64).reshape(-1, 2)
