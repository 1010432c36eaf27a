"""The density of one layer's points, relative to unit-rate Poisson processes.

Given monotone marks within range, its logarithm is the sum over subsets of `log_weight`, and for the
learned prior also `log_mark_density`.
"""

import math

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import count_bits
from bsmmr.kernel.paper.points import subset_of
from bsmmr.kernel.paper.structures import Change, Points, Prior


@inline
def kind_of(prior: Prior, surface: int, place: int) -> int:
    """Layers of one kind share a prior and a row of the cells' cache."""
    return place + (prior.depth if surface == prior.regions else 0)


@inline
def log_mark_density(rate: float, number: int, top: float) -> float:
    """The top mark is exponential, and the others are uniform below it."""
    if number == 0:
        return 0.0
    return math.log(rate / number) - rate * top - (number - 1) * math.log(top)


@inline
def top_without(points: Points, layer: int, slot: int) -> float:
    first = layer * points.stride
    return points.mark[first + (slot == first)]


@inline
def log_point_prior_change(prior: Prior, points: Points, layer: int, kind: int, change: Change) -> float:
    leaves = subset_of(change.old_at) if change.slot >= 0 else 0
    enters = subset_of(change.new_at) if change.new_mark > 0.0 else 0
    result = 0.0
    if leaves != enters:
        if leaves:
            weights, number = prior.log_weight[kind, count_bits(leaves)], points.by_subset[layer, leaves]
            result += weights[number - 1] - weights[number]
        if enters:
            weights, number = prior.log_weight[kind, count_bits(enters)], points.by_subset[layer, enters]
            result += weights[number + 1] - weights[number]
    if prior.learned:
        number, top = points.number[layer], points.mark[layer * points.stride]
        new_number = number - (leaves > 0) + (enters > 0)
        new_top = max(top_without(points, layer, change.slot), change.new_mark)
        if new_number != number or new_top != top:
            rate = prior.rate[kind]
            result += log_mark_density(rate, new_number, new_top) - log_mark_density(rate, number, top)
    return result
