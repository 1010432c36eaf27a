"""Each region's offset of the shared steps along each covariate: a field over the map with a learned scale.

A sharp jump has no gradient in its place, so the fields take Metropolis moves and stay out of trajectories.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive import steps as prior
from bsmmr.kernel.additive.state import State, accepts, log_likelihood, put
from bsmmr.kernel.additive.vectors import add, copy, total
from bsmmr.kernel.constants import (
    COVARIATE,
    OFFSET,
    ORDER,
    OWNER,
    RESCALE,
    SHARED,
    SIZE,
    SLIDE,
    TAIL,
)
from bsmmr.kernel.jit import entry, loop, routine
from bsmmr.kernel.records import Record
from bsmmr.kernel.variates import normal, uniform


class Offsets(Record):
    values: np.ndarray  # (covariates, regions + 1) on the unit scale; the last is the log of their scale
    start: np.ndarray  # (regions + 1,) each region's first link
    other: np.ndarray  # (links,) from both ends
    weight: np.ndarray  # (links,)
    tether: np.ndarray  # (regions,)
    omega: float
    scale_sd: float
    scale_shape: float


@loop
def place(steps: prior.Steps, j: int, k: int, offset: float) -> None:
    """Where a region's cells lie for the shared steps."""
    moved, position = steps.moved[j], steps.position[j]
    for i in range(uint64(steps.start[k]), uint64(steps.start[k + 1])):
        moved[i] = position[i] - offset


@entry
def place_all(steps: prior.Steps, offsets: Offsets) -> None:
    for j in range(len(offsets.values)):
        for k in range(len(offsets.tether)):
            place(steps, j, k, offsets.values[j, k])


@routine
def _energy(offsets: Offsets, j: int, k: int, value: float, share: float) -> float:
    """Minus the log of the prior's factors that hold a region's offset, with its links counted by `share`."""
    field = offsets.values[j]
    stiffness = math.exp(-2.0 * field[len(field) - 1]) / TAIL
    links, squares = 1.0, 0.0
    for link in range(offsets.start[k], offsets.start[k + 1]):
        square = offsets.weight[link] * (value - field[offsets.other[link]]) ** 2
        links *= 1.0 + stiffness * square
        squares += square
    tails = share * math.log(links) + math.log1p(stiffness * offsets.tether[k] * value * value)
    return 0.5 * (TAIL + 1.0) * tails + share * offsets.omega * squares


@routine
def _log_prior(offsets: Offsets, j: int) -> float:
    """Of a field and the log of its scale."""
    field, regions = offsets.values[j], len(offsets.tether)
    log_scale = field[regions]
    result = offsets.scale_shape * (log_scale - 0.5 * math.exp(2.0 * log_scale) / offsets.scale_sd**2)
    for k in range(regions):
        result -= _energy(offsets, j, k, field[k], 0.5) + log_scale
    return result


@routine
def _has(step: np.ndarray, j: int) -> bool:
    found = False
    for c in range(int(step[ORDER])):
        found |= step[COVARIATE + c] == j
    return found and step[OWNER] == SHARED


@routine
def _add_steps(state: State, j: int, k: int, sign: float, h: np.ndarray) -> None:
    """Add, or take out, the shared steps in a covariate at a region's cells."""
    steps = state.steps
    first, end = steps.start[k], steps.start[k + 1]
    for s in range(steps.number[0]):
        if _has(steps.rows[s], j):
            prior.raised(steps.rows[s], steps.moved, first, end, steps.shape)
            add(h[first:end], sign * steps.rows[s, SIZE] * state.now.factor[k], steps.shape[first:end])


@routine
def _walk(state: State, offsets: Offsets, j: int, k: int, turns: int, used: bool) -> None:
    steps, field, now, trial = state.steps, offsets.values[j], state.now, state.trial
    first, end = steps.start[k], steps.start[k + 1]
    value = -_energy(offsets, j, k, field[k], 1.0)
    if used:
        value += log_likelihood(state, k, now)
        _add_steps(state, j, k, -1.0, now.h)
    for _ in range(turns):
        new = field[k] + 2.0 * math.exp(field[len(field) - 1]) * 0.03 ** uniform(state.rng) * normal(
            state.rng
        )
        proposed = -_energy(offsets, j, k, new, 1.0)
        if used:
            place(steps, j, k, new)
            copy(trial.h[first:end], now.h[first:end])
            _add_steps(state, j, k, 1.0, trial.h)
            proposed += log_likelihood(state, k, trial)
        if accepts(state, OFFSET, proposed - value):
            field[k], value = new, proposed
    place(steps, j, k, field[k])
    if used:
        _add_steps(state, j, k, 1.0, now.h)


