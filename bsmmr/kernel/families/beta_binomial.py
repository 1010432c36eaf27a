"""Beta-binomial counts. theta is the logarithm of the sum of the beta's two shapes.

A cell holds its number of rows, and the successes and failures that they share. The constants are the
centre, the distinct numbers of trials, and how often each occurs.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, log_rising
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.families.tails import PRECISION, complement
from bsmmr.kernel.jit import routine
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


@routine
def _up_to(count: float, trials: float, a: float, b: float) -> tuple[float, float, float]:
    """The log probability of at most so many successes, and its derivatives in the beta's shapes."""
    (of_a, by_a), (of_b, by_b) = log_rising(a, count), log_rising(b, trials - count)
    of_both, by_both = log_rising(a + b, trials)
    value = of_a + of_b - of_both + log_rising(trials - count + 1.0, count)[0] - math.lgamma(count + 1.0)
    term, total, sum_a, sum_b = 1.0, 1.0, by_a, by_b
    for k in range(int(count), 0, -1):
        # The brackets hold integers, so that no reordering of the sums can round a tiny shape away.
        with_a, with_b = a + (k - 1), b + (int(trials) - k)
        term *= k * with_b / ((trials - k + 1.0) * with_a)
        by_a, by_b = by_a - 1.0 / with_a, by_b + 1.0 / with_b
        total, sum_a, sum_b = total + term, sum_a + term * by_a, sum_b + term * by_b
        if total > 1e100:
            value, term = value + math.log(total), term / total
            total, sum_a, sum_b = 1.0, sum_a / total, sum_b / total
        if a >= 1.0 and term * k < PRECISION * total:  # with a smaller a, the terms rise again towards 0
            break
    return value + math.log(total), sum_a / total - by_both, sum_b / total - by_both


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    """The side with fewer counts is summed, unless too little is then left for the other."""
    odds, shapes = exp(bounded(row.centre + h)), exp(bounded(theta[0]))
    a, b = shapes * odds / (1.0 + odds), shapes / (1.0 + odds)
    value = by_a = by_b = 0.0
    for side in (2.0 * limit >= row.size, upper):
        if side:
            value, by_b, by_a = _up_to(row.size - limit - 1.0, row.size, b, a)
        else:
            value, by_a, by_b = _up_to(limit, row.size, a, b)
        if side == upper:
            break
        if value < -1e-4:
            value, factor = complement(value)
            by_a, by_b = factor * by_a, factor * by_b
            break
    slopes[0], slopes[1] = a * b / shapes * (by_a - by_b), a * by_a + b * by_b
    return value
