"""One Metropolis-Hastings step on one point of a layer."""

import math

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import Location, above
from bsmmr.kernel.paper.discrepancy import (
    add_exact_change,
    add_node_change,
    clear_change,
    is_tied,
    keep_discrepancy,
    weighted_change,
    weighted_discrepancy,
)
from bsmmr.kernel.paper.likelihood import keep_likelihood, log_likelihood_change
from bsmmr.kernel.paper.loadings import load_steps
from bsmmr.kernel.paper.local_moves import propose_local_move
from bsmmr.kernel.paper.paper_moves import propose_paper_move
from bsmmr.kernel.paper.points import apply_change, changed_box, reach, shortlist
from bsmmr.kernel.paper.prior import kind_of, log_point_prior_change
from bsmmr.kernel.paper.sites import find_changed, keep_levels
from bsmmr.kernel.paper.structures import (
    BIRTH,
    CAPPED,
    GAUSSIAN,
    Cells,
    Change,
    Engine,
    Points,
    Shortlist,
    Warp,
)
from bsmmr.kernel.paper.totals import gain_of_point
from bsmmr.kernel.variates import uniform

ROUNDING_ALLOWANCE = 0.05  # on the log scale; far above the error of tabulated sums


@inline
def cells_of(cells: Cells, surface: int) -> tuple[int, int]:
    """The span of cells on which a surface acts."""
    if surface == len(cells.start) - 1:
        return cells.start[0], cells.start[surface]
    return cells.start[surface], cells.start[surface + 1]


@inline
def _either_point(
    points: Points, region: int, change: Change, old: int, own: Shortlist
) -> tuple[tuple[Location, Location], float]:
    """The box and mark of the old or the new point; `own` gets the surface that has neither."""
    at, mark = (change.old_at, change.old_mark) if old else (change.new_at, change.new_mark)
    top = reach(points, region, at, mark, change.slot)
    shortlist(points, region * points.stride, change.slot, at, top, own)
    return (at, top), mark


@inline
def _sides(change: Change) -> tuple[int, int]:
    """The range of `old` over the points that the change has."""
    return int(change.new_mark == 0.0), 1 + (change.slot >= 0)


@inline
def _add_exact_point_change(engine: Engine, region: int, change: Change) -> None:
    """What the new point adds to the surface without either, less what the old point adds."""
    for old in range(*_sides(change)):
        box, mark = _either_point(engine.points, region, change, old, engine.own)
        warp, sign = Warp(1.0, 0.0, 0.0, mark), 1.0 - 2.0 * old
        add_exact_change(engine.graph, engine.points, region, box, warp, sign, engine.own, engine.other)


@inline
def _tabulated_likelihood_change(engine: Engine, region: int, change: Change) -> float:
    """The same difference for the log likelihood, without visiting the cells."""
    baseline, result = engine.parameters.baseline[region], 0.0
    for old in range(*_sides(change)):
        box, mark = _either_point(engine.points, region, change, old, engine.own)
        result += (1 - 2 * old) * gain_of_point(
            engine.totals, engine.cells, region, baseline, box, mark, engine.own
        )
    return result * (engine.parameters.precision[region] if engine.cells.family == GAUSSIAN else 1.0)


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
    if not prior.learned and engine.totals.shape[surface, 0]:
        hope = margin + relief + _tabulated_likelihood_change(engine, surface, change)
        if hope < -ROUNDING_ALLOWANCE:
            return change.move, False

    box = changed_box(points, layer, change)
    heirs, found, own = 0, engine.found_cells, engine.own
    if change.slot >= 0 and (change.new_mark < change.old_mark or above(change.new_at, change.old_at)):
        heirs = shortlist(points, change.slot + 1, -1, change.old_at, box[1], own)
    changed = find_changed(engine.cell_sites, kind, cells_of(cells, surface), box, change, own, heirs, found)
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
            changed_nodes = find_changed(nodes, layer, span, box, change, own, heirs, engine.found_nodes)
            add_node_change(graph, nodes, surface, engine.found_nodes, changed_nodes)
        else:
            _add_exact_point_change(engine, surface, change)
        if not margin - graph.omega * weighted_change(graph, surface) > 0.0:
            return change.move, False
        keep_discrepancy(graph, surface, engine.found_nodes, changed_nodes)
        keep_levels(nodes, layer, engine.found_nodes, changed_nodes)

    keep_likelihood(cells, engine.parameters, found, changed, likelihood_change)
    keep_levels(engine.cell_sites, kind, found, changed)
    apply_change(points, layer, change)
    return change.move, True
