"""Where to propose a step in one covariate: mostly where the residuals change from negative to positive."""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive import steps as prior
from bsmmr.kernel.additive.state import State
from bsmmr.kernel.additive.vectors import add, fill, total
from bsmmr.kernel.constants import COVARIATE, OWNER, POSITION
from bsmmr.kernel.jit import loop, routine
from bsmmr.kernel.special import exp, log
from bsmmr.kernel.variates import uniform

WINDOW = 16  # bins on each side of a place
EVEN_SHARE, MOST_GAIN = 0.3, 200.0


@loop
def weigh_places(state: State, step: np.ndarray, slope: np.ndarray) -> float:
    """The density in each bin follows the gain in log likelihood from a jump there, in a window about it.

    `slope` is the likelihood's without the step. Returns the log of the mean of exp(gain).
    """
    score, information, density, variance = state.bins[0], state.bins[1], state.bins[2], state.bins[3]
    (low, high), bins = prior.reach(state.steps, int(step[OWNER])), len(density)
    position = (state.steps.moved if high - low > 1 else state.steps.position)[int(step[COVARIATE])]
    fill(score, 0.0)
    fill(information, 0.0)
    for i in range(uint64(state.steps.start[low]), uint64(state.steps.start[high])):
        at = uint64(min(max(position[i] * bins, 0.0), bins - 1))
        score[at] += slope[i]
        information[at] += state.information[i]
    fill(density, 0.0)  # first the contrasts
    fill(variance, 1e-12)
    for away in range(-WINDOW, WINDOW):
        weight, first, end = np.sign(away) - away / WINDOW, max(0, -away), min(bins, bins - away)
        add(density[first:end], weight, score[first + away :])
        add(variance[first:end], weight * weight, information[first + away :])
    for middle in range(uint64(bins)):
        gain = 0.5 * max(density[middle], 0.0) ** 2 / variance[middle]
        density[middle] = exp(min(gain, 10.0 + 10.0 * log(max(1.0, gain / 10.0)), MOST_GAIN))
    whole = total(density)
    for middle in range(bins):
        density[middle] = EVEN_SHARE + (1.0 - EVEN_SHARE) * bins * density[middle] / whole
    return math.log(whole / bins)


@routine
def draw_place(state: State, step: np.ndarray) -> None:
    density = state.bins[2]
    at, left = 0, uniform(state.rng) * len(density)
    while left > density[at] and at < len(density) - 1:
        at, left = at + 1, left - density[at]
    step[POSITION] = (at + uniform(state.rng)) / len(density)


@routine
def log_place(state: State, step: np.ndarray) -> float:
    density = state.bins[2]
    return math.log(density[min(int(step[POSITION] * len(density)), len(density) - 1)])
