"""Random-walk steps that move many cells at once: a baseline, a coefficient, or the marks of a layer."""

import math

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import everywhere
from bsmmr.kernel.paper.baselines import log_baseline_prior_change, move_baseline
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
from bsmmr.kernel.paper.loadings import first_loading, load_steps, log_loading_prior_change
from bsmmr.kernel.paper.points import shortlist, slots, warped
from bsmmr.kernel.paper.prior import kind_of, log_mark_density
from bsmmr.kernel.paper.sites import find_warped, keep_levels
from bsmmr.kernel.paper.step import cells_of
from bsmmr.kernel.paper.structures import (
    COEFFICIENT,
    FAR,
    FOOT,
    GAUSSIAN,
    LOADING,
    STRETCH,
    WARPS,
    Cells,
    Engine,
    Extras,
    Found,
    Hyper,
    Points,
    Warp,
)
from bsmmr.kernel.variates import uniform


@inline
def _propose_warp(points: Points, layer: int, move: int, step: float, chance: float) -> tuple[Warp, float]:
    """Returns the warp and its log Jacobian.

    A lift moves the marks from a random rank up, and a foot all of them. A stretch scales the marks up to a
    random rank, or half the time all, and carries the higher ones along.
    """
    first, floor = slots(points, layer)
    if move == STRETCH:
        slot = first + int(max(2.0 * chance - 1.0, 0.0) * (floor - first))
        stretch, cut = math.exp(step), points.mark[slot]
        return Warp(stretch, cut, cut * (stretch - 1.0), 0.0), (floor - slot) * step
    slot = floor - 1 if move == FOOT else first + int(chance * (floor - first))
    keeps_order = points.mark[slot] + step > points.mark[slot + 1]
    return Warp(1.0, points.mark[slot], step, 0.0), 0.0 if keeps_order else -math.inf


@inline
def _centre_steps(cells: Cells, found: Found, length: int) -> float:
    """Subtract the steps' mean, and return the baseline step that does so.

    The weights are fixed and the reverse move has the opposite steps, so the Jacobian is unchanged.
    """
    weights, weighted = 1e-300, 0.0
    for i in range(length):
        cell = found.site[i]
        weight = cells.weight[cell] if cells.family == GAUSSIAN else cells.total[cell] + 0.1
        weights += weight
        weighted += weight * found.step[i]
    for i in range(length):
        found.step[i] -= weighted / weights
    return -weighted / weights


@inline
def walk_step(
    engine: Engine, extras: Extras, hyper: Hyper, move: int, surface: int, index: int, step: float
) -> bool:
    """`index` is the term of a COEFFICIENT, or the layer's place for a warp or a LOADING."""
    points, prior, cells, graph = engine.points, engine.prior, engine.cells, engine.graph
    parameters, found, rng = engine.parameters, engine.found_cells, engine.progress.rng
    span = cells_of(cells, surface)
    length = span[1] - span[0]
    layer, kind = surface * prior.depth + index, kind_of(prior, surface, index)
    warps = move in WARPS
    warp, baseline_step = Warp(1.0, 0.0, 0.0, 0.0), 0.0

    if warps:
        warp, log_ratio = _propose_warp(points, layer, move, step, uniform(rng))
        number, top = points.number[layer], points.mark[layer * points.stride]
        if log_ratio == -math.inf or not warped(warp, top) < prior.mark_range:
            return False
        if prior.learned:
            log_ratio += log_mark_density(prior.rate[kind], number, warped(warp, top))
            log_ratio -= log_mark_density(prior.rate[kind], number, top)
        find_warped(engine.cell_sites, kind, span, warp, found)
    elif move == LOADING:
        log_ratio = log_loading_prior_change(graph, parameters, surface, index, step)
        loading = parameters.loading[first_loading(parameters, index) + surface]
        gain = max(loading + step, 0.0) - max(loading, 0.0)
        levels = engine.cell_sites.level[kind_of(prior, prior.regions, index)]
        for i in range(length):
            found.site[i], found.step[i] = span[0] + i, gain * levels[span[0] + i]
    elif move == COEFFICIENT:
        log_ratio = -hyper.coefficient_precision * step * (parameters.coefficient[index] + 0.5 * step)
        for cell in range(length):
            found.site[cell], found.step[cell] = cell, step * extras.z[index, cell]
    else:
        log_ratio, baseline_step = 0.0, step
        for i in range(length):
            found.site[i], found.step[i] = span[0] + i, step

    # The baselines make up for the change on average. Those of their own follow the regions' loadings.
    shared = warps and surface == prior.regions
    followed = index if shared and hyper.car else -1
    if shared and not hyper.car:
        load_steps(cells, parameters, index, found, length)
    lone = prior.learned and prior.regions == 1
    if (warps or move == LOADING) and (hyper.car or shared or lone):
        baseline_step = _centre_steps(cells, found, length)
    if followed >= 0:
        load_steps(cells, parameters, index, found, length)
    moved = prior.regions if lone else surface
    log_ratio += log_baseline_prior_change(hyper, graph, parameters, moved, followed, baseline_step)
    likelihood_change = log_likelihood_change(cells, parameters, found, length)
    margin = log_ratio + likelihood_change - math.log(uniform(rng))

    if warps and is_tied(graph, surface):
        if not margin + graph.omega * weighted_discrepancy(graph, surface) > 0.0:
            return False
        clear_change(graph, surface)
        nodes, changed_nodes = engine.node_sites, 0
        if prior.learned:
            changed_nodes = find_warped(nodes, layer, (0, len(nodes.at)), warp, engine.found_nodes)
            add_node_change(graph, nodes, surface, engine.found_nodes, changed_nodes)
        else:
            box = (everywhere(0.0), everywhere(FAR))
            shortlist(points, layer * points.stride, -1, box[0], box[1], engine.own)
            add_exact_change(graph, points, surface, box, warp, 1.0, engine.own, engine.other)
        if not margin - graph.omega * weighted_change(graph, surface) > 0.0:
            return False
        keep_discrepancy(graph, surface, engine.found_nodes, changed_nodes)
        keep_levels(nodes, layer, engine.found_nodes, changed_nodes)
    elif not margin > 0.0:
        return False

    keep_likelihood(cells, parameters, found, length, likelihood_change)
    move_baseline(parameters, moved, followed, baseline_step)
    if warps:
        keep_levels(engine.cell_sites, kind, found, length)
        first, floor = slots(points, layer)
        for slot in range(first, floor):
            points.mark[slot] = warped(warp, points.mark[slot])
    elif move == COEFFICIENT:
        parameters.coefficient[index] += step
    elif move == LOADING:
        parameters.loading[first_loading(parameters, index) + surface] += step
    return True
