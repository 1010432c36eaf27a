"""One round of updates of everything but single points. The constants here bear on efficiency alone."""

import math

from bsmmr.kernel.jit import routine
from bsmmr.kernel.paper.baselines import draw_baseline_precision
from bsmmr.kernel.paper.noise import draw_noise, move_dispersion
from bsmmr.kernel.paper.structures import (
    BASELINE,
    COEFFICIENT,
    GAUSSIAN,
    INTERCEPT,
    ITERATION,
    LIFT_ALL,
    LIFT_TOP,
    Engine,
    Extras,
    Hyper,
    Plan,
)
from bsmmr.kernel.paper.walks import lift_marks, move_baseline, move_coefficient, move_intercept
from bsmmr.kernel.variates import between, pick, uniform

TARGET_ACCEPTANCE = 0.4
ADAPTATION_RATE = 0.25
LIFT_PROBABILITY, POINTS_PER_LIFT = 0.05, 10.0
SHORT_STEP, SHORT_STEP_PROBABILITY = 0.25, 0.3  # for states that are narrower than those of burn-in


@routine
def update_parameters(engine: Engine, extras: Extras, hyper: Hyper, plan: Plan) -> None:
    cells, parameters, progress = engine.cells, engine.parameters, engine.progress
    rng, iteration = progress.rng, progress.counters[ITERATION]
    for walk in range(len(plan.walks)):
        move, index = plan.walks[walk, 0], plan.walks[walk, 1]
        number = 0
        if move in (LIFT_TOP, LIFT_ALL):
            # These keep the number of points, so their turn may depend on it.
            number = engine.points.number[index]
            if number == 0 or uniform(rng) > LIFT_PROBABILITY * (1.0 + number / POINTS_PER_LIFT):
                continue
        elif move != COEFFICIENT and iteration < plan.baselines_open:
            continue
        step = between(rng, -1.0, 1.0) * progress.width[walk]
        step *= SHORT_STEP if uniform(rng) < SHORT_STEP_PROBABILITY else 1.0
        if move in (LIFT_TOP, LIFT_ALL):
            lifted = number if move == LIFT_ALL else 1 + pick(rng, number)
            accepted = lift_marks(engine, extras, hyper, index, lifted, step)
        elif move == BASELINE:
            accepted = move_baseline(engine, hyper, index, step)
        elif move == INTERCEPT:
            accepted = move_intercept(engine, hyper, step)
        elif move == COEFFICIENT:
            accepted = move_coefficient(engine, extras, hyper, index, step)
        else:
            accepted = move_dispersion(cells, extras, parameters, engine.proposed, step, rng)
        if iteration < plan.burn_in:
            progress.width[walk] *= math.exp(ADAPTATION_RATE * (accepted - TARGET_ACCEPTANCE))
        else:
            progress.proposed[move] += 1
            progress.accepted[move] += accepted

    if hyper.car:
        draw_baseline_precision(hyper, engine.graph, parameters, rng)
    if cells.family == GAUSSIAN:
        draw_noise(cells, extras, hyper, parameters, rng)
