"""Updates of the Gaussian variances and the negative-binomial size."""

import math

import numpy as np

from bsmmr.kernel.jit import inline
from bsmmr.kernel.paper.likelihood import propose_cumulants
from bsmmr.kernel.paper.structures import (
    LOG_LIKELIHOOD,
    NOISE_SCALE,
    SIZE,
    Cells,
    Extras,
    Found,
    Hyper,
    Parameters,
)
from bsmmr.kernel.variates import gamma, uniform

POOLED_SHAPE = 0.5  # the pooled scale is Gamma(POOLED_SHAPE, rate 1 / noise_shape)
LOG_SIZE_MEAN, LOG_SIZE_SD = 1.0, 3.0


@inline
def draw_noise(cells: Cells, extras: Extras, hyper: Hyper, parameters: Parameters, rng: np.ndarray) -> None:
    """Gibbs steps for each region's precision and, if they are pooled, for their common scale."""
    precisions = 0.0
    for region in range(len(parameters.precision)):
        squares = extras.scatter[region]
        for cell in range(cells.start[region], cells.start[region + 1]):
            residual = cells.total[cell] - cells.weight[cell] * cells.predictor[cell]
            squares += residual * residual / cells.weight[cell]
        rows, old = extras.rows[region], parameters.precision[region]
        rate = parameters.scalars[NOISE_SCALE] + hyper.noise_floor + 0.5 * squares
        new = gamma(rng, hyper.noise_shape + 0.5 * rows, rate)
        parameters.precision[region] = new
        parameters.scalars[LOG_LIKELIHOOD] += 0.5 * (rows * math.log(new / old) - (new - old) * squares)
        precisions += new
    if hyper.noise_pooled:
        shape = POOLED_SHAPE + len(parameters.precision) * hyper.noise_shape
        parameters.scalars[NOISE_SCALE] = gamma(rng, shape, 1.0 / hyper.noise_shape + precisions)


@inline
def size_step(
    cells: Cells, extras: Extras, parameters: Parameters, found: Found, step: float, rng: np.ndarray
) -> bool:
    """A random walk on the logarithm of the size, whose prior is normal."""
    old = parameters.scalars[SIZE]
    new = old * math.exp(step)
    length = len(cells.total)
    for cell in range(length):
        found.site[cell], found.step[cell] = cell, 0.0
    propose_cumulants(cells, found, length, new)
    change = 0.0
    for cell in range(length):
        total, rows = cells.total[cell], cells.weight[cell]
        change += (total + rows * old) * cells.cumulant[cell] - (total + rows * new) * cells.proposed[cell]
        change -= total * step
    constant = math.lgamma(old) - math.lgamma(new)
    for i in range(len(extras.values)):
        value = extras.values[i]
        change += extras.frequencies[i] * (math.lgamma(value + new) - math.lgamma(value + old) + constant)
    log_prior = -step * (math.log(old) + 0.5 * step - LOG_SIZE_MEAN) / LOG_SIZE_SD**2
    if not math.log(uniform(rng)) < change + log_prior:
        return False
    for cell in range(length):
        cells.cumulant[cell] = cells.proposed[cell]
    parameters.scalars[SIZE] = new
    parameters.scalars[LOG_LIKELIHOOD] += change
    return True
