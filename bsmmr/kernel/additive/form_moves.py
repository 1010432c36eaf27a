"""Moves that change where steps are raised, with the smooth terms held still."""

import math

import numpy as np

from bsmmr.kernel.additive import steps as prior
from bsmmr.kernel.additive.state import State, accepts, has_room, log_likelihood, put
from bsmmr.kernel.additive.vectors import copy
from bsmmr.kernel.constants import (
    CORNER,
    CORNERS,
    COVARIATE,
    EITHER,
    JOIN,
    MERGE,
    MOST_CORNERS,
    ORDER,
    OWNER,
    PART,
    POSITION,
    SHARED,
    SIZE,
    SPLIT,
    SUBSET,
    WALK,
)
from bsmmr.kernel.jit import entry, routine
from bsmmr.kernel.variates import between, normal, pick, uniform

SHORTEST_WALK, LONGEST_WALK = 0.001, 0.3
TURNS = (4, 16)  # of a step in one covariate, and in more
JOINS = 3  # tries to join or part for each to split or merge


@routine
def _copy_cells(state: State, owner: int, target: np.ndarray, source: np.ndarray) -> None:
    low, high = prior.reach(state.steps, owner)
    first, end = state.steps.start[low], state.steps.start[high]
    copy(target[first:end], source[first:end])


@routine
def _gap(step: np.ndarray, before: int, after: int) -> tuple[float, float, float, float]:
    """The box between two corners of a step in two covariates: left, right, bottom and top."""
    left, top = (step[POSITION + 2 * before], step[POSITION + 2 * before + 1]) if before >= 0 else (0.0, 1.0)
    last = after >= step[CORNERS]
    right, bottom = (1.0, 0.0) if last else (step[POSITION + 2 * after], step[POSITION + 2 * after + 1])
    return left, right, bottom, top


@routine
def _walk(step: np.ndarray, rng: np.ndarray) -> float:
    """Move one corner along one covariate, or along all. The proposal is symmetric."""
    order, corner = int(step[ORDER]), pick(rng, int(step[CORNERS]))
    sd, only = SHORTEST_WALK * (LONGEST_WALK / SHORTEST_WALK) ** uniform(rng), pick(rng, order + 1)
    at = step[POSITION + corner * order :]
    for c in range(order):
        if only in (c, order):
            at[c] += sd * normal(rng)
            if not 0.0 < at[c] < 1.0:
                return -math.inf
    if order == 2:
        left, right, bottom, top = _gap(step, corner - 1, corner + 1)
        if not (left < at[0] < right and bottom < at[1] < top):
            return -math.inf
    return 0.0


@routine
def _add_or_drop_corner(step: np.ndarray, rng: np.ndarray) -> float:
    """A new corner is uniform in one of the gaps. The prior density of n corners is odds^n (n!)^2."""
    corners, adding = int(step[CORNERS]), uniform(rng) < 0.5
    if corners == (MOST_CORNERS if adding else 1):
        return -math.inf
    more = corners + adding
    which, at = pick(rng, more), step[POSITION:]
    left, right, bottom, top = _gap(step, which - 1, which + 1 - adding)
    if adding:
        for i in range(2 * more - 1, 2 * which + 1, -1):
            at[i] = at[i - 2]
        at[2 * which], at[2 * which + 1] = between(rng, left, right), between(rng, bottom, top)
    else:
        for i in range(2 * which, 2 * more - 2):
            at[i] = at[i + 2]
    step[CORNERS] += 1 if adding else -1
    log_ratio = math.log(prior.CORNER_ODDS * more**2 * (right - left) * (top - bottom))
    return log_ratio if adding else -log_ratio


