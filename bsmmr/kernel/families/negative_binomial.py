"""Negative-binomial counts. theta is the logarithm of the size r.

A cell holds its number of rows, their total count, and the centre plus the log exposure that they share.
The constants are the distinct counts, then how often each occurs.
"""

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, log_rising, logistic
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.special import exp, softplus

PRIOR = (1.0, 3.0)


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    rows, count, offset = observed.columns[0], observed.columns[1], observed.columns[2]
    log_size = bounded(theta[0])
    size, total, size_slope = exp(log_size), 0.0, 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        log_odds, sizes = offset[i] + h[i] - log_size, rows[i] * size
        cumulant = softplus(log_odds)
        residual = count[i] - (count[i] + sizes) * logistic(log_odds)
        total += count[i] * log_odds - (count[i] + sizes) * cumulant
        size_slope -= residual + sizes * cumulant
        slope[i] = residual
    theta_slope[0] += size_slope
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    distinct = len(observed.constants) // 2
    count, frequency = observed.constants[:distinct], observed.constants[distinct:]
    size, total, size_slope = exp(bounded(theta[0])), 0.0, 0.0
    for i in range(uint64(distinct)):
        value, derivative = log_rising(size, count[i])
        total += frequency[i] * value
        size_slope += frequency[i] * derivative
    theta_slope[0] += size * size_slope
    return total + normal_prior(theta, theta_slope, 0, *PRIOR)
