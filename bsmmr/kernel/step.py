"""One Metropolis-Hastings step on one point of a layer."""

import math

from bsmmr.kernel.discrepancy import (
    add_exact_change,
    add_node_change,
    clear_change,
    is_tied,
    keep_discrepancy,
    weighted_change,
    weighted_discrepancy,
)
from bsmmr.kernel.jit import inline
from bsmmr.kernel.likelihood import keep_likelihood, log_likelihood_change
from bsmmr.kernel.loadings import load_steps
from bsmmr.kernel.local_moves import propose_local_move
from bsmmr.kernel.paper_moves import propose_paper_move
from bsmmr.kernel.points import apply_change, changed_box, reach, shortlist
from bsmmr.kernel.prior import kind_of, log_point_prior_change
from bsmmr.kernel.sites import find_changed, keep_levels
from bsmmr.kernel.structures import BIRTH, CAPPED, Cells, Change, Engine, Graph, Points, Shortlist, Warp
from bsmmr.kernel.variates import uniform


@inline
def cells_of(cells: Cells, surface: int) -> tuple[int, int]:
    """The span of cells on which a surface acts."""
    if surface == len(cells.start) - 1:
        return cells.start[0], cells.start[surface]
    return cells.start[surface], cells.start[surface + 1]


@inline
def _add_exact_point_change(
    graph: Graph, points: Points, region: int, change: Change, own: Shortlist, other: Shortlist
) -> None:
    """What the new point adds to the surface without either, less what the old point adds."""
    for side in range(2):
        at, mark = (change.old_at, change.old_mark) if side else (change.new_at, change.new_mark)
        if mark > 0.0:
            top = reach(points, region, at, mark, change.slot)
            shortlist(points, region * points.stride, change.slot, at, top, own)
            warp = Warp(1.0, 0.0, 0.0, mark)
            add_exact_change(graph, points, region, (at, top), warp, 1.0 - 2.0 * side, own, other)


@inline
def point_step(engine: Engine, surface: int, place: int) -> tuple[int, bool]:
    """Propose a change to one layer. Returns the move, and whether it was accepted.

    The change is accepted if log(u) is below

        log_likelihood_change - omega * discrepancy_change + log_point_prior + log_proposal_ratio

    where the discrepancy, which costs most, is computed only if it can still decide.
    """
    points, prior, cells, graph = engine.points, engine.prior, engine.cells, engine.graph
    rng = engine.progress.rng
    layer, kind = surface * prior.depth + place, kind_of(prior, surface, place)
    if prior.learned:
        change = propose_local_move(prior, points, layer, place, prior.rate[kind], rng)
    else:
        change = propose_paper_move(prior, points, layer, rng)
    if change.log_proposal_ratio == -math.inf:
        return change.move, False
    if change.move == BIRTH and points.number[layer] == points.stride - 1:
        engine.progress.counters[CAPPED] += 1
        return change.move, False

    log_point_prior = log_point_prior_change(prior, points, layer, kind, change)
    margin = log_point_prior + change.log_proposal_ratio - math.log(uniform(rng))
    tied = is_tied(graph, surface)
    relief = graph.omega * weighted_discrepancy(graph, surface) if tied else 0.0

    box = changed_box(points, layer, change)
    if change.slot >= 0:
        shortlist(points, change.slot + 1, -1, change.old_at, box[1], engine.own)
    found = engine.found_cells
    changed = find_changed(engine.cell_sites, kind, cells_of(cells, surface), box, change, engine.own, found)
    if surface == prior.regions:
        load_steps(cells, engine.parameters, place, found, changed)
    likelihood_change = log_likelihood_change(cells, engine.parameters, found, changed)
    margin += likelihood_change
    if not margin + relief > 0.0:
        return change.move, False

    if tied:
        clear_change(graph, surface)
        nodes, changed_nodes = engine.node_sites, 0
        if prior.learned:
            span = (0, len(nodes.at))
            changed_nodes = find_changed(nodes, layer, span, box, change, engine.own, engine.found_nodes)
            add_node_change(graph, nodes, surface, engine.found_nodes, changed_nodes)
        else:
            _add_exact_point_change(graph, points, surface, change, engine.own, engine.other)
        if not margin - graph.omega * weighted_change(graph, surface) > 0.0:
            return change.move, False
        keep_discrepancy(graph, surface, engine.found_nodes, changed_nodes)
        keep_levels(nodes, layer, engine.found_nodes, changed_nodes)

    keep_likelihood(cells, engine.parameters, found, changed, likelihood_change)
    keep_levels(engine.cell_sites, kind, found, changed)
    apply_change(points, layer, change)
    return change.move, True
