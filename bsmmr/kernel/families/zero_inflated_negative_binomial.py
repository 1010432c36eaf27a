"""Negative-binomial counts with extra zeros. theta is the log size, and the log odds of such a zero.

The cells are those of the zero-inflated Poisson, and the constants those of the negative binomial.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, logistic
from bsmmr.kernel.families.inflation import PRIOR, inflated_tail, zero
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.negative_binomial import count_tail, size_terms
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.families.tails import log1pexp
from bsmmr.kernel.special import exp, softplus


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    columns, log_size, log_odds = observed.columns, bounded(theta[0]), bounded(theta[1])
    zeros, others, count, offset = columns[0], columns[1], columns[2], columns[3]
    size, lift, extra = exp(log_size), log1pexp(log_odds), logistic(log_odds)
    total, size_slope, odds_slope = 0.0, 0.0, 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        log_ratio, rows = offset[i] + h[i] + lift - log_size, zeros[i] + others[i]
        cumulant = softplus(log_ratio)
        value, share = zero(-size * cumulant, log_odds)
        total += zeros[i] * value + count[i] * log_ratio - (count[i] + others[i] * size) * cumulant
        total -= rows * lift
        sizes = (others[i] + zeros[i] * share) * size
        residual = count[i] - (count[i] + sizes) * logistic(log_ratio)
        size_slope -= residual + sizes * cumulant
        odds_slope += zeros[i] * (1.0 - share) + extra * (residual - rows)
        slope[i] = residual
    theta_slope[0] += size_slope
    theta_slope[1] += odds_slope
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    return size_terms(observed.constants, theta, theta_slope) + normal_prior(theta, theta_slope, 1, *PRIOR)


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    log_odds = bounded(theta[1])
    log_mean = row.centre + h + math.log(row.size) + log1pexp(log_odds)
    value, by_mean, by_size = count_tail(limit, upper, log_mean, bounded(theta[0]))
    value, share, by_odds = inflated_tail(value, upper or row.bracket, log_odds)
    slopes[0], slopes[1] = share * by_mean, share * by_size
    slopes[2] = by_odds + share * by_mean * logistic(log_odds)
    return value
