"""Symmetric random walks that move every cell of a region, or of the map. Each says if it was accepted.

They list their blocks in `proposed` at the blocks' own places.
"""

import math

from bsmmr.kernel.jit import inline, routine
from bsmmr.kernel.paper import likelihood
from bsmmr.kernel.paper.baselines import log_baseline_prior_change, log_normal_change
from bsmmr.kernel.paper.batches import Batch, full, get, put, sum_of, where
from bsmmr.kernel.paper.cells import set_levels
from bsmmr.kernel.paper.discrepancy import discrepancy_change, is_tied, keep_discrepancy, present_discrepancy
from bsmmr.kernel.paper.locations import everywhere
from bsmmr.kernel.paper.points import index_points, slots
from bsmmr.kernel.paper.structures import (
    COUNT_SIZE,
    FAR,
    LIFT_TOP,
    LOG_LIKELIHOOD,
    Cells,
    Change,
    Engine,
    Extras,
    Hyper,
    Parameters,
    Points,
    Proposed,
)
from bsmmr.kernel.variates import uniform


@inline
def _propose(proposed: Proposed, block: int, level: Batch) -> None:
    proposed.block[block] = block
    put(proposed.level, block, level)


@routine
def _likelihood_change(cells: Cells, parameters: Parameters, proposed: Proposed, region: int) -> float:
    first, end, size = cells.start[region], cells.start[region + 1], parameters.scalars[COUNT_SIZE]
    likelihood.propose_cumulants(cells, proposed, first, end, size)
    return likelihood.log_likelihood_change(cells, proposed, first, end, parameters.precision[region], size)


@routine
def _baseline_likelihood_change(
    cells: Cells, parameters: Parameters, proposed: Proposed, region: int, step: float
) -> float:
    for block in range(cells.start[region], cells.start[region + 1]):
        _propose(proposed, block, get(cells.level, block) + step)
    return _likelihood_change(cells, parameters, proposed, region)


@routine
def _keep_baseline(
    cells: Cells, points: Points, parameters: Parameters, proposed: Proposed, region: int, step: float
) -> None:
    parameters.baseline[region] += step
    for block in range(cells.start[region], cells.start[region + 1]):
        put(cells.offset, block, get(cells.offset, block) + step)
        put(cells.cumulant, block, get(proposed.cumulant, block))
    likelihood.refresh_point_cumulants(cells, points, region)


@inline
def move_baseline(engine: Engine, hyper: Hyper, region: int, step: float) -> bool:
    cells, parameters, proposed = engine.cells, engine.parameters, engine.proposed
    log_likelihood_change = _baseline_likelihood_change(cells, parameters, proposed, region, step)
    log_prior_change = log_baseline_prior_change(hyper, engine.graph, parameters, region, step)
    if not math.log(uniform(engine.progress.rng)) < log_likelihood_change + log_prior_change:
        return False
    parameters.scalars[LOG_LIKELIHOOD] += log_likelihood_change
    _keep_baseline(cells, engine.points, parameters, proposed, region, step)
    return True


@inline
def move_intercept(engine: Engine, hyper: Hyper, step: float) -> bool:
    """All baselines at once, which leaves their differences as they are."""
    cells, parameters, proposed = engine.cells, engine.parameters, engine.proposed
    log_likelihood_change = log_prior_change = 0.0
    for region in range(len(parameters.baseline)):
        log_likelihood_change += _baseline_likelihood_change(cells, parameters, proposed, region, step)
        log_prior_change += log_normal_change(hyper.anchor[region], parameters.baseline[region], step)
    if not math.log(uniform(engine.progress.rng)) < log_likelihood_change + log_prior_change:
        return False
    parameters.scalars[LOG_LIKELIHOOD] += log_likelihood_change
    for region in range(len(parameters.baseline)):
        _keep_baseline(cells, engine.points, parameters, proposed, region, step)
    return True


@inline
def move_coefficient(engine: Engine, extras: Extras, hyper: Hyper, term: int, step: float) -> bool:
    cells, parameters, proposed = engine.cells, engine.parameters, engine.proposed
    blocks, log_likelihood_change = cells.start[-1], 0.0
    for region in range(len(parameters.baseline)):
        for block in range(cells.start[region], cells.start[region + 1]):
            _propose(proposed, block, get(cells.level, block) + get(extras.z, term * blocks + block) * step)
        log_likelihood_change += _likelihood_change(cells, parameters, proposed, region)
    log_prior_change = log_normal_change(hyper.coefficient_precision, parameters.coefficient[term], step)
    if not math.log(uniform(engine.progress.rng)) < log_likelihood_change + log_prior_change:
        return False
    parameters.scalars[LOG_LIKELIHOOD] += log_likelihood_change
    parameters.coefficient[term] += step
    for block in range(blocks):
        put(cells.offset, block, get(cells.offset, block) + get(extras.z, term * blocks + block) * step)
        put(cells.cumulant, block, get(proposed.cumulant, block))
    return True


@inline
def _lifted(level: Batch, cut: float, step: float) -> Batch:
    return where(level < cut, level, level + step)


@inline
def lift_marks(engine: Engine, extras: Extras, hyper: Hyper, region: int, number: int, step: float) -> bool:
    """Add the step to the highest `number` marks, and move the baseline so as to keep the mean predictor.

    The mean has fixed weights and the reverse move lifts the same cells, so the Jacobian is one.
    """
    points, cells, graph = engine.points, engine.cells, engine.graph
    parameters, proposed = engine.parameters, engine.proposed
    first, blocks = slots(points, region)[0], range(cells.start[region], cells.start[region + 1])
    cut, next_mark = points.mark[first + number - 1], points.mark[first + number]
    if not (next_mark < cut + step and points.mark[first] + step < engine.prior.mark_range):
        return False

    lifted_share = full(0.0)
    for block in blocks:
        lifted_share += where(get(cells.level, block) < cut, full(0.0), get(extras.information, block))
    baseline_step = -step * sum_of(lifted_share)
    for block in blocks:
        _propose(proposed, block, _lifted(get(cells.level, block), cut, step) + baseline_step)
    log_likelihood_change = _likelihood_change(cells, parameters, proposed, region)
    log_prior_change = log_baseline_prior_change(hyper, graph, parameters, region, baseline_step)
    log_uniform = math.log(uniform(engine.progress.rng))
    best_of_the_rest = graph.omega * present_discrepancy(graph, region) + log_prior_change
    if log_likelihood_change + best_of_the_rest < log_uniform:
        return False
    discrepancy = 0.0
    if is_tied(graph, region):
        from_origin = Change(LIFT_TOP, -1, everywhere(FAR), 0.0, everywhere(0.0), 0.0, 1.0)
        discrepancy = discrepancy_change(graph, points, engine.scratch, region, from_origin, cut, step)

    log_ratio = log_likelihood_change - graph.omega * discrepancy + log_prior_change
    if not log_uniform < log_ratio:
        return False
    parameters.scalars[LOG_LIKELIHOOD] += log_likelihood_change
    keep_discrepancy(graph, region)
    for block in blocks:
        set_levels(cells, engine.blocks, region, block, _lifted(get(cells.level, block), cut, step))
    for slot in range(first, first + number):
        points.mark[slot] += step
    index_points(points, region)
    _keep_baseline(cells, points, parameters, proposed, region, baseline_step)
    return True
