"""Birth, Death and Shift, as in Appendix A of the paper."""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import Location, above, blend, everywhere, highest, load, lowest, volume
from bsmmr.kernel.paper.points import mark_bounds, slots, subset_of
from bsmmr.kernel.paper.proposals import adding, removing, replacing, uniform_location, void
from bsmmr.kernel.paper.structures import BIRTH, DEATH, SHIFT, Change, Points, Prior
from bsmmr.kernel.variates import between, pick, uniform

BIRTH_PROBABILITY = DEATH_PROBABILITY = 0.3


@inline
def _subset_volume(subset: int, low: Location, high: Location) -> float:
    return volume(blend(subset, low, everywhere(0.0)), blend(subset, high, everywhere(1.0)))


@inline
def _birth(prior: Prior, points: Points, region: int, subset: int, rng: np.ndarray) -> Change:
    low, high = load(prior.box, 2 * region), load(prior.box, 2 * region + 1)
    at = uniform_location(rng, subset, low, high)
    least, most = mark_bounds(points, region, at, -1)
    most = min(most, prior.mark_range)
    mark = between(rng, least, most)
    if above(at, low) != subset or not least < mark < most:
        return void(BIRTH)
    ratio = _subset_volume(subset, low, high) * (most - least) / (points.by_subset[region, subset] + 1)
    return adding(at, mark, math.log(ratio) + prior.log_birth_odds)


@inline
def _death(prior: Prior, points: Points, region: int, subset: int, rng: np.ndarray) -> Change:
    number = points.by_subset[region, subset]
    slot, passed = region * points.stride - 1, pick(rng, number) + 1
    while passed:
        slot += 1
        passed -= subset_of(load(points.at, slot)) == subset
    least, most = mark_bounds(points, region, load(points.at, slot), slot)
    box = _subset_volume(subset, load(prior.box, 2 * region), load(prior.box, 2 * region + 1))
    ratio = number / (box * (min(most, prior.mark_range) - least))
    return removing(points, slot, math.log(ratio) - prior.log_birth_odds)


@inline
def _shift(prior: Prior, points: Points, region: int, subset: int, rng: np.ndarray) -> Change:
    first, floor = slots(points, region)
    marks = 0.0
    for slot in range(first, floor):
        marks += points.mark[uint64(slot)] * (subset_of(load(points.at, slot)) == subset)
    chosen, passed, target = first - 1, 0.0, uniform(rng) * marks
    while passed < target:
        chosen += 1
        passed += points.mark[uint64(chosen)] * (subset_of(load(points.at, chosen)) == subset)

    # Staying between the nearest coordinates of all other points keeps the partial order.
    old_at, old_mark = load(points.at, chosen), points.mark[chosen]
    low, high = load(prior.box, 2 * region), load(prior.box, 2 * region + 1)
    for slot in range(first, floor):
        other = load(points.at, slot)
        low = highest(low, blend(above(old_at, other), other, everywhere(0.0)))
        high = lowest(high, blend(above(other, old_at), other, everywhere(1.0)))
    at = uniform_location(rng, subset, low, high)
    least, most = mark_bounds(points, region, at, chosen)
    most = min(most, prior.mark_range)
    mark = between(rng, least, most)
    if above(at, low) & above(high, at) != subset or not least < mark < most:
        return void(SHIFT)
    ratio = (mark / (marks - old_mark + mark)) / (old_mark / marks)
    return replacing(SHIFT, points, chosen, at, mark, math.log(ratio))


@inline
def propose_paper_move(prior: Prior, points: Points, region: int, rng: np.ndarray) -> Change:
    subset = 1 + pick(rng, (1 << prior.covariates) - 1)
    empty = points.by_subset[region, subset] == 0
    chance = uniform(rng)
    if chance < BIRTH_PROBABILITY:
        return _birth(prior, points, region, subset, rng)
    if chance < BIRTH_PROBABILITY + DEATH_PROBABILITY:
        return void(DEATH) if empty else _death(prior, points, region, subset, rng)
    return void(SHIFT) if empty else _shift(prior, points, region, subset, rng)
