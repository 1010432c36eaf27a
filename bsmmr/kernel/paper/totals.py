"""Sums of a region's cells over any box, at a cost that hardly grows with the cells.

For one or two covariates. Each covariate's ranks are cut into strips; a table holds cumulative sums over
whole strips, and the few cells in the strips at a box's edges are visited.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import inline, summing
from bsmmr.kernel.paper.batches import SIZE
from bsmmr.kernel.paper.boxes import next_piece, push
from bsmmr.kernel.paper.likelihood import cumulant_of, region_offset
from bsmmr.kernel.paper.locations import Location, coordinate
from bsmmr.kernel.paper.points import batches, reach
from bsmmr.kernel.paper.structures import GAUSSIAN, Cells, Change, Engine, Totals

STRIPS_PER_ROOT = 3.0  # times the square root of the cells: the table has nine entries per cell


def tabulate(unit: np.ndarray, cells: Cells, chosen: np.ndarray) -> Totals:
    """Totals for the chosen regions."""
    room = len(unit) + len(chosen) if chosen.any() else 0
    shape, used = np.zeros((len(chosen), 3), np.int64), 0
    tables: list[np.ndarray] = [np.zeros((0, 2))]
    position, values = np.zeros((2, room), np.float32), np.zeros((2, 2, room))
    guide, other = np.zeros((2, 2, room), np.int32)
    for region in np.flatnonzero(chosen):
        first, end = SIZE * cells.start[region : region + 2]
        number, place = end - first, slice(first + region, end + region)
        shift = max(2, math.ceil(math.log2(math.sqrt(number) / STRIPS_PER_ROOT) - 0.5))
        side = (number >> shift) + 2
        both = np.stack([unit[first:end, 0], unit[first:end, -1] * (unit.shape[1] - 1)])
        order = np.argsort(both, axis=1, kind="stable")
        rank = np.argsort(order, axis=1)
        sums = np.stack([cells.total[first:end], cells.weight[first:end]])
        for axis in range(2):
            position[axis, place] = both[axis, order[axis]]
            bucket = (position[axis, place].astype(float) * (number - 1)).astype(np.int64)
            guide[axis, place.start : place.stop + 1] = np.searchsorted(bucket, np.arange(number + 1))
            other[axis, place] = rank[1 - axis, order[axis]]
            values[axis, :, place] = sums[:, order[axis]]
        entry = ((rank[0] >> shift) + 1) * side + (rank[1] >> shift) + 1
        table = np.stack([np.bincount(entry, row, side * side) for row in sums], axis=-1).reshape(
            side, side, 2
        )
        tables.append(table.cumsum(axis=0, out=table).cumsum(axis=1, out=table).reshape(-1, 2))
        shape[region], used = (shift, side, used), used + side * side
    return Totals(shape, np.concatenate(tables), position, guide, other, values)


@inline
def _rank(totals: Totals, axis: int, first: int, number: int, value: float) -> int:
    """How many of the region's cells lie below the value."""
    if value > 1.0:
        return number
    bucket = uint64(first + int(value * (number - 1)))
    low, high = np.int64(totals.guide[axis, bucket]), np.int64(totals.guide[axis, bucket + uint64(1)])
    while low < high:
        middle = (low + high) >> 1
        below = totals.position[axis, uint64(first + middle)] < value
        low, high = (middle + 1 if below else low), (high if below else middle)
    return int(low)


@summing
def _strip(totals: Totals, axis: int, first: int, end: int, least: int, most: int) -> tuple[float, float]:
    """The sums over a run of cells along one axis whose rank on the other is from `least` up to `most`."""
    total = weight = 0.0
    for i in range(uint64(first), uint64(end)):
        inside = (totals.other[axis, i] >= least) & (totals.other[axis, i] < most)
        total += totals.values[axis, 0, i] * inside
        weight += totals.values[axis, 1, i] * inside
    return total, weight


@inline
def _box_sums(
    totals: Totals, cells: Cells, region: int, low: Location, high: Location
) -> tuple[float, float]:
    first, number = (
        SIZE * cells.start[region] + region,
        SIZE * (cells.start[region + 1] - cells.start[region]),
    )
    shift, side, table = totals.shape[region, 0], totals.shape[region, 1], totals.shape[region, 2]
    a0, a1 = (
        _rank(totals, 0, first, number, coordinate(low, 0)),
        _rank(totals, 0, first, number, coordinate(high, 0)),
    )
    b0, b1 = (
        _rank(totals, 1, first, number, coordinate(low, 1)),
        _rank(totals, 1, first, number, coordinate(high, 1)),
    )
    # Rounding every edge down makes the table's box; the strips add or take away the rest.
    i0, i1, j0, j1 = a0 >> shift, a1 >> shift, b0 >> shift, b1 >> shift
    near, far = table + i0 * side, table + i1 * side
    sums = totals.table
    total = sums[far + j1, 0] - sums[far + j0, 0] - sums[near + j1, 0] + sums[near + j0, 0]
    weight = sums[far + j1, 1] - sums[far + j0, 1] - sums[near + j1, 1] + sums[near + j0, 1]
    for edge in range(4):
        axis, upper = edge >> 1, edge & 1
        rank = (b1 if upper else b0) if axis else (a1 if upper else a0)
        least, most = (i0 << shift, i1 << shift) if axis else (b0, b1)
        more_total, more_weight = _strip(
            totals, axis, first + (rank >> shift << shift), first + rank, least, most
        )
        total += (2 * upper - 1) * more_total
        weight += (2 * upper - 1) * more_weight
    return total, weight


@inline
def _gain(engine: Engine, region: int, at: Location, mark: float, skip: int) -> float:
    """The log likelihood, per unit of precision, that a point adds to the surface without the slot `skip`."""
    points, cells, scratch = engine.points, engine.cells, engine.scratch
    gain, raised = 0.0, cumulant_of(cells.family, region_offset(cells, region) + mark)
    height = push(scratch, 0, at, reach(points, region, at, mark, skip), batches(points, region)[0])
    while height:
        height, low, high, slot = next_piece(points, scratch, height, skip)
        if points.mark[slot] < mark:
            total, weight = _box_sums(engine.totals, cells, region, low, high)
            gain += total * (mark - points.mark[slot]) - weight * (raised - points.cumulant[slot])
    return gain


@inline
def tabulated_likelihood_change(engine: Engine, region: int, change: Change) -> float:
    """What the new point adds to the surface without either, less what the old point adds."""
    result = 0.0
    for leaves in range(int(change.new_mark == 0.0), 1 + (change.slot >= 0)):
        at, mark = (change.old_at, change.old_mark) if leaves else (change.new_at, change.new_mark)
        result += (1 - 2 * leaves) * _gain(engine, region, at, mark, change.slot)
    return result * (engine.parameters.precision[region] if engine.cells.family == GAUSSIAN else 1.0)
