"""Working residuals and their weights, as in iteratively reweighted least squares, for any family."""

import numpy as np
from numpy import ndarray as Array

from bsmmr.families.base import Family, Noise

TINY = 1e-12
FAR = 6.0  # standard deviations, beyond which a robust family takes no notice of a row


def working(
    family: Family, y: Array, rate: Array, size: Array, weight: Array, noise: Noise
) -> tuple[Array, Array]:
    """Each exact row's residual on the scale of the predictor, and one over that residual's variance."""
    if (found := family.score(y, rate, size, weight, noise)) is not None:
        information = np.maximum(found[1], TINY)
        return found[0] / information, information
    with np.errstate(divide="ignore"):
        slope = np.maximum(size * family.link.slope(family.link.of(rate)), TINY)
    variance = family.variance(rate, size, weight, noise)
    variance = np.where(slope > TINY, variance, np.maximum(variance, TINY))
    error = y - rate * size
    if family.robust == family.name:
        error = np.clip(error, -FAR * np.sqrt(variance), FAR * np.sqrt(variance))
    return error / slope, slope**2 / variance