@routine
def _add_or_drop_covariate(steps: prior.Steps, step: np.ndarray, rng: np.ndarray) -> float:
    """A new covariate and its position are uniform. Choosing among the subsets cancels with their prior."""
    order, adding = int(step[ORDER]), uniform(rng) < 0.5
    if step[CORNERS] > 1 or order == (len(steps.order_share) if adding else 1):
        return -math.inf
    if adding:
        new, place = pick(rng, len(steps.position) - order), 0
        while place < order and step[COVARIATE + place] <= new:
            new, place = new + 1, place + 1
        for c in range(order, place, -1):
            step[COVARIATE + c], step[POSITION + c] = step[COVARIATE + c - 1], step[POSITION + c - 1]
        step[COVARIATE + place], step[POSITION + place] = new, uniform(rng)
    else:
        for c in range(pick(rng, order), order - 1):
            step[COVARIATE + c], step[POSITION + c] = step[COVARIATE + c + 1], step[POSITION + c + 1]
    step[ORDER] = after = order + (1 if adding else -1)
    if min(order, after) == 1:
        step[EITHER] = pick(rng, 2) if adding else 0
    one_corner = ((after == 2) - (order == 2)) * -math.log(prior.corner_weights())
    price = steps.order_price[after - 1] - steps.order_price[order - 1]
    return math.log(steps.order_share[after - 1] / steps.order_share[order - 1]) - price + one_corner


@routine
def _reshape(state: State, step: np.ndarray, turns: int, subset: bool) -> None:
    steps, owner, without = state.steps, int(step[OWNER]), state.now.h
    value = log_likelihood(state, owner, state.now) - prior.discrepancy(steps, owner)
    put(state, step, -step[SIZE], without)
    for _ in range(turns):
        copy(state.spare, step)
        if subset:
            move, log_prior_and_proposal = SUBSET, _add_or_drop_covariate(steps, step, state.rng)
        elif step[ORDER] == 2 and uniform(state.rng) < 0.3:
            move, log_prior_and_proposal = CORNER, _add_or_drop_corner(step, state.rng)
        else:
            move, log_prior_and_proposal = WALK, _walk(step, state.rng)
        proposed = -math.inf
        if log_prior_and_proposal > -math.inf:
            _copy_cells(state, owner, state.trial.h, without)
            if put(state, step, step[SIZE], state.trial.h):
                proposed = log_likelihood(state, owner, state.trial) - prior.discrepancy(steps, owner)
        if accepts(state, move, proposed - value + log_prior_and_proposal):
            value = proposed
        else:
            copy(step, state.spare)
    put(state, step, step[SIZE], without)


@routine
def _split_or_merge(state: State, owner: int) -> None:
    """A step from the prior takes a uniform share of another's size, or gives all of its own to another."""
    steps, rng, splitting = state.steps, state.rng, uniform(state.rng) < 0.5
    mine, kind = prior.count(steps, owner)
    if mine < (1 if splitting else 2) or (splitting and not has_room(state, owner, mine)):
        return
    before = log_likelihood(state, owner, state.now) - prior.discrepancy(steps, owner)
    which = pick(rng, mine)
    keeper = steps.rows[prior.find(steps, owner, which)]
    s = steps.number[0] if splitting else prior.find(steps, owner, (which + 1 + pick(rng, mine - 1)) % mine)
    other = steps.rows[s]
    if splitting:
        prior.draw_form(steps, other, owner, rng)
        steps.number[0] += 1
    kept, given = keeper[SIZE], other[SIZE]
    whole, part = kept + given, uniform(rng) * kept if splitting else given
    passed = part if splitting else -part
    keeper[SIZE], other[SIZE] = kept - passed, given + passed
    _copy_cells(state, owner, state.trial.h, state.now.h)
    put(state, keeper, -passed, state.trial.h)
    allowed = put(state, other, passed, state.trial.h)
    after = (
        log_likelihood(state, owner, state.trial) - prior.discrepancy(steps, owner) if allowed else -math.inf
    )

    more = mine + splitting
    log_split = (
        prior.log_arrival(steps, other, owner, kind + splitting - 1)
        + prior.log_size_prior(steps, part)
        + prior.log_size_prior(steps, whole - part)
        - prior.log_size_prior(steps, whole)
        + math.log(whole / more)
    )
    if accepts(
        state, SPLIT if splitting else MERGE, after - before + (log_split if splitting else -log_split)
    ):
        _copy_cells(state, owner, state.now.h, state.trial.h)
    else:
        keeper[SIZE], other[SIZE] = kept, given
    if other[SIZE] == 0.0:
        prior.remove(steps, s)


