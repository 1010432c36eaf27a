"""Draws of a mean that may not exist, as where a Pareto's tail is too heavy."""

import numpy as np
from numpy import ndarray as Array

BOUNDLESS = 1e200  # the factor that stands for such a mean, so that sums, differences and ratios go on
_SIGN_OF_IT = 1e150  # no response comes near


def shown(values: Array) -> Array:
    return np.where(np.abs(values) > _SIGN_OF_IT, np.copysign(np.inf, values), values)


def mean_of(draws: Array, axis: int = 0) -> Array:
    """The mean over the draws or, where some are boundless, their median."""
    mean = draws.mean(axis=axis)
    boundless = np.abs(mean) > _SIGN_OF_IT
    return np.where(boundless, shown(np.median(draws, axis=axis)), mean) if boundless.any() else mean
