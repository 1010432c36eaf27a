"""Beta-binomial counts. theta is the logarithm of the sum of the beta's two shapes.

A cell holds its number of rows, and the successes and failures that they share. The constants are the
centre, the distinct numbers of trials, and how often each occurs.
"""

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, log_rising
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.special import exp

PRIOR = (3.0, 2.5)


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    rows, successes, failures = observed.columns[0], observed.columns[1], observed.columns[2]
    centre, shapes, total, shapes_slope = observed.constants[0], exp(bounded(theta[0])), 0.0, 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        odds = exp(bounded(centre + h[i]))
        miss = 1.0 / (1.0 + odds)
        a, b = shapes * odds * miss, shapes * miss
        a_value, a_slope = log_rising(a, successes[i])
        b_value, b_slope = log_rising(b, failures[i])
        total += rows[i] * (a_value + b_value)
        shapes_slope += rows[i] * (a * a_slope + b * b_slope)
        slope[i] = rows[i] * a * miss * (a_slope - b_slope)
    theta_slope[0] += shapes_slope
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    distinct = len(observed.constants) // 2
    trials, frequency = observed.constants[1 : 1 + distinct], observed.constants[1 + distinct :]
    shapes, total, shapes_slope = exp(bounded(theta[0])), 0.0, 0.0
    for i in range(uint64(distinct)):
        value, derivative = log_rising(shapes, trials[i])
        total -= frequency[i] * value
        shapes_slope -= frequency[i] * derivative
    theta_slope[0] += shapes * shapes_slope
    return total + normal_prior(theta, theta_slope, 0, *PRIOR)
