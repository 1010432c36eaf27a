"""One layer's ordered list of marked points."""

import math

from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import EVERY_LANE, Location, above, blend, everywhere, highest, load, lowest, store
from bsmmr.kernel.paper.structures import FAR, Change, Points, Shortlist, Warp


@inline
def subset_of(at: Location) -> int:
    return above(at, everywhere(0.0))


@inline
def slots(points: Points, layer: int) -> tuple[int, int]:
    """The layer's first slot, and that of its floor."""
    first = layer * points.stride
    return first, first + points.number[uint64(layer)]


@inline
def mark_bounds(points: Points, layer: int, at: Location, skip: int) -> tuple[float, float]:
    """The marks between which a point at `at` keeps the layer monotone, leaving out the slot `skip`."""
    first, floor = slots(points, layer)
    under = first
    while above(load(points.at, under), at) != 0 or under == skip:
        under += 1
    # Points beyond `at` are also beyond the one under it, so their marks are higher.
    over = min(under, floor) - 1
    while over >= first and (above(at, load(points.at, over)) != 0 or over == skip):
        over -= 1
    return points.mark[uint64(under)], points.mark[uint64(over)] if over >= first else math.inf


@inline
def reach(points: Points, layer: int, at: Location, mark: float, skip: int) -> Location:
    """The far corner of a box from `at`, outside which higher points hide any point up to `mark`."""
    top = everywhere(FAR)
    slot = layer * points.stride
    while points.mark[uint64(slot)] > mark:
        point = load(points.at, slot)
        lanes = above(point, at)
        top = lowest(
            top, blend(lanes if (lanes & (lanes - 1) == 0) & (slot != skip) else 0, point, everywhere(FAR))
        )
        slot += 1
    return top


@inline
def changed_box(points: Points, layer: int, change: Change) -> tuple[Location, Location]:
    """A box outside which the change leaves the layer as it is."""
    low = lowest(change.old_at, change.new_at)
    top = reach(points, layer, low, max(change.old_mark, change.new_mark), -1)
    moved = above(change.old_at, low) | above(change.new_at, low)
    if change.old_mark == change.new_mark and moved & (moved - 1) == 0:
        top = blend(moved, lowest(top, highest(change.old_at, change.new_at)), top)
    return low, top


@inline
def shortlist(points: Points, slot: int, skip: int, low: Location, top: Location, into: Shortlist) -> int:
    """List the points from `slot` on that reach into the box, down to the first that covers it; and count."""
    listed = 0
    while True:
        point = load(points.at, slot)
        store(into.at, listed, point)
        into.mark[uint64(listed)] = points.mark[uint64(slot)]
        if above(point, low) == 0 and slot != skip:
            return listed + 1
        listed += (above(top, point) == EVERY_LANE) & (slot != skip)
        slot += 1


@inline
def _copy(points: Points, source: int, target: int) -> None:
    store(points.at, target, load(points.at, source))
    points.mark[uint64(target)] = points.mark[uint64(source)]


@inline
def apply_change(points: Points, layer: int, change: Change) -> None:
    first, floor = slots(points, layer)
    slot = change.slot
    if slot >= 0:
        points.by_subset[layer, subset_of(change.old_at)] -= 1
        points.number[layer] -= 1
    else:
        _copy(points, floor, floor + 1)
        slot = floor
    if change.new_mark == 0.0:
        for hole in range(slot, floor):
            _copy(points, hole + 1, hole)
        return
    while slot > first and points.mark[uint64(slot - 1)] < change.new_mark:
        _copy(points, slot - 1, slot)
        slot -= 1
    while points.mark[uint64(slot + 1)] > change.new_mark:
        _copy(points, slot + 1, slot)
        slot += 1
    store(points.at, slot, change.new_at)
    points.mark[slot] = change.new_mark
    points.by_subset[layer, subset_of(change.new_at)] += 1
    points.number[layer] += 1


@inline
def warped(warp: Warp, level: float) -> float:
    return max(level + warp.lift if level >= warp.cut else level * warp.stretch, warp.least)