@routine
def _stretch(state: State, offsets: Offsets, j: int, by: float, used: bool, h: np.ndarray) -> None:
    field = offsets.values[j]
    for k in range(len(offsets.tether)):
        if used:
            _add_steps(state, j, k, -1.0, h)
        field[k] *= by
        place(state.steps, j, k, field[k])
        if used:
            _add_steps(state, j, k, 1.0, h)


@routine
def _rescale(state: State, offsets: Offsets, j: int, together: bool, used: bool) -> None:
    """A random walk of the log scale, alone or together with the field."""
    field, regions = offsets.values[j], len(offsets.tether)
    kept = state.steps.spare_field
    copy(kept, field)
    change = normal(state.rng) * (3.0 * 0.03 ** uniform(state.rng) if together else 2.0 / math.sqrt(regions))
    log_ratio = -_log_prior(offsets, j)
    field[regions] += change
    if together:
        if used:
            copy(state.trial.h, state.now.h)
        _stretch(state, offsets, j, math.exp(change), used, state.trial.h)
        log_ratio += regions * change
        if used:
            log_ratio += log_likelihood(state, SHARED, state.trial) - log_likelihood(state, SHARED, state.now)
    if accepts(state, RESCALE, log_ratio + _log_prior(offsets, j)):
        if together and used:
            copy(state.now.h, state.trial.h)
    else:
        copy(field, kept)
        for k in range(regions * together):
            place(state.steps, j, k, field[k])


@routine
def _put_steps(state: State, j: int, sign: float) -> bool:
    """Add or take out the shared steps in a covariate, at the trial point. False if one has too few rows."""
    steps, allowed = state.steps, True
    for s in range(steps.number[0]):
        if _has(steps.rows[s], j):
            allowed &= put(state, steps.rows[s], sign * steps.rows[s, SIZE], state.trial.h)
    return allowed


@routine
def _exchange(steps: prior.Steps, offsets: Offsets, j: int, by: float) -> bool:
    """The shared steps' edges take over this much from every offset. False if one leaves the scale."""
    inside = True
    for s in range(steps.number[0]):
        if _has(steps.rows[s], j):
            inside &= prior.displace(steps.rows[s], j, by)
    for k in range(len(offsets.tether)):
        offsets.values[j, k] -= by
        place(steps, j, k, offsets.values[j, k])
    return inside


@routine
def _slide(state: State, offsets: Offsets, j: int) -> None:
    """The rows pin only the sum of an edge and an offset, so on a large map neither could move alone."""
    width = math.exp(offsets.values[j, len(offsets.tether)]) / math.sqrt(total(offsets.tether))
    by = 2.0 * width * normal(state.rng)
    before = log_likelihood(state, SHARED, state.now) + _log_prior(offsets, j)
    copy(state.trial.h, state.now.h)
    _put_steps(state, j, -1.0)
    allowed = _exchange(state.steps, offsets, j, by)
    allowed &= _put_steps(state, j, 1.0)
    after = log_likelihood(state, SHARED, state.trial) + _log_prior(offsets, j) if allowed else -math.inf
    if accepts(state, SLIDE, after - before):
        copy(state.now.h, state.trial.h)
    else:
        _exchange(state.steps, offsets, j, -by)


@entry
def change_offsets(state: State, offsets: Offsets, turns: int) -> None:
    """A field that no step uses gets one turn. Leaves only h up to date, not the steps' means."""
    steps = state.steps
    for j in range(len(offsets.values)):
        used = False
        for s in range(steps.number[0]):
            used |= _has(steps.rows[s], j)
        for k in range(len(offsets.tether)):
            _walk(state, offsets, j, k, turns if used else 1, used)
        for _ in range(turns // 2 if used else 1):
            _rescale(state, offsets, j, False, used)
            _rescale(state, offsets, j, True, used)
        if used:
            _slide(state, offsets, j)
