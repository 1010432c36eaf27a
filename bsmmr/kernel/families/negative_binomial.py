"""Negative-binomial counts. theta is the logarithm of the size r.

A cell holds its number of rows, their total count, and the centre plus the log exposure that they share.
The constants are the distinct counts, then how often each occurs.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, log_rising, logistic
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.families.tails import beta_tail, log1pexp
from bsmmr.kernel.jit import loop, routine
from bsmmr.kernel.special import exp, softplus

PRIOR = (1.0, 3.0)
FEW = 20  # counts that are summed one by one; while the log mean is below it too, the sum cannot overflow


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


@loop
def size_terms(constants: np.ndarray, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    """All that rests on the size alone, with its prior."""
    distinct = len(constants) // 2
    count, frequency = constants[:distinct], constants[distinct:]
    size, total, size_slope = exp(bounded(theta[0])), 0.0, 0.0
    for i in range(uint64(distinct)):
        value, derivative = log_rising(size, count[i])
        total += frequency[i] * value
        size_slope += frequency[i] * derivative
    theta_slope[0] += size * size_slope
    return total + normal_prior(theta, theta_slope, 0, *PRIOR)


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    return size_terms(observed.constants, theta, theta_slope)


@routine
def count_tail(limit: float, upper: bool, log_mean: float, log_size: float) -> tuple[float, float, float]:
    """With the derivatives in the log mean and the log size. Hidden small counts are quicker to add up."""
    size, log_odds = exp(log_size), log_mean - log_size
    if upper or limit > FEW or log_mean > FEW:
        value, by_odds, by_size = beta_tail(size, limit + 1.0, -log_odds, upper)
        return value, -by_odds, by_odds + size * by_size
    share, cumulant = logistic(log_odds), log1pexp(log_odds)
    term, total, counts, reciprocals, moment = 1.0, 1.0, 0.0, 0.0, 0.0
    for k in range(int(limit)):
        term, reciprocals = term * share * (size + k) / (k + 1.0), reciprocals + 1.0 / (size + k)
        total, counts, moment = total + term, counts + term * (k + 1.0), moment + term * reciprocals
    by_odds = counts / total * logistic(-log_odds) - size * share
    return math.log(total) - size * cumulant, by_odds, size * (moment / total - cumulant) - by_odds


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    log_mean = row.centre + h + math.log(row.size)
    value, slopes[0], slopes[1] = count_tail(limit, upper, log_mean, bounded(theta[0]))
    return value
