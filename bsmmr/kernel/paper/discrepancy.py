"""Changes of the discrepancy D_pq between a region and its neighbours: exact, or averaged over nodes.

Both ways add each link's change to `graph.change`.
"""

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import EVERY_LANE, Location, above, highest, load, lowest, volume
from bsmmr.kernel.paper.boxes import next_piece, push
from bsmmr.kernel.paper.points import shortlist, warped
from bsmmr.kernel.paper.structures import Found, Graph, Points, Shortlist, Sites, Warp


@inline
def _integrand_change(old: float, new: float, other: float, p: float, q: float) -> float:
    """Of |(1 + level)^p - (1 + other)^p| * |level - other|^q; the two usual settings need no powers."""
    after, before = abs(new - other), abs(old - other)
    if p == 1.0 and q == 1.0:
        return after * after - before * before
    if p == -1.0 and q == 1.0:
        return (after * after / (1.0 + new) - before * before / (1.0 + old)) / (1.0 + other)
    theirs = (1.0 + other) ** p
    return abs((1.0 + new) ** p - theirs) * after**q - abs((1.0 + old) ** p - theirs) * before**q


@inline
def clear_change(graph: Graph, region: int) -> None:
    for i in range(graph.start[region + 1] - graph.start[region]):
        graph.change[i] = 0.0


@inline
def add_exact_change(
    graph: Graph,
    points: Points,
    region: int,
    box: tuple[Location, Location],
    warp: Warp,
    sign: float,
    own: Shortlist,
    other: Shortlist,
) -> None:
    """Add `sign` times the change from warping, within the box, the surface that `own` lists."""
    for link in range(graph.start[region], graph.start[region + 1]):
        low = highest(box[0], load(graph.box, 2 * graph.pair[link]))
        high = lowest(box[1], load(graph.box, 2 * graph.pair[link] + 1))
        if above(high, low) != EVERY_LANE:
            continue
        shortlist(points, graph.neighbour[link] * points.stride, -1, low, high, other)
        change = 0.0
        pending = push(own, 0, low, high, 0)
        while pending:
            pending, low, high, old = next_piece(own, pending)
            new = warped(warp, old)
            inner = push(other, 0, low, high, 0) if new != old else 0
            while inner:
                inner, low, high, theirs = next_piece(other, inner)
                change += volume(low, high) * _integrand_change(old, new, theirs, graph.p, graph.q)
        graph.change[link - graph.start[region]] += sign * change


@inline
def add_node_change(graph: Graph, nodes: Sites, region: int, found: Found, length: int) -> None:
    mine = graph.node_total[region]
    for link in range(graph.start[region], graph.start[region + 1]):
        theirs = graph.node_total[graph.neighbour[link]]
        low, high = load(graph.box, 2 * graph.pair[link]), load(graph.box, 2 * graph.pair[link] + 1)
        change = 0.0
        for i in range(length):
            node = found.site[i]
            at = load(nodes.at, node)
            if above(low, at) | above(at, high) == 0:
                old = mine[node]
                change += _integrand_change(old, old + found.step[i], theirs[node], graph.p, graph.q)
        graph.change[link - graph.start[region]] += change / len(mine)


@inline
def weighted_change(graph: Graph, region: int) -> float:
    total = 0.0
    for link in range(graph.start[region], graph.start[region + 1]):
        total += graph.weight[link] * graph.change[link - graph.start[region]]
    return total


@inline
def weighted_discrepancy(graph: Graph, region: int) -> float:
    """The most that any change of the region can take away."""
    total = 0.0
    for link in range(graph.start[region], graph.start[region + 1]):
        total += graph.weight[link] * graph.discrepancy[graph.pair[link]]
    return total


@inline
def keep_discrepancy(graph: Graph, region: int, found: Found, length: int) -> None:
    for link in range(graph.start[region], graph.start[region + 1]):
        graph.discrepancy[graph.pair[link]] += graph.change[link - graph.start[region]]
    for i in range(length):
        graph.node_total[region, found.site[i]] += found.step[i]


@inline
def is_tied(graph: Graph, surface: int) -> bool:
    """Whether the discrepancy bears on the surface. Where it does not, its caches are left alone."""
    return (
        graph.omega > 0.0
        and surface < len(graph.start) - 1
        and graph.start[surface + 1] > graph.start[surface]
    )
