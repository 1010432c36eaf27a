"""One Hamiltonian move of all smooth parameters, scales and family parameters together."""

import math

import numpy as np

from bsmmr.kernel.additive.metric import Metric, project, pull, push
from bsmmr.kernel.additive.target import Point, Target, evaluate
from bsmmr.kernel.additive.vectors import add, copy, dot
from bsmmr.kernel.constants import DIVERGENCE
from bsmmr.kernel.jit import entry, loop
from bsmmr.kernel.variates import normal, uniform


@loop
def _force(metric: Metric, gradient: np.ndarray, force: np.ndarray, work: np.ndarray) -> None:
    size = len(metric.width)
    for i in range(size):
        work[i] = gradient[i] / metric.width[i]
    pull(metric, work[:size], force[:size])
    for s in range(len(metric.sd)):
        carried = dot(metric.shear[s], gradient) if s < len(metric.shear) else 0.0
        force[size + s] = metric.sd[s] * (gradient[size + s] + carried)


@loop
def _drift(metric: Metric, velocity: np.ndarray, time: float, q: np.ndarray, work: np.ndarray) -> None:
    size = len(metric.width)
    push(metric, velocity[:size], work[:size])
    for i in range(size):
        q[i] += time * work[i] / metric.width[i]
    for s in range(len(metric.sd)):
        move = time * metric.sd[s] * velocity[size + s]
        q[size + s] += move
        if s < len(metric.shear):
            add(q[:size], move, metric.shear[s])


@entry
def glide(
    target: Target,
    metric: Metric,
    now: Point,
    trial: Point,
    work: np.ndarray,
    rng: np.ndarray,
    step: float,
    leaps: int,
) -> tuple[float, bool]:
    """Returns the error in the energy, infinite for a divergent trajectory, and whether the chain moved."""
    velocity, force, spare = work[0], work[1], work[2]
    for i in range(len(velocity)):
        velocity[i] = normal(rng)
    project(metric, velocity[: len(metric.width)])
    energy, error = 0.5 * dot(velocity, velocity) - now.value[0], 0.0
    copy(trial.q, now.q)
    _force(metric, now.gradient, force, spare)
    for _ in range(leaps):
        add(velocity, 0.5 * step, force)
        _drift(metric, velocity, step, trial.q, spare)
        evaluate(target, trial)
        _force(metric, trial.gradient, force, spare)
        add(velocity, 0.5 * step, force)
        error = 0.5 * dot(velocity, velocity) - trial.value[0] - energy
        if not error < DIVERGENCE:
            return math.inf, False
    moved = math.log(uniform(rng)) < -error
    if moved:
        copy(now.whole, trial.whole)
    return error, moved
