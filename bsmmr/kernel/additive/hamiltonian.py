"""One Hamiltonian move of all smooth parameters, scales, family parameters and steps' sizes together.

The rows say as much about a scale near zero as about a larger one, and so next to nothing about its logarithm
there. A scale therefore moves as u, where scale = sd * softplus(u): evenly, but for a soft wall at zero.
"""

import math

import numpy as np

from bsmmr.kernel.additive import sizes
from bsmmr.kernel.additive.compensation import Compensation
from bsmmr.kernel.additive.metric import Metric, project, pull, push
from bsmmr.kernel.additive.state import State
from bsmmr.kernel.additive.target import Point, Target, evaluate, need_gradient
from bsmmr.kernel.additive.vectors import add, copy, dot
from bsmmr.kernel.constants import DIVERGENCE
from bsmmr.kernel.jit import entry, loop
from bsmmr.kernel.special import softplus
from bsmmr.kernel.variates import normal, uniform

# The integrator's cycle has two stages, whose kicks are 0.4, 1.2 and 0.4 steps. Against the leapfrog's 0.5, 1
# and 0.5, most of the error in a normal posterior's energy cancels, so a large map's steps are twice as long.
OUTER_KICK = 0.4
# How much of its velocity a coordinate keeps for the next trajectory. The scales need many to cross their
# posterior; the others must draw a fresh energy often, or their spread would mix slowly.
KEPT, KEPT_BY_SCALES = 0.5, 0.9


@loop
def _force(metric: Metric, point: Point, force: np.ndarray, work: np.ndarray) -> float:
    """Returns the log posterior in the coordinates that move."""
    size, gradient, value = len(metric.width), point.gradient, point.value[0]
    for i in range(size):
        work[i] = gradient[i] / metric.width[i]
    pull(metric, work[:size], force[:size])
    for s in range(len(metric.sd)):
        force[size + s] = metric.sd[s] * gradient[size + s]
        if s < len(metric.shear) and metric.sd[s] > 0.0:
            t = math.exp(point.q[size + s]) / metric.sd[s]
            rate = -math.expm1(-t)  # of the softplus
            carried = metric.sd[s] * dot(metric.shear[s], gradient)
            force[size + s] = rate * ((gradient[size + s] - 1.0) / t + carried) + 1.0 - rate
            value += math.log(rate / t)
    return value


@loop
def _drift(metric: Metric, velocity: np.ndarray, time: float, q: np.ndarray, work: np.ndarray) -> None:
    size = len(metric.width)
    push(metric, velocity[:size], work[:size])
    for i in range(size):
        q[i] += time * work[i] / metric.width[i]
    for s in range(len(metric.sd)):
        if s >= len(metric.shear):
            q[size + s] += time * metric.sd[s] * velocity[size + s]
        elif metric.sd[s] > 0.0:
            t = math.exp(q[size + s]) / metric.sd[s]
            moved = softplus(t + math.log(-math.expm1(-t)) + time * velocity[size + s])
            q[size + s] = math.log(metric.sd[s] * moved)
            add(q[:size], metric.sd[s] * (moved - t), metric.shear[s])


@entry
def stir(state: State, metric: Metric) -> None:
    """Renew a part of the velocity."""
    velocity, size = state.velocity, len(metric.width)
    for i in range(len(velocity)):
        kept = KEPT_BY_SCALES if size <= i < size + len(metric.shear) else KEPT
        velocity[i] = kept * velocity[i] + math.sqrt(1.0 - kept * kept) * normal(state.rng)
    project(metric, velocity[:size])


@entry
def trajectory(
    state: State,
    target: Target,
    metric: Metric,
    compensation: Compensation,
    moving: sizes.Sizes,
    work: np.ndarray,
    step: float,
    double_steps: int,
) -> tuple[float, bool]:
    """Returns the error in the energy, infinite for a divergent trajectory, and whether the chain moved."""
    steps, now, trial, smooth = state.steps, state.now, state.trial, len(state.now.q)
    need_gradient(target, now)
    number = sizes.choose(state, compensation, moving, metric.width)
    velocity, force, spare = work[0][: smooth + number], work[1][: smooth + number], work[2]
    copy(velocity[:smooth], state.velocity)
    for i in range(smooth, len(velocity)):
        velocity[i] = normal(state.rng)
    energy = 0.5 * dot(velocity, velocity) - _force(metric, now, force, spare) - sizes.log_prior(steps)
    error = 0.0
    copy(trial.q, now.q)
    sizes.force(steps, moving, now, force[smooth:])
    for stage in range(2 * double_steps):
        early = OUTER_KICK if stage % 2 == 0 else 1.0 - OUTER_KICK
        add(velocity, early * step, force)
        _drift(metric, velocity, step, trial.q, spare)
        arrived = sizes.drift(steps, moving, velocity[smooth:], step, trial.q)
        evaluate(target, trial, True)
        value = _force(metric, trial, force, spare)
        sizes.force(steps, moving, trial, force[smooth:])
        add(velocity, (1.0 - early) * step, force)
        error = 0.5 * dot(velocity, velocity) - value - sizes.log_prior(steps) - energy
        if not (arrived and error < DIVERGENCE):
            error = math.inf
            break
    moved = math.log(uniform(state.rng)) < -error
    if moved:
        copy(now.whole, trial.whole)
        copy(state.velocity, velocity)
    else:
        add(state.velocity, -2.0, state.velocity)
        sizes.resize(steps, moving, moving.first[:number], trial.q)
    return error, moved
