"""Binomial counts. A cell holds its total count and trials; the one constant is the centre."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import logistic
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.tails import beta_tail
from bsmmr.kernel.special import softplus


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    count, trials, centre, total = observed.columns[0], observed.columns[1], observed.constants[0], 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        log_odds = centre + h[i]
        total += count[i] * log_odds - trials[i] * softplus(log_odds)
        slope[i] = count[i] - trials[i] * logistic(log_odds)
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    return 0.0


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    value, slopes[0], _ = beta_tail(limit + 1.0, row.size - limit, row.centre + h, not upper)
    return value
