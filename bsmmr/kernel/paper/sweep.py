"""The loop: iterations, updates and the keeping of draws."""

import numpy as np

from bsmmr.kernel.jit import entry, inline, routine
from bsmmr.kernel.paper.parameters import update_parameters
from bsmmr.kernel.paper.points import slots
from bsmmr.kernel.paper.step import point_step
from bsmmr.kernel.paper.structures import (
    CAPPED,
    DRAWS,
    ITERATION,
    NEXT_UPDATE,
    STORED_POINTS,
    Engine,
    Extras,
    Hyper,
    Parameters,
    Plan,
    Points,
    Progress,
    Record,
)
from bsmmr.kernel.variates import uniform


@routine
def _copy_row(source: np.ndarray, target: np.ndarray, row: int) -> None:
    for i in range(target.shape[1]):
        target[row, i] = source[i]


@routine
def _keep_draw(points: Points, parameters: Parameters, progress: Progress, record: Record) -> bool:
    """Copy the state into the record, unless it has no room for the points."""
    draw, stored = progress.counters[DRAWS], progress.counters[STORED_POINTS]
    for layer in range(len(points.number)):
        first, floor = slots(points, layer)
        if stored + floor - first > len(record.mark):
            return False
        record.counts[draw, layer] = floor - first
        for slot in range(first, floor):
            for covariate in range(record.at.shape[1]):
                record.at[stored, covariate] = points.at[slot, covariate]
            record.mark[stored] = points.mark[slot]
            stored += 1
    _copy_row(parameters.baseline, record.baseline, draw)
    _copy_row(parameters.precision, record.precision, draw)
    _copy_row(parameters.coefficient, record.coefficient, draw)
    _copy_row(parameters.loading, record.loading, draw)
    _copy_row(parameters.scalars, record.scalars, draw)
    progress.counters[DRAWS], progress.counters[STORED_POINTS] = draw + 1, stored
    return True


@inline
def _choose_layer(progress: Progress, surface: int, depth: int) -> int:
    """A layer's place in the surface; `depth` while none has opened."""
    if depth == 1:
        return 0 if progress.share[surface] > 0.0 else 1
    chance, place = uniform(progress.rng), 0
    for layer in range(surface * depth, (surface + 1) * depth):
        place += progress.share[layer] < chance
    return place


@entry
def sweep(engine: Engine, extras: Extras, hyper: Hyper, plan: Plan, record: Record, until: int) -> bool:
    """Run up to iteration `until`. Returns False if the record must grow first."""
    progress = engine.progress
    counters = progress.counters
    while True:
        iteration = counters[ITERATION]
        due = iteration == plan.burn_in + (counters[DRAWS] + 1) * plan.thin
        if due and not _keep_draw(engine.points, engine.parameters, progress, record):
            return False
        if iteration >= until:
            return True
        if iteration == plan.burn_in:
            counters[CAPPED] = 0
        if iteration in (counters[NEXT_UPDATE], plan.burn_in):
            update_parameters(engine, extras, hyper, plan)
            # The other parameters have furthest to go at the start.
            counters[NEXT_UPDATE] = iteration + min(plan.period, 1 + iteration // 50)
        turns = plan.turns[iteration % len(plan.turns)]
        for turn in range(len(turns)):
            place = _choose_layer(progress, turns[turn], engine.prior.depth)
            if place < engine.prior.depth:
                move, accepted = point_step(engine, turns[turn], place)
                if iteration >= plan.burn_in:
                    progress.proposed[move] += 1
                    progress.accepted[move] += accepted
        counters[ITERATION] += 1
