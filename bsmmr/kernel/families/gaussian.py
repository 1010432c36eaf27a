"""Gaussian noise. theta is the two coefficients of the trend in log sd, then each region's log sd.

A cell holds its number of rows, their total weight, their mean, and their sum of squares about it.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import logistic
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import regional_noise_prior
from bsmmr.kernel.families.tails import normal_tail
from bsmmr.kernel.special import exp, softplus

TREND_SCALES = (0.5, 0.3)  # of the logistic priors


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    columns, total, linear_slope, square_slope = observed.columns, 0.0, 0.0, 0.0
    rows, weight, mean, scatter = columns[0], columns[1], columns[2], columns[3]
    linear, square = theta[0], theta[1]
    for region in range(first, end):
        level, level_slope = theta[2 + region], 0.0
        for i in range(uint64(observed.start[region]), uint64(observed.start[region + 1])):
            shrink = 1.0 / math.sqrt(4.0 + h[i] * h[i])
            t = h[i] * shrink
            log_sd = level + t * (linear + square * t)
            precision, residual = exp(-2.0 * log_sd), mean[i] - h[i]
            squares = precision * (scatter[i] + weight[i] * residual * residual)
            total -= rows[i] * log_sd + 0.5 * squares
            excess = squares - rows[i]
            trend = (linear + 2.0 * square * t) * 4.0 * shrink * shrink * shrink
            slope[i] = precision * weight[i] * residual + excess * trend
            level_slope += excess
            linear_slope += excess * t
            square_slope += excess * t * t
        theta_slope[2 + region] += level_slope
    theta_slope[0] += linear_slope
    theta_slope[1] += square_slope
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    total = regional_noise_prior(theta, theta_slope, 2, observed.constants)
    for i in range(2):
        z = theta[i] / TREND_SCALES[i]
        total += z - 2.0 * softplus(z)
        theta_slope[i] += (1.0 - 2.0 * logistic(z)) / TREND_SCALES[i]
    return total


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    shrink = 1.0 / math.sqrt(4.0 + h * h)
    t, sign = h * shrink, 1.0 if upper else -1.0
    per_sd = sign * math.sqrt(row.weight) * exp(-theta[2 + row.region] - t * (theta[0] + theta[1] * t))
    value, by_z = normal_tail((limit - h) * per_sd)
    by_log_sd = -by_z * (limit - h) * per_sd
    slopes[0] = by_log_sd * (theta[0] + 2.0 * theta[1] * t) * 4.0 * shrink**3 - by_z * per_sd
    slopes[1], slopes[2], slopes[3] = by_log_sd * t, by_log_sd * t * t, by_log_sd
    return value
