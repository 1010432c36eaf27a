"""For burn-in: a region's corner that was first drawn as two steps, one along each of its edges.

The sampler's own move joins them only if they have one owner and the smooth terms need not follow.
"""

import itertools

import numpy as np

from bsmmr.kernel.constants import COVARIATE, ORDER, OWNER, POSITION, SHARED, SIZE
from bsmmr.sampling.additive.climb import climb
from bsmmr.sampling.additive.sampler import Sampler

MOST_STEPS = 6


def join_edges(sampler: Sampler) -> None:
    """Keep the first corner that fits better than its two steps, once the smooth terms have followed."""
    steps, state = sampler.steps.copy(), sampler.state
    single = np.flatnonzero(steps[:, ORDER] == 1)[:MOST_STEPS]
    for pair in itertools.permutations(single, 2):
        edges = steps[list(pair)]
        region, shared = int(edges[:, OWNER].max()), edges[:, OWNER] == SHARED
        if edges[0, COVARIATE] >= edges[1, COVARIATE] or region == SHARED:
            continue
        if not (shared | (edges[:, OWNER] == region)).all():
            continue
        covariates, corner = edges[:, COVARIATE].astype(int), edges[0].copy()
        places = edges[:, POSITION] + shared * sampler.offsets.values[covariates, region]
        corner[[OWNER, ORDER, COVARIATE + 1]] = region, 2, covariates[1]
        corner[POSITION : POSITION + 2] = places
        corner[SIZE] = np.mean(edges[:, SIZE] * np.where(shared, sampler.now.factor[region], 1))
        mine = sampler.cells.region == region
        raised = sampler.cells.repeats[mine] @ (
            sampler.cells.rows.position[mine][:, covariates] >= places
        ).all(1)
        fewest, most = state.steps.rows_in[region]
        if not (
            places.min() > 0
            and places.max() < 1
            and corner[SIZE] < state.steps.largest
            and fewest <= raised <= most
        ):
            continue
        before, value = sampler.now.q.copy(), sampler.now.value[0]
        _set_steps(sampler, np.vstack([np.delete(steps, pair, axis=0), corner]))
        climb(sampler)
        if sampler.now.value[0] > value:
            return
        sampler.now.q[:] = before
        _set_steps(sampler, steps)


def _set_steps(sampler: Sampler, steps: np.ndarray) -> None:
    sampler.state.steps.number[0] = len(steps)
    sampler.steps[:] = steps
    sampler.refresh()
