"""Birth, death and resizing: moves that change one step's size, from or to zero for the first two."""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive import steps as prior
from bsmmr.kernel.additive.compensation import Compensation, along, follow, left_over, weigh
from bsmmr.kernel.additive.places import draw_place, log_place, weigh_places
from bsmmr.kernel.additive.state import State, accepts, has_room, log_likelihood
from bsmmr.kernel.additive.target import Point, Target, evaluate, need_gradient
from bsmmr.kernel.additive.vectors import add, copy
from bsmmr.kernel.constants import BIRTH, DEATH, ORDER, OWNER, RESIZE, SHARED, SIZE
from bsmmr.kernel.jit import entry, loop, routine
from bsmmr.kernel.variates import normal, pick, uniform

LEAST_CHANCE = 0.003


@loop
def _slope(state: State, compensation: Compensation, owner: int, follows: bool, point: Point) -> float:
    """The derivative of the log posterior in the size, without the steps' own prior."""
    result = along(state.steps, owner, state.steps.shape, point.factor, point.slope)
    if follows:
        for i in range(uint64(len(compensation.shift))):
            result -= compensation.shift[i] * point.gradient[i] / point.width[i]
    return result


@routine
def _log_proposal(size: float, centre: float, precision: float) -> float:
    """A normal density folded at zero."""
    near, far = -0.5 * precision * (size - centre) ** 2, -0.5 * precision * (size + centre) ** 2
    return near + math.log1p(math.exp(far - near)) + 0.5 * math.log(precision / (2.0 * math.pi))


@routine
def _log_chance(steps: prior.Steps, step: np.ndarray, gain: float) -> float:
    """That a birth is followed through, which takes several passes over the rows. Most are plainly hopeless.

    `gain` is a quick guess at the step's log likelihood ratio, and counts double, since it may be too low.
    """
    owner = int(step[OWNER])
    log_odds = prior.log_arrival(steps, step, owner, prior.count(steps, owner)[1] - 1)
    return min(0.0, max(math.log(LEAST_CHANCE), 1.0 + log_odds + 2.0 * gain))


@routine
def _gain(steps: prior.Steps, owner: int, information: float, without: Point) -> float:
    """From the step in `steps.shape`, with all else held still."""
    score = along(steps, owner, steps.shape, without.factor, without.slope)
    return 0.5 * max(0.0, score) ** 2 / (information + 1e-300)


@routine
def _change_size(
    state: State, target: Target, compensation: Compensation, s: int, move: int, follows: bool
) -> None:
    """Step `s` is in the list; for a birth, with size 0. Sizes are proposed by a Newton step with noise."""
    steps, now, trial, step = state.steps, state.now, state.trial, state.steps.rows[s]
    owner, old = int(step[OWNER]), step[SIZE]
    low, high = prior.reach(steps, owner)
    first, end = steps.start[low], steps.start[high]
    sums, shape = target.terms.steps[0 if owner == SHARED else 1][first:end], steps.shape[first:end]
    informed, log_chance, log_place_proposal = follows and step[ORDER] == 1, 0.0, 0.0
    if informed and move == BIRTH:
        log_chance = _log_chance(steps, step, weigh_places(state, step, now.slope))
        if math.log(uniform(state.rng)) > log_chance:
            return
        draw_place(state, step)
        log_place_proposal = log_place(state, step)
    if not prior.centred(steps, step) and move == BIRTH:
        return
    information = weigh(state, compensation, owner)
    if follows and not informed and move == BIRTH:
        log_chance = _log_chance(steps, step, _gain(steps, owner, information, now))
        if math.log(uniform(state.rng)) > log_chance:
            return
    precision = left_over(steps, owner, information, follow(state, compensation, owner) if follows else 0.0)
    before = now.value[0]
    if follows:
        need_gradient(target, now)
    else:
        copy(trial.h[first:end], now.h[first:end])
        before = log_likelihood(state, owner, trial)
    centre = max(
        0.0, old + _slope(state, compensation, owner, follows, now if follows else trial) / precision
    )
    new = 0.0 if move == DEATH else abs(centre + normal(state.rng) / math.sqrt(precision))

    discrepancy_change = -prior.discrepancy(steps, owner)
    step[SIZE] = new
    discrepancy_change += prior.discrepancy(steps, owner)
    add(sums, new - old, shape)
    if follows:
        copy(trial.q, now.q)
        for i in range(len(compensation.shift)):
            trial.q[i] -= (new - old) * compensation.shift[i] / now.width[i]
        evaluate(target, trial, True)
    else:
        prior.add_shape(steps, owner, new - old, now.factor, trial.h)
    after = trial.value[0] if follows else log_likelihood(state, owner, trial)
    back = max(0.0, new + _slope(state, compensation, owner, follows, trial) / precision)

    if informed and move == DEATH:
        log_chance = -_log_chance(steps, step, weigh_places(state, step, trial.slope))
        log_place_proposal = -log_place(state, step)
    elif follows and move == DEATH:
        log_chance = -_log_chance(steps, step, _gain(steps, owner, information, trial))

    log_ratio = after - before - discrepancy_change - log_place_proposal - log_chance
    if move != DEATH:
        log_ratio += prior.log_size_prior(steps, new) - _log_proposal(new, centre, precision)
    if move != BIRTH:
        log_ratio -= prior.log_size_prior(steps, old) - _log_proposal(old, back, precision)
    if move != RESIZE:  # the rest of the form cancels with its prior; a death picks one of the owner's steps
        mine, kind = prior.count(steps, owner)
        log_ratio += (prior.log_arrival(steps, step, owner, kind - 1) - math.log(mine)) * (
            1 if move == BIRTH else -1
        )

    if not accepts(state, move, log_ratio):
        step[SIZE] = old
        add(sums, old - new, shape)
    elif follows:
        copy(now.whole, trial.whole)
    else:
        copy(now.h[first:end], trial.h[first:end])


@entry
def change_sizes(
    state: State, target: Target, compensation: Compensation, shared: int, own: int, local: int
) -> None:
    """So many births or deaths of shared steps, of own steps, and of own steps that nothing follows.

    The last kind costs one region's cells, comes with as many resizings, and leaves the gradient out of date.
    """
    steps, rng, followed = state.steps, state.rng, shared + own
    for turn in range(followed + 2 * local):
        owner = SHARED if turn < shared else pick(rng, len(state.now.factor))
        move = RESIZE if turn >= followed + local else BIRTH if uniform(rng) < 0.5 else DEATH
        if steps.rows_in[owner, 0] > steps.rows_in[owner, 1]:  # too few rows for any step
            continue
        mine = prior.count(steps, owner)[0]
        if move == BIRTH and has_room(state, owner, mine):
            s = steps.number[0]
            prior.draw_form(steps, steps.rows[s], owner, rng)
            steps.number[0] += 1
        elif move != BIRTH and mine:
            s = prior.find(steps, owner, pick(rng, mine))
        else:
            continue
        _change_size(state, target, compensation, s, move, turn < followed)
        if steps.rows[s, SIZE] == 0.0:
            prior.remove(steps, s)
