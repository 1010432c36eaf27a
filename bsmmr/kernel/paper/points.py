"""One region's ordered list of marked points."""

import math

from numpy import uint64

from bsmmr.kernel.jit import inline, routine
from bsmmr.kernel.paper.batches import SIZE, at_or_above, at_or_below, bits, get
from bsmmr.kernel.paper.locations import Location, above, blend, everywhere, load, lowest, store
from bsmmr.kernel.paper.structures import FAR, Change, Points
from bsmmr.kernel.simd import count_bits, first_bit, last_bit


@inline
def subset_of(at: Location) -> int:
    return above(at, everywhere(0.0))


@inline
def slots(points: Points, region: int) -> tuple[int, int]:
    """The region's first slot, and that of its floor."""
    first = region * points.stride
    return first, first + points.number[uint64(region)]


@inline
def batches(points: Points, region: int) -> tuple[int, int]:
    """The range of the batches that hold the region's points and its floor."""
    first, floor = slots(points, region)
    return first // SIZE, floor // SIZE + 1


@inline
def all_but(slot: int, batch: int) -> int:
    """The bits of a batch, without that of the slot."""
    return ~((slot // SIZE == batch) << (slot % SIZE))


@inline
def highest_below(points: Points, region: int, at: Location, skip: int) -> int:
    """The slot of the point that sets the level at `at`, leaving out the slot `skip`."""
    first, end = batches(points, region)
    slot, batch = 0, end
    while batch > first:
        batch -= 1
        found = bits(at_or_below(points.columns, batch, at)) & all_but(skip, batch)
        slot = batch * SIZE + first_bit(found) if found else slot
    return slot


@inline
def mark_bounds(points: Points, region: int, at: Location, skip: int, most: float) -> tuple[float, float]:
    """The marks up to `most` at which a point at `at` keeps the surface monotone, leaving out `skip`."""
    for batch in range(*batches(points, region)):
        found = bits(at_or_above(points.columns, batch, at)) & all_but(skip, batch)
        mark = points.mark[uint64(batch * SIZE + last_bit(found | 1))]
        most = min(most, mark if found else math.inf)
    return points.mark[uint64(highest_below(points, region, at, skip))], most


@inline
def reach(points: Points, region: int, at: Location, mark: float, skip: int) -> Location:
    """The far corner of a box from `at`, outside which higher points hide a point with this mark."""
    top, slot = everywhere(FAR), region * points.stride
    while points.mark[uint64(slot)] > mark:
        point = load(points.at, slot)
        beyond = above(point, at)
        hides = (beyond & (beyond - 1) == 0) & (slot != skip)  # all that lies beyond it in one covariate
        top = lowest(top, blend(beyond if hides else 0, point, everywhere(FAR)))
        slot += 1
    return top


@inline
def members(points: Points, region: int, subset: int) -> tuple[int, int]:
    """Where the subset's points begin in `by_subset`, and how many they are."""
    first = points.subset_start[uint64(region), uint64(subset)]
    return first, points.subset_start[uint64(region), uint64(subset + 1)] - first


@inline
def member_by_mark(points: Points, region: int, subset: int, chance: float) -> int:
    """The slot of one of the subset's points; a uniform `chance` picks in proportion to the marks."""
    place = region * points.stride
    for batch in range(*batches(points, region)):
        place += count_bits(bits(get(points.running_share, batch) < subset + chance))
    return points.by_subset[uint64(max(place, members(points, region, subset)[0]))]


@inline
def _copy(points: Points, source: int, target: int) -> None:
    store(points.at, target, load(points.at, source))
    points.mark[uint64(target)] = points.mark[uint64(source)]


@inline
def apply_change(points: Points, region: int, change: Change) -> None:
    first, floor = slots(points, region)
    if change.slot >= 0:
        for hole in range(change.slot, floor):
            _copy(points, hole + 1, hole)
        floor -= 1
    if change.new_mark > 0.0:
        slot = floor
        while slot > first and points.mark[uint64(slot - 1)] < change.new_mark:
            _copy(points, slot - 1, slot)
            slot -= 1
        store(points.at, slot, change.new_at)
        points.mark[slot] = change.new_mark
        floor += 1
    points.number[region] = floor - first


@routine
def index_points(points: Points, region: int) -> None:
    """Bring the region's columns and lists by subset up to date, after a change of at most one point."""
    first, floor = slots(points, region)
    start, marks = points.subset_start[region], points.subset_marks[region]
    for slot in range(uint64(first), uint64(floor + 1)):
        for covariate in range(points.columns.shape[1]):
            points.columns[slot // uint64(SIZE), covariate, slot % uint64(SIZE)] = points.at[slot, covariate]
    for subset in range(len(marks)):
        start[subset], marks[subset] = 0, 0.0
    for slot in range(first, floor):
        start[uint64(subset_of(load(points.at, slot)))] += 1
    end = first
    for subset in range(len(marks)):
        end += start[subset]
        start[subset] = end
    start[len(marks)] = floor
    # Each subset fills up from its end, and `running_share` first gets the marks that come after each point.
    for slot in range(floor - 1, first - 1, -1):
        own = uint64(subset_of(load(points.at, slot)))
        start[own] -= 1
        points.by_subset[uint64(start[own])], points.running_share[uint64(start[own])] = slot, marks[own]
        marks[own] += points.mark[uint64(slot)]
    for place in range(uint64(first), uint64(floor)):
        own = uint64(subset_of(load(points.at, points.by_subset[place])))
        points.running_share[place] = own + 1.0 - points.running_share[place] / marks[own]
    points.running_share[floor] = math.inf
