"""Student-t noise. theta is log(df - 2), then each region's log(scale * (df + 1) / df).

The data tell that product apart from df, as they do not the scale itself. A cell holds its number of rows,
and the weight and the response that they share.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, log1p, log_rising
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import normal_prior, regional_noise_prior
from bsmmr.kernel.families.tails import beta_tail, complement
from bsmmr.kernel.special import exp

PRIOR = (1.5, 1.5)


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    rows, weight, y = observed.columns[0], observed.columns[1], observed.columns[2]
    df = 2.0 + exp(bounded(theta[0]))
    total, df_slope = 0.0, 0.0
    for region in range(first, end):
        precision = exp(-2.0 * theta[1 + region]) * (df + 1.0) ** 2 / df**3  # 1 / (df * scale^2)
        logs, shares, count = 0.0, 0.0, 0.0
        for i in range(uint64(observed.start[region]), uint64(observed.start[region + 1])):
            residual = y[i] - h[i]
            square = precision * weight[i] * residual * residual
            pull = rows[i] * precision * weight[i] * residual / (1.0 + square)
            slope[i] = (df + 1.0) * pull
            logs += rows[i] * log1p(square)
            shares += pull * residual
            count += rows[i]
        total -= 0.5 * (df + 1.0) * logs + count * theta[1 + region]
        theta_slope[1 + region] += (df + 1.0) * shares - count
        df_slope += 0.5 * (shares * (df + 3.0) / df - logs)
    theta_slope[0] += (df - 2.0) * df_slope
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    rows, df = observed.constants[3], 2.0 + exp(bounded(theta[0]))
    ratio, ratio_slope = log_rising(0.5 * df, 0.5)
    theta_slope[0] += (df - 2.0) * rows * (0.5 * ratio_slope + 1.0 / (df + 1.0) - 1.5 / df)
    return (
        rows * (ratio + math.log(df + 1.0) - 1.5 * math.log(df))
        + normal_prior(theta, theta_slope, 0, *PRIOR)
        + regional_noise_prior(theta, theta_slope, 1, observed.constants)
    )


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    """The two tails beyond +-t together are a beta's lower one, at the odds df / t^2."""
    df, residual = 2.0 + exp(bounded(theta[0])), math.copysign(max(abs(limit - h), 1e-100), limit - h)
    log_odds = 2.0 * theta[1 + row.region] + math.log(df**3 / (row.weight * ((df + 1.0) * residual) ** 2))
    value, by_odds, by_half = beta_tail(0.5 * df, 0.5, log_odds, False)
    value, factor = value - math.log(2.0), 1.0
    if upper != (residual > 0.0):
        value, factor = complement(value)
    slopes[0], slopes[2] = 2.0 * factor * by_odds / residual, 2.0 * factor * by_odds
    slopes[1] = factor * (df - 2.0) * (0.5 * by_half + by_odds * (3.0 / df - 2.0 / (df + 1.0)))
    return value
