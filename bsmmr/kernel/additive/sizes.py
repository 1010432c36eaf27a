"""The steps' sizes as coordinates of a trajectory. The smooth terms follow them; they bounce off bounds."""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive import steps as prior
from bsmmr.kernel.additive.compensation import Compensation, along, follow, left_over, weigh
from bsmmr.kernel.additive.state import State
from bsmmr.kernel.additive.target import Point
from bsmmr.kernel.additive.vectors import add, copy, dot, fill
from bsmmr.kernel.constants import OWNER, SHARED, SIZE
from bsmmr.kernel.jit import routine
from bsmmr.kernel.records import Record
from bsmmr.kernel.variates import pick

MOST_BOUNCES, NUDGE = 1000, 1e-7
NEAREST = 0.1  # to zero, in standard deviations of a size, that the push of its prior is taken


class Sizes(Record):
    """Of the first steps in the list, as many as there is room for."""

    shape: np.ndarray  # (room, cells)
    shift: np.ndarray  # (room, parameters) of z for a size of -1
    whitened: np.ndarray  # (room, parameters)
    lower: np.ndarray  # (room, room) the Cholesky factor of the sizes' precision
    root: np.ndarray  # (room, room) its inverse, transposed: the rate of each size by velocity
    first: np.ndarray  # (room,) where the trajectory began
    next: np.ndarray  # (room,)
    sums: np.ndarray  # `Terms.steps`


@routine
def choose(state: State, compensation: Compensation, sizes: Sizes, width: np.ndarray) -> int:
    """Bring steps at random to the front, and make their metric, which owes nothing to their sizes."""
    steps, rows, lower, root = state.steps, state.steps.rows, sizes.lower, sizes.root
    number = min(steps.number[0], len(sizes.first))
    for k in range(number):
        other = k + pick(state.rng, steps.number[0] - k)
        copy(state.spare, rows[k])
        copy(rows[k], rows[other])
        copy(rows[other], state.spare)
        prior.centred(steps, rows[k])
        copy(sizes.shape[k], steps.shape)
        information = weigh(state, compensation, int(rows[k, OWNER]))
        explained = follow(state, compensation, int(rows[k, OWNER]))
        copy(sizes.whitened[k], compensation.whitened)
        for i in range(uint64(len(width))):
            sizes.shift[k, i] = compensation.shift[i] / width[i]
        for j in range(k):
            shared = along(steps, int(rows[j, OWNER]), sizes.shape[j], compensation.factor, state.trial.h)
            shared -= dot(compensation.whitened, sizes.whitened[j])
            lower[k, j] = (shared - dot(lower[k, :j], lower[j])) / lower[j, j]
        explained += dot(lower[k, :k], lower[k])
        lower[k, k] = math.sqrt(left_over(steps, int(rows[k, OWNER]), information, explained))
        fill(root[k], 0.0)
        for j in range(k + 1):
            root[j, k] = ((j == k) - dot(lower[k, :k], root[j])) / lower[k, k]
        sizes.first[k] = rows[k, SIZE]
    return number


@routine
def log_prior(steps: prior.Steps) -> float:
    """Of all sizes. Each link's discrepancy is counted once: at its only end with steps, or half at each."""
    result = 0.0
    for s in range(steps.number[0]):
        owner = int(steps.rows[s, OWNER])
        result += prior.log_size_density(steps.rows[s, SIZE])
        if owner != SHARED and prior.find(steps, owner, 0) == s:
            result -= prior.weighted_discrepancy(steps, owner, 0.5)
    return result


@routine
def force(steps: prior.Steps, sizes: Sizes, point: Point, out: np.ndarray) -> None:
    fill(out, 0.0)
    for k in range(len(out)):
        step, owner, size = steps.rows[k], int(steps.rows[k, OWNER]), steps.rows[k, SIZE]
        # The prior pushes with 1 / size, which would fling a size that lands near zero. Any force is exact.
        clear = max(size, NEAREST * math.sqrt(dot(sizes.root[k], sizes.root[k])))
        slope = prior.discrepancy(steps, owner) - prior.log_size_density(clear)
        step[SIZE] = size + NUDGE
        slope -= prior.discrepancy(steps, owner) - prior.log_size_density(clear + NUDGE)
        step[SIZE] = size
        slope = slope / NUDGE + along(steps, owner, sizes.shape[k], point.factor, point.slope)
        add(out, slope - dot(sizes.shift[k], point.gradient), sizes.root[k])


@routine
def resize(steps: prior.Steps, sizes: Sizes, wanted: np.ndarray, q: np.ndarray) -> None:
    for k in range(len(wanted)):
        step = steps.rows[k]
        change, (low, high) = wanted[k] - step[SIZE], prior.reach(steps, int(step[OWNER]))
        first, end, step[SIZE] = steps.start[low], steps.start[high], wanted[k]
        add(sizes.sums[0 if step[OWNER] == SHARED else 1][first:end], change, sizes.shape[k][first:end])
        add(q[: sizes.shift.shape[1]], -change, sizes.shift[k])


@routine
def drift(steps: prior.Steps, sizes: Sizes, velocity: np.ndarray, time: float, q: np.ndarray) -> bool:
    """False if the sizes bounce without end."""
    at = sizes.next[: len(velocity)]
    for k in range(len(at)):
        at[k] = steps.rows[k, SIZE]
    for _ in range(MOST_BOUNCES):
        until, hit = time, -1
        for k in range(len(at)):
            rate = dot(velocity, sizes.root[k])
            reached = (at[k] if rate < 0.0 else steps.largest - at[k]) / abs(rate)
            if reached < until:
                until, hit = reached, k
        for k in range(len(at)):
            at[k] += until * dot(velocity, sizes.root[k])
        if hit < 0:
            resize(steps, sizes, at, q)
            return True
        time, wall = time - until, sizes.root[hit]
        add(velocity, -2.0 * dot(velocity, wall) / dot(wall, wall), wall)
    return False
