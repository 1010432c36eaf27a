"""Cutting a box into pieces on which a layer is constant, one piece at a time."""

from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import EVERY_LANE, Location, above, blend, load, store
from bsmmr.kernel.paper.structures import Shortlist


@inline
def push(points: Shortlist, pending: int, low: Location, high: Location, resume: int) -> int:
    """Put a box on the stack, and return how many are pending."""
    store(points.corners, 2 * pending, low)
    store(points.corners, 2 * pending + 1, high)
    points.resume[uint64(pending)] = resume
    return pending + 1


@inline
def next_piece(points: Shortlist, pending: int) -> tuple[int, Location, Location, float]:
    """Take a box from the stack, split off the part under its highest point, and put the rest back.

    Returns the boxes pending, and that part's corners and level.
    """
    pending -= 1
    low, high = load(points.corners, 2 * pending), load(points.corners, 2 * pending + 1)
    index = points.resume[uint64(pending)]
    while above(high, load(points.at, index)) != EVERY_LANE:
        index += 1
    point = load(points.at, index)
    cuts = above(point, low)
    while cuts:
        cut = cuts & -cuts
        pending = push(points, pending, low, blend(cut, point, high), index + 1)
        low = blend(cut, point, low)
        cuts ^= cut
    return pending, low, high, points.mark[uint64(index)]
