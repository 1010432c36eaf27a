"""Cutting a box into pieces on which a surface is constant, one piece at a time."""

from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.paper.batches import SIZE, bits, strictly_below
from bsmmr.kernel.paper.locations import (
    EVERY_COORDINATE,
    Location,
    above,
    blend,
    highest,
    load,
    lowest,
    store,
)
from bsmmr.kernel.paper.points import all_but
from bsmmr.kernel.paper.structures import Graph, Points, Scratch
from bsmmr.kernel.simd import first_bit

Box = tuple[Location, Location]


@inline
def clip_to_link(graph: Graph, link: int, box: Box) -> tuple[Location, Location, bool]:
    """The corners of the box's part over which a link compares surfaces, and whether it has any volume."""
    low = highest(box[0], load(graph.box, 2 * graph.pair[link]))
    high = lowest(box[1], load(graph.box, 2 * graph.pair[link] + 1))
    return low, high, above(high, low) == EVERY_COORDINATE


@inline
def push(scratch: Scratch, height: int, low: Location, high: Location, resume: int) -> int:
    """Put a box on a stack of this height, and return the new one."""
    store(scratch.corners, 2 * height, low)
    store(scratch.corners, 2 * height + 1, high)
    scratch.resume[uint64(height)] = resume
    return height + 1


@inline
def peek(scratch: Scratch, height: int) -> tuple[Location, Location]:
    """The corners of the box on top of the stack."""
    return load(scratch.corners, 2 * height - 2), load(scratch.corners, 2 * height - 1)


@inline
def next_piece(
    points: Points, scratch: Scratch, height: int, skip: int
) -> tuple[int, Location, Location, int]:
    """Take a box from the stack, split off the part beyond its highest point, and put the rest back.

    Returns the stack's height, that part's corners and the point's slot. The slot `skip` is left out.
    """
    low, high = peek(scratch, height)
    height -= 1
    batch, found = scratch.resume[uint64(height)] - 1, 0
    while found == 0:
        batch += 1
        found = bits(strictly_below(points.columns, batch, high)) & all_but(skip, batch)
    slot = batch * SIZE + first_bit(found)
    corner = highest(low, load(points.at, slot))
    cuts = above(corner, low)
    for covariate in range(points.columns.shape[1]):
        # An empty box is written too, and then overwritten: that is cheaper than a branch.
        push(scratch, height, low, blend(1 << covariate, corner, high), batch)
        height += cuts >> covariate & 1
        low = blend(1 << covariate, corner, low)
    return height, corner, high, slot
