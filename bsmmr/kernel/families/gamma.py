"""Gamma amounts, in units of exp(centre). theta is the logarithm of the shape.

A cell holds its total weight and its weighted total. The constants are the weighted sum of all log amounts,
the distinct weights, and how often each occurs.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, log, log_gamma
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.families.tails import gamma_tail
from bsmmr.kernel.special import exp

PRIOR = (1.0, 2.5)


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    weight, amount, shape, total = observed.columns[0], observed.columns[1], exp(bounded(theta[0])), 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        ratio = amount[i] * exp(-h[i])
        total -= weight[i] * h[i] + ratio
        slope[i] = shape * (ratio - weight[i])
    theta_slope[0] += shape * total
    return shape * total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    distinct = len(observed.constants) // 2
    weight, frequency = observed.constants[1 : 1 + distinct], observed.constants[1 + distinct :]
    shape = exp(bounded(theta[0]))
    total = shape_slope = shape * observed.constants[0]
    for i in range(uint64(distinct)):
        own = shape * weight[i]
        value, digamma = log_gamma(own)
        total += frequency[i] * (own * log(own) - value)
        shape_slope += frequency[i] * own * (log(own) + 1.0 - digamma)
    theta_slope[0] += shape_slope
    return total + normal_prior(theta, theta_slope, 0, *PRIOR)


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    shape = exp(bounded(theta[0])) * row.weight
    value, by_x, by_shape = gamma_tail(shape, math.log(shape * limit) - row.centre - h, upper)
    slopes[0], slopes[1] = -by_x, by_x + shape * by_shape
    return value
