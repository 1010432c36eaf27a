"""Births, deaths and walks of bends. Each curve has a few slots, and each slot is filled or free by chance.

The smooth parameters make up for a change as far as they can, by an amount that is linear in the change of
the log slope. The reverse move undoes it, with Jacobian 1.
"""

import math

import numpy as np

from bsmmr.kernel.additive.compensation import Compensation
from bsmmr.kernel.additive.curves import bend
from bsmmr.kernel.additive.metric import pull, push
from bsmmr.kernel.additive.state import State, accepts
from bsmmr.kernel.additive.target import Target, assess
from bsmmr.kernel.additive.vectors import copy, dot, fill
from bsmmr.kernel.constants import BEND, BEND_GAP, BEND_MARGIN, BEND_MODE, BEND_WALK, STRAIGHTEN
from bsmmr.kernel.jit import entry, routine
from bsmmr.kernel.variates import between, normal, pick, uniform


@routine
def _log_size_prior(change: float) -> float:
    """A Rayleigh density with either sign."""
    return math.log(abs(change)) - 0.5 * (change / BEND_MODE) ** 2


@routine
def _has_room(slots: np.ndarray, slot: int, place: float) -> bool:
    room = BEND_MARGIN < place < 1.0 - BEND_MARGIN
    for other in range(len(slots)):
        room &= other == slot or slots[other, 1] == 0.0 or abs(slots[other, 0] - place) > BEND_GAP
    return room


@routine
def _try(
    state: State,
    target: Target,
    compensation: Compensation,
    j: int,
    slot: int,
    new: tuple[float, float],
    log_ratio: float,
) -> None:
    curves, now, trial = target.terms.curves, state.now, state.trial
    this, change, first = curves.bends[j, slot], state.bins[0][: curves.bent.shape[1]], curves.at[j, 0] + 1
    old = this[0], this[1]
    if new[1] != 0.0 and not _has_room(curves.bends[j], slot, new[0]):
        return
    move = BEND if old[1] == 0.0 else STRAIGHTEN if new[1] == 0.0 else BEND_WALK
    bend(curves, j)
    copy(change, curves.bent[j])
    this[0], this[1] = new
    bend(curves, j)
    for i in range(len(change)):
        change[i] = (curves.bent[j, i] - change[i]) / len(change)
    # The modes take the whole change back, less as much as their prior asks and the rows allow.
    copy(trial.q, now.q)
    fill(compensation.shift, 0.0)
    for mode in range(len(curves.basis)):
        amount = dot(change, curves.basis[mode])
        trial.q[first + mode] -= amount / now.width[first + mode]
        compensation.shift[first + mode] = amount * compensation.precision[first + mode]
    pull(compensation.metric, compensation.shift, compensation.whitened)
    push(compensation.metric, compensation.whitened, compensation.shift)
    for i in range(len(compensation.shift)):
        trial.q[i] += compensation.shift[i] / now.width[i]
    assess(target, trial)
    if accepts(state, move, trial.value[0] - now.value[0] + log_ratio):
        copy(now.whole, trial.whole)
    else:
        this[0], this[1] = old


@entry
def change_bends(
    state: State, target: Target, compensation: Compensation, log_odds: float, walks: int
) -> None:
    """For each curve one birth or death, and so many walks of each bend. Leaves the gradient out of date.

    A curve that turns has none, since they would vie with its turning point for the same corner.
    """
    bends, rng = target.terms.curves.bends, state.rng
    for j in range(len(bends)):
        turning = False
        for covariate in target.terms.turns.covariate:
            turning |= covariate == j
        if turning:
            continue
        slot = pick(rng, bends.shape[1])
        if bends[j, slot, 1] == 0.0:
            size = BEND_MODE * math.sqrt(-2.0 * math.log(uniform(rng))) * (2 * pick(rng, 2) - 1)
            _try(
                state,
                target,
                compensation,
                j,
                slot,
                (between(rng, BEND_MARGIN, 1.0 - BEND_MARGIN), size),
                log_odds,
            )
        else:
            _try(state, target, compensation, j, slot, (0.0, 0.0), -log_odds)
        for slot in range(bends.shape[1]):
            for turn in range(walks if bends[j, slot, 1] != 0.0 else 0):
                place, size = bends[j, slot, 0], bends[j, slot, 1]
                step = normal(rng) * 0.03 ** uniform(rng)
                new = (place + 0.1 * step, size) if turn % 2 == 0 else (place, size + 4.0 * step)
                _try(
                    state, target, compensation, j, slot, new, _log_size_prior(new[1]) - _log_size_prior(size)
                )
