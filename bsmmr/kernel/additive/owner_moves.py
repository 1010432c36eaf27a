"""The move that turns a shared step into a region's own, or the reverse."""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive import steps as prior
from bsmmr.kernel.additive.compensation import Compensation, follow
from bsmmr.kernel.additive.state import State, accepts, put
from bsmmr.kernel.additive.target import Target, evaluate
from bsmmr.kernel.additive.vectors import copy, fill
from bsmmr.kernel.constants import OWNER, REOWN, SHARED, SIZE
from bsmmr.kernel.jit import entry, loop
from bsmmr.kernel.variates import pick


@loop
def _make_up(state: State, target: Target, compensation: Compensation) -> None:
    """Set the trial's q to undo the change of the predictor that is in its h.

    The regions' factors stay, since they set that change: the reverse move then has the opposite shift.
    """
    now, trial, factors = state.now, state.trial, target.terms.step_factors
    for i in range(uint64(len(trial.h))):
        trial.h[i] *= state.information[i]
    follow(state, compensation, SHARED)
    if factors >= 0:
        fill(compensation.shift[factors : factors + len(now.factor)], 0.0)
    copy(trial.q, now.q)
    for i in range(uint64(len(compensation.shift))):
        trial.q[i] -= compensation.shift[i] / now.width[i]


@entry
def change_owner(state: State, target: Target, compensation: Compensation, offsets: np.ndarray) -> None:
    """A random step keeps its size and place in one region. If it was shared, that region is random."""
    steps, now, trial = state.steps, state.now, state.trial
    step, regions = steps.rows[pick(state.rng, steps.number[0])], len(now.factor)
    old, size = int(step[OWNER]), step[SIZE]
    region, way = (pick(state.rng, regions), 1.0) if old == SHARED else (old, -1.0)
    new, stretch = region if old == SHARED else SHARED, now.factor[region] ** way
    mine, kind = prior.count(steps, new)
    if mine >= state.cap[min(new + 1, 1)]:
        return
    log_ratio = (
        prior.log_arrival(steps, step, new, kind)
        - prior.log_arrival(steps, step, old, prior.count(steps, old)[1] - 1)
        + prior.log_size_prior(steps, size * stretch)
        - prior.log_size_prior(steps, size)
        + math.log(stretch)
        + way * math.log(regions)
        + prior.discrepancy(steps, region)
    )
    fill(trial.h, 0.0)
    put(state, step, -size, trial.h)
    copy(state.spare, step)
    step[OWNER], step[SIZE], allowed = new, size * stretch, True
    for j in range(len(offsets)):
        allowed &= prior.displace(step, j, way * offsets[j, region])
    allowed &= put(state, step, step[SIZE], trial.h)
    if allowed:
        _make_up(state, target, compensation)
        prior.add_up(steps, target.terms.steps)
        evaluate(target, trial, False)
        log_ratio += trial.value[0] - now.value[0] - prior.discrepancy(steps, region)
    if accepts(state, REOWN, log_ratio if allowed else -math.inf):
        copy(now.whole, trial.whole)
    else:
        copy(step, state.spare)
        prior.add_up(steps, target.terms.steps)
