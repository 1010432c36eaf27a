"""Draws from each family's prior and likelihood, written apart from the kernel, for calibration tests."""

import numpy as np

from bsmmr.families import FAMILIES

NORMAL_PRIORS = {
    "negative-binomial": [(1.0, 3.0)],
    "beta-binomial": [(3.0, 2.5)],
    "gamma": [(1.0, 2.5)],
    "student-t": [(1.5, 1.5)],
    "tweedie": [(0.0, 1.25), (0.0, 3.0)],
    "zero-inflated-poisson": [(-1.0, 1.5)],
    "zero-inflated-negative-binomial": [(1.0, 3.0), (-1.0, 1.5)],
    "ordinal": [(0.0, 1.5)] * 3,
    "weibull": [(0.0, 1.0)],
    "pareto": [(-0.4, 0.7)],
}


def _log_sds(rng, regions, weight, shape, scale):
    if scale is not None:
        return -0.5 * np.log(rng.gamma(shape, 1 / scale, regions))
    typical = 1.0 if weight is None else np.median(weight)
    while True:
        precisions = rng.gamma(shape, 1 / rng.gamma(0.5, shape), regions)
        if rng.random() < np.exp(-1e-7 * precisions.sum()):
            return -0.5 * np.log(precisions / typical)


def draw_theta(name, rng, regions, weight=None, noise_shape=8.0, noise_scale=None):
    """Give the rows' `weight` unless its median is 1. `noise_scale` is in units of the spread squared."""
    theta = [rng.normal(mean, sd) for mean, sd in NORMAL_PRIORS.get(name, [])]
    if name == "gaussian":
        theta = rng.logistic(0, [0.5, 0.3])
    if name in ("gaussian", "student-t"):
        return np.append(theta, _log_sds(rng, regions, weight, noise_shape, noise_scale))
    return np.array(theta, float)


def simulate(name, rng, theta, region, h, size=1.0, weight=1.0, centre=0.0, spread=1.0):
    """A response for each row, given its region and standardised predictor."""
    family = FAMILIES[name]
    noise = family.noise(theta, region, h, spread)
    return family.draw(rng, family.link.inverse(centre + spread * h), size, weight, noise)
