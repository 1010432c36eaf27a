"""One round of updates of everything but single points, and the adaptation of burn-in."""

import math

import numpy as np

from bsmmr.kernel.jit import inline, routine
from bsmmr.kernel.paper.baselines import draw_baseline_prior
from bsmmr.kernel.paper.loadings import draw_loading_precision
from bsmmr.kernel.paper.noise import draw_noise, size_step
from bsmmr.kernel.paper.prior import kind_of
from bsmmr.kernel.paper.structures import (
    COEFFICIENT,
    DISPERSION,
    GAUSSIAN,
    ITERATION,
    WARPS,
    Engine,
    Extras,
    Hyper,
    Plan,
    Points,
    Prior,
    Progress,
)
from bsmmr.kernel.paper.walks import walk_step
from bsmmr.kernel.variates import between, gamma, uniform

TARGET_ACCEPTANCE = 0.4
ADAPTATION_RATE = 0.25
POINTS_PER_WARP = 10.0
SHARE_OF_EMPTY_LAYER = 6.0  # a layer is chosen in proportion to its points plus this


@inline
def _draw_rates(prior: Prior, points: Points, hyper: Hyper, rng: np.ndarray) -> None:
    """Gibbs steps for the rates of the top marks."""
    for kind in range(len(prior.rate)):
        first, end = (0, prior.regions) if kind < prior.depth else (prior.regions, prior.regions + 1)
        shape, rate = 1.0, hyper.top_scale[kind]
        for surface in range(first, end):
            layer = surface * prior.depth + kind % prior.depth
            shape += points.number[layer] > 0
            rate += points.mark[layer * points.stride]
        prior.rate[kind] = gamma(rng, shape, rate)


@inline
def _share_out_proposals(prior: Prior, points: Points, plan: Plan, progress: Progress) -> None:
    """Give the layers of each surface that have opened their shares of its proposals."""
    for surface in range(len(points.number) // prior.depth):
        first, total = surface * prior.depth, 0.0
        for place in range(prior.depth):
            if progress.counters[ITERATION] >= plan.opens[kind_of(prior, surface, place)]:
                total += points.number[first + place] + SHARE_OF_EMPTY_LAYER
            progress.share[first + place] = total
        for place in range(prior.depth):
            progress.share[first + place] /= max(total, 1.0)


@routine
def update_parameters(engine: Engine, extras: Extras, hyper: Hyper, plan: Plan) -> None:
    prior, points, parameters, progress = engine.prior, engine.points, engine.parameters, engine.progress
    rng, iteration = progress.rng, progress.counters[ITERATION]
    if iteration <= plan.burn_in:
        _share_out_proposals(prior, points, plan, progress)

    for walk in range(len(plan.walks)):
        move, surface, index = plan.walks[walk, 0], plan.walks[walk, 1], plan.walks[walk, 2]
        if move in WARPS:
            # A warp keeps the number of points, so its turn may depend on that.
            number = points.number[surface * prior.depth + index]
            if number == 0 or uniform(rng) > plan.warp_probability * (1.0 + number / POINTS_PER_WARP):
                continue
        elif move != COEFFICIENT and iteration < plan.baselines_open:
            continue
        step = between(rng, -1.0, 1.0) * progress.width[walk] * (0.25 if uniform(rng) < 0.3 else 1.0)
        if move == DISPERSION:
            accepted = size_step(engine.cells, extras, parameters, engine.found_cells, step, rng)
        else:
            accepted = walk_step(engine, extras, hyper, move, surface, index, step)
        if iteration < plan.burn_in:
            progress.width[walk] *= math.exp(ADAPTATION_RATE * (accepted - TARGET_ACCEPTANCE))
        else:
            progress.proposed[move] += 1
            progress.accepted[move] += accepted

    if hyper.car:
        draw_baseline_prior(hyper, engine.graph, parameters, rng)
    if engine.cells.family == GAUSSIAN:
        draw_noise(engine.cells, extras, hyper, parameters, rng)
    if len(parameters.loading):
        draw_loading_precision(parameters, rng)
    if prior.learned:
        _draw_rates(prior, points, hyper, rng)
