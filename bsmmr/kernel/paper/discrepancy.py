"""The exact change of the discrepancy between a region and its neighbours.

The discrepancy is the integral of |(1 + level)^p - (1 + other)^p| * |level - other|^q. The part of the
region's surface that changes is cut into pieces, and each piece of a neighbour meets a batch of them at once.
"""

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import inline, routine
from bsmmr.kernel.paper.batches import SIZE, Batch, bits, full, get, maximum, minimum, put, sum_of
from bsmmr.kernel.paper.boxes import Box, clip_to_link, next_piece, push
from bsmmr.kernel.paper.locations import (
    Location,
    coordinate,
    everywhere,
    highest,
    lowest,
)
from bsmmr.kernel.paper.points import batches, reach
from bsmmr.kernel.paper.shortlists import add_change_in_box
from bsmmr.kernel.paper.structures import FAR, Change, Graph, Points, Scratch
from bsmmr.kernel.simd import first_bit

# The batches of Scratch.pieces. From CORNERS on, each covariate has the low and the high edges.
OLD, NEW, OLD_POWER, NEW_POWER, OVERLAP, CORNERS = range(6)
FEW_COVARIATES = 3  # shortlists.py is faster with more


@inline
def _power(level: float, p: float) -> float:
    """(1 + level)^p, without a call for the two usual settings."""
    if p == 1.0:
        return 1.0 + level
    return 1.0 / (1.0 + level) if p == -1.0 else (1.0 + level) ** p


@inline
def _list_piece(
    pieces: np.ndarray,
    i: int,
    covariates: int,
    low: Location,
    high: Location,
    old: float,
    new: float,
    p: float,
) -> None:
    place = uint64(i)
    pieces[place + uint64(OLD * SIZE)], pieces[place + uint64(OLD_POWER * SIZE)] = old, _power(old, p)
    pieces[place + uint64(NEW * SIZE)], pieces[place + uint64(NEW_POWER * SIZE)] = new, _power(new, p)
    for covariate in range(covariates):
        place = uint64((CORNERS + 2 * covariate) * SIZE + i)
        pieces[place], pieces[place + uint64(SIZE)] = coordinate(low, covariate), coordinate(high, covariate)


@inline
def _overlap(pieces: np.ndarray, covariates: int, low: Location, high: Location) -> Batch:
    """The volume that each listed piece has in the box."""
    volume = full(1.0)
    for covariate in range(covariates):
        start = maximum(get(pieces, CORNERS + 2 * covariate), full(coordinate(low, covariate)))
        end = minimum(get(pieces, CORNERS + 2 * covariate + 1), full(coordinate(high, covariate)))
        volume *= maximum(end - start, full(0.0))
    return volume


@inline
def _integral_change(pieces: np.ndarray, overlap: Batch, other: float, p: float, q: float) -> Batch:
    """For each piece, over its overlap with a piece of the neighbour at the level `other`."""
    theirs = _power(other, p)
    if q == 1.0:
        # Both factors change sign together, so their product has the sign of p.
        after = (get(pieces, NEW_POWER) - theirs) * (get(pieces, NEW) - other)
        before = (get(pieces, OLD_POWER) - theirs) * (get(pieces, OLD) - other)
        return overlap * (after - before) * (1.0 if p > 0.0 else -1.0)
    put(pieces, OVERLAP, overlap)
    met = bits(overlap != 0.0)
    while met:
        i = first_bit(met)
        met &= met - 1
        new = abs(pieces[NEW_POWER * SIZE + i] - theirs) * abs(pieces[NEW * SIZE + i] - other) ** q
        old = abs(pieces[OLD_POWER * SIZE + i] - theirs) * abs(pieces[OLD * SIZE + i] - other) ** q
        pieces[OVERLAP * SIZE + i] *= new - old
    return get(pieces, OVERLAP)


@inline
def _meet_neighbours(
    graph: Graph, points: Points, scratch: Scratch, region: int, base: int, box: Box
) -> None:
    """Add the change on the listed pieces, all in the box, and clear them. The stack is in use to `base`."""
    covariates = points.columns.shape[1]
    for link in range(graph.start[region], graph.start[region + 1]):
        low, high, has_volume = clip_to_link(graph, link, box)
        if not has_volume:
            continue
        change, height = full(0.0), push(scratch, base, low, high, batches(points, graph.neighbour[link])[0])
        while height > base:
            height, low, high, slot = next_piece(points, scratch, height, -1)
            overlap = _overlap(scratch.pieces, covariates, low, high)
            change += _integral_change(scratch.pieces, overlap, points.mark[uint64(slot)], graph.p, graph.q)
        graph.change[link] += sum_of(change)
    put(scratch.pieces, CORNERS, full(FAR))


@routine
def discrepancy_change(
    graph: Graph, points: Points, scratch: Scratch, region: int, change: Change, cut: float, lift: float
) -> float:
    """The weighted sum over the region's links, from the move of a point or, if `lift` is not zero, from
    adding that to the levels from `cut` up. `graph.change` gets each link's share.

    A move's change is what the new point adds to the surface without either, less what the old point adds.
    """
    links = range(graph.start[region], graph.start[region + 1])
    for link in links:
        graph.change[link] = 0.0
    leaving, entering = change.slot >= 0, change.new_mark > 0.0 or lift != 0.0
    height, mark, leaves = 0, 0.0, False
    listed, box = 0, (everywhere(FAR), everywhere(0.0))
    while height or leaving or entering:
        if height == 0:
            leaves, leaving, entering = leaving, False, entering and leaving
            at, mark = (change.old_at, change.old_mark) if leaves else (change.new_at, change.new_mark)
            top = everywhere(FAR) if lift else reach(points, region, at, mark, change.slot)
            if points.columns.shape[1] > FEW_COVARIATES:
                move = mark, cut, lift, -1.0 if leaves else 1.0
                add_change_in_box(graph, points, scratch, region, change.slot, (at, top), move)
                continue
            height = push(scratch, 0, at, top, batches(points, region)[0])
        height, low, high, slot = next_piece(points, scratch, height, change.slot)
        level = points.mark[uint64(slot)]
        moved = max(level + lift if level >= cut else level, mark)
        if moved != level:
            old, new = (moved, level) if leaves else (level, moved)
            _list_piece(scratch.pieces, listed, points.columns.shape[1], low, high, old, new, graph.p)
            listed, box = listed + 1, (lowest(box[0], low), highest(box[1], high))
        if listed == SIZE or not (height or entering):
            _meet_neighbours(graph, points, scratch, region, height, box)
            listed, box = 0, (everywhere(FAR), everywhere(0.0))
    total = 0.0
    for link in links:
        total += graph.weight[link] * graph.change[link]
    return total


@inline
def present_discrepancy(graph: Graph, region: int) -> float:
    """The weighted sum over the region's links, and so the most that any change can take away."""
    total = 0.0
    for link in range(uint64(graph.start[uint64(region)]), uint64(graph.start[uint64(region + 1)])):
        total += graph.weight[link] * graph.discrepancy[uint64(graph.pair[link])]
    return total


@inline
def keep_discrepancy(graph: Graph, region: int) -> None:
    """Accept the change that was last worked out. At omega 0 none ever is."""
    for link in range(graph.start[region], graph.start[region + 1]):
        graph.discrepancy[graph.pair[link]] += graph.change[link]


@inline
def is_tied(graph: Graph, region: int) -> bool:
    """Whether the discrepancy bears on the region."""
    return graph.omega > 0.0 and graph.start[region + 1] > graph.start[region]
