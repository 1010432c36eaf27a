"""All that a move of the steps works with."""

import math

import numpy as np

from bsmmr.kernel.additive.steps import Steps, add_shape, centred, reach
from bsmmr.kernel.additive.target import Likelihood, Point
from bsmmr.kernel.constants import OWNER
from bsmmr.kernel.families.interface import call_cells
from bsmmr.kernel.jit import routine
from bsmmr.kernel.records import Record
from bsmmr.kernel.variates import uniform


class State(Record):
    steps: Steps
    likelihood: Likelihood
    now: Point
    trial: Point
    information: np.ndarray  # (cells,) in h, where the metric was made
    cap: np.ndarray  # (2,) the most steps of the shared surface, and of a region
    velocity: np.ndarray  # of q, in the metric's coordinates
    rng: np.ndarray
    tally: np.ndarray  # (2, moves) proposed and accepted
    capped: np.ndarray  # (1,) births that a cap refused
    bins: np.ndarray  # (4, any) over the unit scale
    spare: np.ndarray  # (STEP_WIDTH,)


@routine
def log_likelihood(state: State, owner: int, point: Point) -> float:
    """Of the cells that an owner's steps act on, at the point's h; sets its slope there."""
    family, (low, high) = state.likelihood, reach(state.steps, owner)
    theta, unused = state.now.q[family.at :], state.trial.gradient[family.at :]
    return call_cells(family.cells, family.observed, low, high, point.h, theta, point.slope, unused)


@routine
def put(state: State, step: np.ndarray, size: float, h: np.ndarray) -> bool:
    """Add a step of this size to h. Returns whether it has enough rows on each side."""
    allowed = centred(state.steps, step)
    add_shape(state.steps, int(step[OWNER]), size, state.now.factor, h)
    return allowed


@routine
def accepts(state: State, move: int, log_ratio: float) -> bool:
    accepted = math.log(uniform(state.rng)) < log_ratio
    state.tally[0, move] += 1
    state.tally[1, move] += accepted
    return accepted


@routine
def has_room(state: State, owner: int, mine: int) -> bool:
    room = mine < state.cap[min(owner + 1, 1)] and state.steps.number[0] < len(state.steps.rows)
    state.capped[0] += not room
    return room