@routine
def _log_parting(
    steps: prior.Steps, both: np.ndarray, one: np.ndarray, two: np.ndarray, mine: int, kind: int
) -> float:
    """The ratio of priors and proposals for `both` to become the other two, with the counts before."""
    owner, covariates = int(both[OWNER]), len(steps.position)
    forms = steps.order_share[0] ** 2 / steps.order_share[1] * prior.corner_weights() * (1 - 1 / covariates)
    return (
        prior.log_arrival(steps, one, owner, kind - 1)
        + prior.log_arrival(steps, two, owner, kind)
        - prior.log_arrival(steps, both, owner, kind - 1)
        + prior.log_size_prior(steps, one[SIZE])
        + prior.log_size_prior(steps, two[SIZE])
        - prior.log_size_prior(steps, both[SIZE])
        + math.log(forms * 4.0 * both[SIZE] / (mine + 1))
    )


@routine
def _part_or_join(state: State, owner: int) -> None:
    """A corner becomes a step along each of its edges, whose mean size is its own, or the reverse."""
    steps, rng, parting = state.steps, state.rng, uniform(state.rng) < 0.5
    mine, kind = prior.count(steps, owner)
    if mine < (1 if parting else 2):
        return
    which = pick(rng, mine)
    kept, old = steps.rows[prior.find(steps, owner, which)], state.spare
    if kept[ORDER] != (2 if parting else 1) or kept[CORNERS] > 1:
        return
    if parting and not has_room(state, owner, mine):
        return
    s = steps.number[0] if parting else prior.find(steps, owner, (which + 1 + pick(rng, mine - 1)) % mine)
    other = steps.rows[s]
    if not parting and (other[ORDER] > 1 or other[COVARIATE] == kept[COVARIATE]):
        return
    before = log_likelihood(state, owner, state.now) - prior.discrepancy(steps, owner)
    _copy_cells(state, owner, state.trial.h, state.now.h)
    put(state, kept, -kept[SIZE], state.trial.h)
    copy(old, kept)
    given, allowed = other[SIZE], True
    if parting:
        kept[ORDER], kept[EITHER], kept[SIZE] = 1, 0, 2.0 * uniform(rng) * old[SIZE]
        copy(other, kept)
        other[COVARIATE], other[POSITION] = old[COVARIATE + 1], old[POSITION + 1]
        other[SIZE] = 2.0 * old[SIZE] - kept[SIZE]
        steps.number[0] += 1
        allowed = put(state, other, other[SIZE], state.trial.h)
        log_ratio = _log_parting(steps, old, kept, other, mine, kind)
    else:
        put(state, other, -given, state.trial.h)
        place = int(other[COVARIATE] > old[COVARIATE])
        kept[COVARIATE + 1], kept[POSITION + 1] = old[COVARIATE], old[POSITION]
        kept[COVARIATE + place], kept[POSITION + place] = other[COVARIATE], other[POSITION]
        kept[ORDER], kept[EITHER], kept[SIZE] = 2, pick(rng, 2), 0.5 * (old[SIZE] + given)
        log_ratio = -_log_parting(steps, kept, old, other, mine - 1, kind - 1)
        other[SIZE] = 0.0
    allowed &= put(state, kept, kept[SIZE], state.trial.h)
    after = log_likelihood(state, owner, state.trial) - prior.discrepancy(steps, owner)
    if accepts(state, PART if parting else JOIN, after - before + log_ratio if allowed else -math.inf):
        _copy_cells(state, owner, state.now.h, state.trial.h)
    else:
        copy(kept, old)
        other[SIZE] = 0.0 if parting else given
    if other[SIZE] == 0.0:
        prior.remove(steps, s)


@entry
def change_forms(state: State, own: bool, subsets: int) -> None:
    """Moves for steps picked at random, as many times as there are steps. Leaves only h up to date."""
    steps, rng, regions = state.steps, state.rng, len(state.now.factor)
    number = steps.number[0]
    for _ in range(number):
        step = steps.rows[pick(rng, number)]
        for subset in range(1 + (len(steps.order_share) > 1)):
            turns = subsets if subset else TURNS[0] if step[ORDER] == 1 else TURNS[1]
            _reshape(state, step, turns, subset > 0)
    for turn in range(1 + own * min(regions, 4)):
        owner = pick(rng, regions) if turn else SHARED
        _split_or_merge(state, owner)
        for _ in range(JOINS * (len(steps.order_share) > 1)):
            _part_or_join(state, owner)
