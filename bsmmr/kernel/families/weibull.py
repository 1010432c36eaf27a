"""Weibull times, whose mean is exp(centre + h). theta is the logarithm of the shape.

A cell holds its number of rows, and the logarithm of the time that they share, less the centre.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, log_gamma
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.families.tails import complement
from bsmmr.kernel.jit import inline
from bsmmr.kernel.special import exp

PRIOR = (0.0, 1.0)


@inline
def _shape(theta: np.ndarray) -> tuple[float, float, float]:
    """The shape; the logarithm of the mean over the scale; and minus that one's derivative in theta."""
    shape = exp(bounded(theta[0]))
    value, digamma = log_gamma(1.0 + 1.0 / shape)
    return shape, value, digamma / shape


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    rows, log_time = observed.columns[0], observed.columns[1]
    (shape, shift, fall), total, shape_slope = _shape(theta), 0.0, 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        log_hazard = shape * (log_time[i] - h[i] + shift)  # the cumulative one
        hazard = exp(log_hazard)
        total += rows[i] * (log_hazard - hazard)
        shape_slope += rows[i] * (1.0 - hazard) * (log_hazard - shape * fall)
        slope[i] = rows[i] * shape * (hazard - 1.0)
    theta_slope[0] += shape_slope
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    rows = observed.constants[0]
    theta_slope[0] += rows
    return rows * bounded(theta[0]) + normal_prior(theta, theta_slope, 0, *PRIOR)


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    shape, shift, fall = _shape(theta)
    log_hazard = shape * (math.log(limit) - row.centre - h + shift)
    value = by_hazard = -exp(log_hazard)
    if not upper:
        value, factor = complement(value)
        value, by_hazard = (log_hazard, 1.0) if log_hazard < -40.0 else (value, factor * by_hazard)
    slopes[0], slopes[1] = -shape * by_hazard, by_hazard * (log_hazard - shape * fall)
    return value
