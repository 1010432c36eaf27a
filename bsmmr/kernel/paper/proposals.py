"""Birth, Death and Shift, as in Appendix A of the paper."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.paper.locations import (
    Location,
    above,
    blend,
    coordinate,
    everywhere,
    highest,
    load,
    lowest,
    volume,
)
from bsmmr.kernel.paper.points import mark_bounds, member_by_mark, members, slots
from bsmmr.kernel.paper.structures import BIRTH, DEATH, FAR, SHIFT, Change, Points, Prior
from bsmmr.kernel.simd import first_bit
from bsmmr.kernel.variates import between, pick, uniform

BIRTH_PROBABILITY = DEATH_PROBABILITY = 0.3  # the paper's; being equal, they cancel in the ratios


@inline
def _void(move: int) -> Change:
    """A proposal that is rejected unseen."""
    return Change(move, -1, everywhere(FAR), 0.0, everywhere(FAR), 0.0, 0.0)


@inline
def _uniform_location(rng: np.ndarray, subset: int, low: Location, high: Location) -> Location:
    """Uniform in the box along the subset's covariates, and zero along the others."""
    at = everywhere(0.0)
    while subset:
        covariate = first_bit(subset)
        value = between(rng, coordinate(low, covariate), coordinate(high, covariate))
        at = blend(1 << covariate, everywhere(value), at)
        subset &= subset - 1
    return at


@inline
def _subset_volume(prior: Prior, region: int, subset: int) -> float:
    low, high = load(prior.box, 2 * region), load(prior.box, 2 * region + 1)
    return volume(blend(subset, low, everywhere(0.0)), blend(subset, high, everywhere(1.0)))


@inline
def _birth(prior: Prior, points: Points, region: int, subset: int, rng: np.ndarray) -> Change:
    low, high = load(prior.box, 2 * region), load(prior.box, 2 * region + 1)
    at = _uniform_location(rng, subset, low, high)
    least, most = mark_bounds(points, region, at, -1, prior.mark_range)
    mark = between(rng, least, most)
    if above(at, low) != subset or not least < mark < most:  # rounded onto an edge
        return _void(BIRTH)
    number = members(points, region, subset)[1]
    ratio = _subset_volume(prior, region, subset) * (most - least) / (number + 1)
    return Change(BIRTH, -1, everywhere(FAR), 0.0, at, mark, ratio)


@inline
def _death(prior: Prior, points: Points, region: int, subset: int, rng: np.ndarray) -> Change:
    first, number = members(points, region, subset)
    if number == 0:
        return _void(DEATH)
    slot = points.by_subset[uint64(first + pick(rng, number))]
    at = load(points.at, slot)
    least, most = mark_bounds(points, region, at, slot, prior.mark_range)
    ratio = number / (_subset_volume(prior, region, subset) * (most - least))
    return Change(DEATH, slot, at, points.mark[uint64(slot)], everywhere(FAR), 0.0, ratio)


@inline
def _shift(prior: Prior, points: Points, region: int, subset: int, rng: np.ndarray) -> Change:
    if members(points, region, subset)[1] == 0:
        return _void(SHIFT)
    slot = member_by_mark(points, region, subset, uniform(rng))
    old_at, old_mark = load(points.at, slot), points.mark[uint64(slot)]

    # Staying between the nearest coordinates of all other points keeps the partial order.
    low, high = load(prior.box, 2 * region), load(prior.box, 2 * region + 1)
    for other in range(*slots(points, region)):
        point = load(points.at, other)
        low = highest(low, blend(above(old_at, point), point, everywhere(0.0)))
        high = lowest(high, blend(above(point, old_at), point, everywhere(1.0)))
    at = _uniform_location(rng, subset, low, high)
    least, most = mark_bounds(points, region, at, slot, prior.mark_range)
    mark = between(rng, least, most)
    if above(at, low) & above(high, at) != subset or not least < mark < most:  # rounded onto an edge
        return _void(SHIFT)
    marks = points.subset_marks[uint64(region), uint64(subset)]
    ratio = (mark / (marks - old_mark + mark)) / (old_mark / marks)
    return Change(SHIFT, slot, old_at, old_mark, at, mark, ratio)


@inline
def propose(prior: Prior, points: Points, region: int, rng: np.ndarray) -> Change:
    subset = 1 + pick(rng, (1 << prior.covariates) - 1)
    chance = uniform(rng)
    if chance < BIRTH_PROBABILITY:
        return _birth(prior, points, region, subset, rng)
    if chance < BIRTH_PROBABILITY + DEATH_PROBABILITY:
        return _death(prior, points, region, subset, rng)
    return _shift(prior, points, region, subset, rng)
