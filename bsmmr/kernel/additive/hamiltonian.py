"""One Hamiltonian move of all smooth parameters, scales, family parameters and steps' sizes together."""

import math

import numpy as np

from bsmmr.kernel.additive import sizes
from bsmmr.kernel.additive.compensation import Compensation
from bsmmr.kernel.additive.metric import Metric, project, pull, push
from bsmmr.kernel.additive.state import State
from bsmmr.kernel.additive.target import Target, evaluate
from bsmmr.kernel.additive.vectors import add, copy, dot
from bsmmr.kernel.constants import DIVERGENCE
from bsmmr.kernel.jit import entry, loop
from bsmmr.kernel.variates import normal, uniform

# The integrator's cycle has two stages, whose kicks are 0.4, 1.2 and 0.4 steps. Against the leapfrog's 0.5, 1
# and 0.5, most of the error in a normal posterior's energy cancels, so a large map's steps are twice as long.
OUTER_KICK = 0.4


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
    number = sizes.choose(state, compensation, moving, metric.width)
    velocity, force, spare = work[0][: smooth + number], work[1][: smooth + number], work[2]
    for i in range(len(velocity)):
        velocity[i] = normal(state.rng)
    project(metric, velocity[: len(metric.width)])
    energy, error = 0.5 * dot(velocity, velocity) - now.value[0] - sizes.log_prior(steps), 0.0
    copy(trial.q, now.q)
    _force(metric, now.gradient, force, spare)
    sizes.force(steps, moving, now, force[smooth:])
    for stage in range(2 * double_steps):
        early = OUTER_KICK if stage % 2 == 0 else 1.0 - OUTER_KICK
        add(velocity, early * step, force)
        _drift(metric, velocity, step, trial.q, spare)
        arrived = sizes.drift(steps, moving, velocity[smooth:], step, trial.q)
        evaluate(target, trial)
        _force(metric, trial.gradient, force, spare)
        sizes.force(steps, moving, trial, force[smooth:])
        add(velocity, (1.0 - early) * step, force)
        error = 0.5 * dot(velocity, velocity) - trial.value[0] - sizes.log_prior(steps) - energy
        if not (arrived and error < DIVERGENCE):
            error = math.inf
            break
    moved = math.log(uniform(state.rng)) < -error
    if moved:
        copy(now.whole, trial.whole)
    else:
        sizes.resize(steps, moving, moving.first[:number], trial.q)
    return error, moved
