"""The loop: iterations, updates and the keeping of draws."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import entry, routine
from bsmmr.kernel.paper.likelihood import refresh_point_cumulants
from bsmmr.kernel.paper.parameters import update_parameters
from bsmmr.kernel.paper.points import index_points, slots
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

# The other parameters have furthest to go at the start: no gap between updates exceeds 2% of the run so far.
EARLY_SPACING = 50


@routine
def _copy_row(source: np.ndarray, target: np.ndarray, row: int) -> None:
    for i in range(target.shape[1]):
        target[row, i] = source[i]


@routine
def _keep_draw(points: Points, parameters: Parameters, progress: Progress, record: Record) -> bool:
    """Copy the state into the record, unless it has no room for the points."""
    draw, stored = progress.counters[DRAWS], progress.counters[STORED_POINTS]
    for region in range(len(points.number)):
        first, floor = slots(points, region)
        if stored + floor - first > len(record.mark):
            return False
        record.counts[draw, region] = floor - first
        for slot in range(first, floor):
            for covariate in range(record.at.shape[1]):
                record.at[stored, covariate] = points.at[slot, covariate]
            record.mark[stored] = points.mark[slot]
            stored += 1
    _copy_row(parameters.baseline, record.baseline, draw)
    _copy_row(parameters.precision, record.precision, draw)
    _copy_row(parameters.coefficient, record.coefficient, draw)
    _copy_row(parameters.scalars, record.scalars, draw)
    progress.counters[DRAWS], progress.counters[STORED_POINTS] = draw + 1, stored
    return True


@entry
def sweep(engine: Engine, extras: Extras, hyper: Hyper, plan: Plan, record: Record, until: int) -> bool:
    """Run up to iteration `until`. Returns False if the record must grow first."""
    progress = engine.progress
    counters = progress.counters
    for region in range(len(engine.points.number)):  # the points may be new, or from a snapshot
        index_points(engine.points, region)
        refresh_point_cumulants(engine.cells, engine.points, region)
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
            counters[NEXT_UPDATE] = iteration + min(plan.period, 1 + iteration // EARLY_SPACING)
        turns = plan.turns[iteration % len(plan.turns) if len(plan.turns) > 1 else 0]
        for turn in range(len(turns)):
            move, accepted = point_step(engine, turns[turn])
            if iteration >= plan.burn_in:
                progress.proposed[uint64(move)] += 1
                progress.accepted[uint64(move)] += accepted
        counters[ITERATION] += 1
