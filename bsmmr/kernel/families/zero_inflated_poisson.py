"""Poisson counts with extra zeros, whose mean together is exp(offset + h). theta is the log odds of those.

A cell holds its numbers of zeros and of other rows, their total count, and the offset that they share: the
centre plus the log exposure.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, logistic
from bsmmr.kernel.families.inflation import PRIOR, inflated_tail, zero
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.families.tails import gamma_tail, log1pexp
from bsmmr.kernel.special import exp


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    columns, log_odds = observed.columns, bounded(theta[0])
    zeros, others, count, offset = columns[0], columns[1], columns[2], columns[3]
    lift, extra, total, odds_slope = log1pexp(log_odds), logistic(log_odds), 0.0, 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        log_mean, rows = offset[i] + h[i] + lift, zeros[i] + others[i]
        mean = exp(log_mean)
        value, share = zero(-mean, log_odds)
        total += zeros[i] * value + count[i] * log_mean - others[i] * mean - rows * lift
        residual = count[i] - (others[i] + zeros[i] * share) * mean
        odds_slope += zeros[i] * (1.0 - share) + extra * (residual - rows)
        slope[i] = residual
    theta_slope[0] += odds_slope
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    return normal_prior(theta, theta_slope, 0, *PRIOR)


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    log_odds = bounded(theta[0])
    log_mean = row.centre + h + math.log(row.size) + log1pexp(log_odds)
    value, by_mean, _ = gamma_tail(limit + 1.0, log_mean, not upper)
    value, share, by_odds = inflated_tail(value, upper or row.bracket, log_odds)
    slopes[0], slopes[1] = share * by_mean, by_odds + share * by_mean * logistic(log_odds)
    return value
