"""The change of the discrepancy with many covariates, where a batch of pieces would fill little of its box.

Each changed piece meets the neighbours alone, and a box is cut by a shortlist of the points that reach it.
"""

from numpy import uint64

from bsmmr.kernel.jit import inline, routine
from bsmmr.kernel.paper.boxes import Box, clip_to_link, peek, push
from bsmmr.kernel.paper.locations import (
    EVERY_COORDINATE,
    Location,
    above,
    blend,
    load,
    store,
    volume,
)
from bsmmr.kernel.paper.structures import Graph, Points, Scratch


@inline
def _shortlist(points: Points, scratch: Scratch, region: int, skip: int, box: Box, place: int) -> int:
    """List the points that reach into the box, down to the first that covers it. Returns the list's end."""
    slot = region * points.stride
    while True:
        point = load(points.at, slot)
        store(scratch.listed_at, place, point)
        scratch.listed_mark[uint64(place)] = points.mark[uint64(slot)]
        if above(point, box[0]) == 0 and slot != skip:
            return place + 1
        place += (above(box[1], point) == EVERY_COORDINATE) & (slot != skip)
        slot += 1


@inline
def _next_piece(scratch: Scratch, height: int) -> tuple[int, Location, Location, float]:
    """As in boxes.py, but a box resumes at a place in the list, and the part comes with its level."""
    low, high = peek(scratch, height)
    height -= 1
    place = scratch.resume[uint64(height)]
    while above(high, load(scratch.listed_at, place)) != EVERY_COORDINATE:
        place += 1
    point = load(scratch.listed_at, place)
    cuts = above(point, low)
    while cuts:
        cut = cuts & -cuts
        height = push(scratch, height, low, blend(cut, point, high), place + 1)
        low, cuts = blend(cut, point, low), cuts ^ cut
    return height, low, high, scratch.listed_mark[uint64(place)]


@inline
def _integrand(level: float, other: float, p: float, q: float) -> float:
    apart = abs(level - other)
    if q == 1.0 and abs(p) == 1.0:
        return apart * apart if p == 1.0 else apart * apart / ((1.0 + level) * (1.0 + other))
    return abs((1.0 + level) ** p - (1.0 + other) ** p) * apart**q


@routine
def add_change_in_box(
    graph: Graph,
    points: Points,
    scratch: Scratch,
    region: int,
    skip: int,
    box: Box,
    move: tuple[float, float, float, float],
) -> None:
    """Add `sign` times the change from raising levels to `mark`, and adding `lift` to those from `cut` up."""
    mark, cut, lift, sign = move
    free = _shortlist(points, scratch, region, skip, box, 0)
    for link in range(graph.start[region], graph.start[region + 1]):
        low, high, has_volume = clip_to_link(graph, link, box)
        if not has_volume:
            continue
        _shortlist(points, scratch, graph.neighbour[link], -1, (low, high), free)
        change, base = 0.0, push(scratch, 0, low, high, 0)
        while base:
            base, low, high, old = _next_piece(scratch, base)
            new = max(old + lift if old >= cut else old, mark)
            height = push(scratch, base, low, high, free) if new != old else base
            while height > base:
                height, low, high, other = _next_piece(scratch, height)
                gain = _integrand(new, other, graph.p, graph.q) - _integrand(old, other, graph.p, graph.q)
                change += volume(low, high) * gain
        graph.change[link] += sign * change
