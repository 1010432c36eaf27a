"""The default preset's moves of one point. Locations lie in the unit box, so no volume appears."""

import math

import numpy as np

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import Location, above, blend, count_bits, everywhere, lane, load, volume
from bsmmr.kernel.paper.points import mark_bounds, slots, subset_of
from bsmmr.kernel.paper.prior import top_without
from bsmmr.kernel.paper.proposals import adding, removing, replacing, uniform_location, void
from bsmmr.kernel.paper.structures import BIRTH, DEATH, MARK, SUBSET, WALK, Change, Points, Prior
from bsmmr.kernel.variates import between, pick, uniform

BIRTH_PROBABILITY = DEATH_PROBABILITY = 0.25
MARK_PROBABILITY = 0.22
SUBSET_PROBABILITY = 0.04
FRESH_SUBSETS = (
    3.0  # a birth copies a point's subset, or takes any subset with the weight of this many points
)


@inline
def is_joint(prior: Prior, place: int) -> bool:
    """The last layer of a surface holds every subset. Layer j of the first ones holds covariate j alone."""
    return place == prior.depth - 1


@inline
def is_chain(prior: Prior, place: int) -> bool:
    """The last layer but one holds points in all covariates, each beyond all lower ones."""
    return place == prior.depth - 2


@inline
def _link_box(prior: Prior, points: Points, layer: int, over: int, under: int) -> tuple[Location, Location]:
    """The box between two slots of a chain; above its top point is the far corner."""
    high = load(points.at, over) if over >= layer * points.stride else everywhere(1.0)
    return load(points.at, under), blend((1 << prior.covariates) - 1, high, everywhere(1.0))


@inline
def _subset_probability(prior: Prior, in_subset: int, number: int) -> float:
    return (in_subset + FRESH_SUBSETS / ((1 << prior.covariates) - 1)) / (number + FRESH_SUBSETS)


@inline
def _headroom(rate: float, others: int, top: float, least: float) -> float:
    """The scale of a mark that no point bounds from above, from the other points alone."""
    return top - least + top / others if others else 1.0 / rate


@inline
def _mark_density(least: float, most: float, headroom: float, mark: float) -> float:
    if most < math.inf:
        return 1.0 / (most - least)
    return headroom / ((headroom + mark - least) * (headroom + mark - least))


@inline
def _birth(prior: Prior, points: Points, layer: int, place: int, rate: float, rng: np.ndarray) -> Change:
    first, floor = slots(points, layer)
    number = floor - first
    subset, low, high, forward = 1 << place, everywhere(0.0), everywhere(1.0), 1.0
    if is_joint(prior, place):
        model = int(uniform(rng) * (number + FRESH_SUBSETS))
        fresh = 1 + pick(rng, (1 << prior.covariates) - 1)
        subset = subset_of(load(points.at, first + model)) if model < number else fresh
        forward = _subset_probability(prior, points.by_subset[layer, subset], number)
    elif is_chain(prior, place):
        subset, under = (1 << prior.covariates) - 1, first + pick(rng, number + 1)
        low, high = _link_box(prior, points, layer, under - 1, under)
        forward = 1.0 / ((number + 1) * volume(low, high))
    at = uniform_location(rng, subset, low, high)
    if above(at, low) & above(high, at) != subset:
        return void(BIRTH)
    least, most = mark_bounds(points, layer, at, -1)
    headroom = _headroom(rate, number, points.mark[first], least)
    chance = uniform(rng)
    mark = least + chance * (most - least if most < math.inf else headroom / (1.0 - chance))
    if not least < mark < min(most, prior.mark_range):
        return void(BIRTH)
    forward *= _mark_density(least, most, headroom, mark)
    return adding(at, mark, prior.log_birth_odds - math.log(forward * (number + 1)))


