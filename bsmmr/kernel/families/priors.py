"""Log priors that several families use, up to constants. Each adds its derivative to `theta_slope`."""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import loop
from bsmmr.kernel.special import exp

POOLED_SHAPE = 0.5
NOISE_FLOOR = 1e-7  # keeps the posterior proper where the rows lie exactly on a curve


@loop
def normal_prior(theta: np.ndarray, theta_slope: np.ndarray, at: int, mean: float, sd: float) -> float:
    z = (theta[at] - mean) / sd
    theta_slope[at] -= z / sd
    return -0.5 * z * z


@loop
def regional_noise_prior(
    theta: np.ndarray, theta_slope: np.ndarray, first: int, constants: np.ndarray
) -> float:
    """Of the log sds from `first` on, whose variances are Inverse-Gamma(shape, scale).

    Unless it is given, the scale is Gamma(POOLED_SHAPE, rate 1 / shape) for a row of typical weight, and
    integrated out: it would otherwise be tied closely to the mean of many regions.
    """
    shape, scale, weight = constants[0], constants[1], constants[2]
    precisions, logs = 0.0, 0.0
    for i in range(uint64(first), uint64(len(theta))):
        precisions += exp(-2.0 * theta[i])
        logs += theta[i]
    total = -2.0 * shape * logs
    if scale > 0.0:
        total -= scale * precisions
    else:
        power, rate = POOLED_SHAPE + shape * (len(theta) - first), 1.0 / shape + weight * precisions
        total -= power * math.log(rate) + NOISE_FLOOR * weight * precisions
        scale = weight * (power / rate + NOISE_FLOOR)
    for i in range(uint64(first), uint64(len(theta))):
        theta_slope[i] += 2.0 * (scale * exp(-2.0 * theta[i]) - shape)
    return total
