"""Ordered levels by cumulative logits. theta is the logarithms of the gaps between adjacent cutpoints.

A level's probability is the product of those of lying below its upper cutpoint and above its lower one, and
of 1 - exp(-gap). A cell holds its number of rows for each of the first two, or 0 where the level has no such
cutpoint. The constants are the centre, the rows of each inner level, and then the level of each cell.
"""

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, logistic
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.families.tails import complement, log1pexp
from bsmmr.kernel.jit import inline
from bsmmr.kernel.special import exp, softplus

PRIOR = (0.0, 1.5)


@inline
def _share(cutpoint: int, gap: int, gaps: int) -> float:
    """How a gap moves a cutpoint. The middle cutpoint is 0."""
    return (1.0 if gap < cutpoint else 0.0) - (1.0 if gap < gaps // 2 else 0.0)


@inline
def _cutpoint(theta: np.ndarray, cutpoint: int) -> float:
    total = 0.0
    for gap in range(len(theta)):
        total += _share(cutpoint, gap, len(theta)) * exp(bounded(theta[gap]))
    return total


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    gaps, low, high = len(theta), observed.start[first], observed.start[end]
    below, above = observed.columns[0][low:high], observed.columns[1][low:high]
    level, h, slope = observed.constants[1 + gaps + low :], h[low:high], slope[low:high]
    # Level k lies between the entries k and k + 1. Looking them up apart lets the main loop vectorise.
    edges, edge_slope = np.zeros(gaps + 3), np.zeros(gaps + 3)
    for cutpoint in range(gaps + 1):
        edges[cutpoint + 1] = _cutpoint(theta, cutpoint) - observed.constants[0]
    over, under, total = np.empty(len(h)), np.empty(len(h)), 0.0
    for i in range(uint64(len(h))):
        over[i], under[i] = h[i] - edges[uint64(level[i] + 1.0)], edges[uint64(level[i])] - h[i]
    for i in range(uint64(len(h))):
        total -= below[i] * softplus(over[i]) + above[i] * softplus(under[i])
        over[i], under[i] = below[i] * logistic(over[i]), above[i] * logistic(under[i])
    for i in range(uint64(len(h))):
        slope[i] = under[i] - over[i]
        edge_slope[uint64(level[i] + 1.0)] += over[i]
        edge_slope[uint64(level[i])] -= under[i]
    for gap in range(gaps):
        width = exp(bounded(theta[gap]))
        for cutpoint in range(gaps + 1):
            theta_slope[gap] += _share(cutpoint, gap, gaps) * width * edge_slope[cutpoint + 1]
    return total if abs(h.sum()) < np.inf else -np.inf  # softplus hides an h that is not a number


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    total = 0.0
    for gap in range(len(theta)):
        rows, width = observed.constants[1 + gap], exp(bounded(theta[gap]))
        value, factor = complement(-width)
        theta_slope[gap] -= rows * factor * width
        total += rows * value + normal_prior(theta, theta_slope, gap, *PRIOR)
    return total


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    """The limit is the index of a level, and so that of the cutpoint above it."""
    sign = 1.0 if upper else -1.0
    distance = sign * (_cutpoint(theta, int(limit)) - row.centre - h)
    slopes[0] = sign * logistic(distance)
    for gap in range(len(theta)):
        slopes[1 + gap] = -slopes[0] * _share(int(limit), gap, len(theta)) * exp(bounded(theta[gap]))
    return -log1pexp(distance)
