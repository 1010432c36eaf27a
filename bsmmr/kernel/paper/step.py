"""One Metropolis-Hastings step on one point of a region's surface."""

import math

from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.paper import likelihood
from bsmmr.kernel.paper.cells import keep_levels, propose_levels
from bsmmr.kernel.paper.discrepancy import discrepancy_change, is_tied, keep_discrepancy, present_discrepancy
from bsmmr.kernel.paper.points import apply_change, index_points
from bsmmr.kernel.paper.proposals import propose
from bsmmr.kernel.paper.structures import BIRTH, CAPPED, COUNT_SIZE, DEATH, LOG_LIKELIHOOD, Change, Engine
from bsmmr.kernel.paper.totals import tabulated_likelihood_change
from bsmmr.kernel.variates import uniform

# Tables only rule proposals out, and the cells decide the rest. So this has only to exceed the tables'
# rounding error, which is about 1e-16 of the region's log likelihood.
ROUNDING_ALLOWANCE = 0.05


@inline
def _likelihood_change(engine: Engine, region: int, change: Change) -> tuple[float, int]:
    """The change of the log likelihood, and how many blocks of `engine.proposed` it is from."""
    cells, proposed = engine.cells, engine.proposed
    precision, size = engine.parameters.precision[uint64(region)], engine.parameters.scalars[COUNT_SIZE]
    cumulant = likelihood.cumulant_of(cells.family, likelihood.region_offset(cells, region) + change.new_mark)
    listed = propose_levels(cells, engine.blocks, engine.points, region, change, cumulant, proposed)
    if not cells.one_offset:
        likelihood.propose_cumulants(cells, proposed, 0, listed, size)
    return likelihood.log_likelihood_change(cells, proposed, 0, listed, precision, size), listed


@inline
def point_step(engine: Engine, region: int) -> tuple[int, bool]:
    """Returns the move, and whether it was accepted."""
    points, prior, graph, rng = engine.points, engine.prior, engine.graph, engine.progress.rng
    change = propose(prior, points, region, rng)
    move = change.move
    if change.proposal_ratio == 0.0:
        return move, False
    if points.number[uint64(region)] == prior.most_points and move == BIRTH:
        engine.progress.counters[CAPPED] += 1
        return move, False

    log_proposal_ratio = math.log(change.proposal_ratio)
    log_point_prior = prior.log_point_cost * ((move == BIRTH) - (move == DEATH))
    log_uniform = math.log(uniform(rng))

    # The costly terms wait until they can decide: at best, the change takes all the discrepancy away.
    best_of_the_rest = graph.omega * present_discrepancy(graph, region) + log_point_prior + log_proposal_ratio
    if engine.totals.shape[uint64(region), 0]:
        most_likelihood_change = tabulated_likelihood_change(engine, region, change) + ROUNDING_ALLOWANCE
        if most_likelihood_change + best_of_the_rest < log_uniform:
            return move, False
    log_likelihood_change, listed = _likelihood_change(engine, region, change)
    if log_likelihood_change + best_of_the_rest < log_uniform:
        return move, False
    discrepancy = 0.0
    if is_tied(graph, region):
        discrepancy = discrepancy_change(graph, points, engine.scratch, region, change, 0.0, 0.0)

    log_ratio = log_likelihood_change - graph.omega * discrepancy + log_point_prior + log_proposal_ratio
    if not log_uniform < log_ratio:
        return move, False

    engine.parameters.scalars[LOG_LIKELIHOOD] += log_likelihood_change
    keep_discrepancy(graph, region)
    keep_levels(engine.cells, engine.blocks, region, engine.proposed, listed)
    apply_change(points, region, change)
    index_points(points, region)
    likelihood.refresh_point_cumulants(engine.cells, points, region)
    return move, True