@inline
def _death(prior: Prior, points: Points, layer: int, place: int, rate: float, slot: int) -> Change:
    at, number = load(points.at, slot), points.number[layer]
    least, most = mark_bounds(points, layer, at, slot)
    headroom = _headroom(rate, number - 1, top_without(points, layer, slot), least)
    backward = _mark_density(least, most, headroom, points.mark[slot])
    if is_joint(prior, place):
        backward *= _subset_probability(prior, points.by_subset[layer, subset_of(at)] - 1, number - 1)
    elif is_chain(prior, place):
        low, high = _link_box(prior, points, layer, slot - 1, slot + 1)
        backward /= number * volume(low, high)
    return removing(points, slot, math.log(backward * number) - prior.log_birth_odds)


@inline
def _mark(prior: Prior, points: Points, layer: int, rate: float, slot: int, rng: np.ndarray) -> Change:
    """A symmetric step, at one of several scales of the room that the other points leave."""
    at = load(points.at, slot)
    least, most = mark_bounds(points, layer, at, slot)
    room = most - least
    if most == math.inf:
        room = _headroom(rate, points.number[layer] - 1, top_without(points, layer, slot), least)
    mark = points.mark[slot] + between(rng, -room, room) * 0.7 / (1 << (2 * pick(rng, 3)))
    if not least < mark < min(most, prior.mark_range):
        return void(MARK)
    return replacing(MARK, points, slot, at, mark, 0.0)


@inline
def _relocation(move: int, points: Points, layer: int, slot: int, at: Location) -> Change:
    """Both relocations are their own reverse with density one, and keep the mark."""
    mark = points.mark[slot]
    first, floor = slots(points, layer)
    conflicts = 0
    for higher in range(first, slot):
        conflicts += above(load(points.at, higher), at) == 0
    for lower in range(slot + 1, floor):
        conflicts += above(at, load(points.at, lower)) == 0
    return void(move) if conflicts else replacing(move, points, slot, at, mark, 0.0)


@inline
def _walk(points: Points, layer: int, slot: int, ordered: bool, rng: np.ndarray) -> tuple[bool, Location]:
    """A symmetric step along one of the point's covariates, at one of several scales of the spacing."""
    at = load(points.at, slot)
    subset = subset_of(at)
    size, number = count_bits(subset), points.by_subset[layer, subset]
    for _ in range(pick(rng, size)):
        subset &= subset - 1
    bit = subset & -subset
    spacing = 1.0 / number if size == 1 or ordered else 0.7 / math.sqrt(number)
    value = lane(at, count_bits(bit - 1)) + between(rng, -spacing, spacing) / (1 << (2 * pick(rng, 3)))
    return 1e-30 < value < 1.0, blend(bit, everywhere(value), at)


@inline
def _switch(prior: Prior, points: Points, slot: int, rng: np.ndarray) -> tuple[bool, Location]:
    """Drop one covariate from the point's subset, or add it at a uniform position."""
    at = load(points.at, slot)
    bit = 1 << pick(rng, prior.covariates)
    value = 0.0 if subset_of(at) & bit else uniform(rng)
    return subset_of(at) != bit, blend(bit, everywhere(value), at)


@inline
def propose_local_move(
    prior: Prior, points: Points, layer: int, place: int, rate: float, rng: np.ndarray
) -> Change:
    chance = uniform(rng) - BIRTH_PROBABILITY
    if chance < 0.0:
        return _birth(prior, points, layer, place, rate, rng)
    chance -= DEATH_PROBABILITY
    move = DEATH if chance < 0.0 else MARK if chance < MARK_PROBABILITY else WALK
    if move == WALK and chance < MARK_PROBABILITY + SUBSET_PROBABILITY and is_joint(prior, place):
        move = SUBSET if prior.covariates > 1 else WALK
    if points.number[layer] == 0:
        return void(move)
    slot = layer * points.stride + pick(rng, points.number[layer])
    if move == DEATH:
        return _death(prior, points, layer, place, rate, slot)
    if move == MARK:
        return _mark(prior, points, layer, rate, slot, rng)
    chain = is_chain(prior, place)
    inside, at = _walk(points, layer, slot, chain, rng) if move == WALK else _switch(prior, points, slot, rng)
    if chain:
        low, high = _link_box(prior, points, layer, slot - 1, slot + 1)
        inside &= above(at, low) & above(high, at) == (1 << prior.covariates) - 1
    return _relocation(move, points, layer, slot, at) if inside else void(move)
