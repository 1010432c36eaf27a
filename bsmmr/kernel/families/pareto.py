"""Generalised Pareto excesses with the scale exp(centre + h). theta is log(shape + 1/2).

A cell holds its number of rows, and the excess that they share, in units of exp(centre).
"""

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, log
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.families.tails import complement
from bsmmr.kernel.jit import fused
from bsmmr.kernel.special import exp

PRIOR = (-0.4, 0.7)
EDGE = 1e-4  # a share of the way from the upper end, which a negative shape has, to 0


@fused
def _hazard(z: float, shape: float) -> tuple[float, float, float]:
    """The cumulative hazard log(1 + shape z) / shape, and its derivatives in log z and in the shape.

    Within EDGE of the upper end, where less than 1e-8 of the probability lies, the logarithm goes on as a
    line. A chain that starts beyond that end is thus led back.
    """
    u = shape * z
    near = max(1.0 + u, EDGE)
    logarithm, small = log(near) + min(1.0 + u - EDGE, 0.0) / EDGE, abs(u) < 1e-3
    value = z * (1.0 - u * (1 / 2 - u * (1 / 3 - u / 4))) if small else logarithm / shape
    by_shape = -z * z * (1 / 2 - u * (2 / 3 - u * (3 / 4))) if small else (z / near - value) / shape
    return value, z / near, by_shape


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    rows, excess, stretch = observed.columns[0], observed.columns[1], exp(bounded(theta[0]))
    shape, total, shape_slope = stretch - 0.5, 0.0, 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        hazard, by_z, by_shape = _hazard(excess[i] * exp(min(-h[i], 200.0)), shape)
        total -= rows[i] * (max(h[i], -200.0) + (1.0 + shape) * hazard)
        shape_slope -= rows[i] * (hazard + (1.0 + shape) * by_shape)
        slope[i] = rows[i] * ((1.0 + shape) * by_z - 1.0)
    theta_slope[0] += stretch * shape_slope
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    return normal_prior(theta, theta_slope, 0, *PRIOR)


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    stretch = exp(bounded(theta[0]))
    hazard, by_z, by_shape = _hazard(limit * exp(-row.centre - h), stretch - 0.5)
    value, factor = (-hazard, 1.0) if upper else complement(-hazard)
    slopes[0], slopes[1] = factor * by_z, -factor * stretch * by_shape
    return value
