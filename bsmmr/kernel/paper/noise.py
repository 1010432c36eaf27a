"""Updates of the Gaussian variances and the negative-binomial size."""

import math

import numpy as np

from bsmmr.kernel.jit import inline
from bsmmr.kernel.paper.baselines import log_normal_change
from bsmmr.kernel.paper.batches import full, get, maximum, put, sum_of
from bsmmr.kernel.paper.likelihood import propose_cumulants
from bsmmr.kernel.paper.structures import (
    COUNT_SIZE,
    LOG_LIKELIHOOD,
    Cells,
    Extras,
    Hyper,
    Parameters,
    Proposed,
)
from bsmmr.kernel.variates import gamma, uniform

LOG_SIZE_MEAN, LOG_SIZE_SD = 1.0, 3.0  # the normal prior of docs/models.md


@inline
def draw_noise(cells: Cells, extras: Extras, hyper: Hyper, parameters: Parameters, rng: np.ndarray) -> None:
    """A Gibbs step for each region's precision."""
    for region in range(len(parameters.precision)):
        between_cells = full(0.0)
        for block in range(cells.start[region], cells.start[region + 1]):
            weight, predictor = get(cells.weight, block), get(cells.offset, block) + get(cells.level, block)
            residual = get(cells.total, block) - weight * predictor
            between_cells += residual * residual / maximum(weight, full(1.0))
        squares = extras.scatter[region] + sum_of(between_cells)
        rows, old = extras.rows[region], parameters.precision[region]
        new = gamma(rng, hyper.noise_shape + 0.5 * rows, hyper.noise_scale + 0.5 * squares)
        parameters.precision[region] = new
        parameters.scalars[LOG_LIKELIHOOD] += 0.5 * (rows * math.log(new / old) - (new - old) * squares)


@inline
def move_dispersion(
    cells: Cells, extras: Extras, parameters: Parameters, proposed: Proposed, step: float, rng: np.ndarray
) -> bool:
    """A random walk on the logarithm of the size."""
    old = parameters.scalars[COUNT_SIZE]
    new, blocks = old * math.exp(step), cells.start[-1]
    for block in range(blocks):
        proposed.block[block] = block
        put(proposed.level, block, get(cells.level, block))
    propose_cumulants(cells, proposed, 0, blocks, new)
    by_cell = full(0.0)
    for block in range(blocks):
        total, rows = get(cells.total, block), get(cells.weight, block)
        before = (total + rows * old) * get(cells.cumulant, block)
        by_cell += before - (total + rows * new) * get(proposed.cumulant, block) - total * step
    log_likelihood_change, constant = sum_of(by_cell), math.lgamma(old) - math.lgamma(new)
    for i in range(len(extras.values)):
        ways = math.lgamma(extras.values[i] + new) - math.lgamma(extras.values[i] + old) + constant
        log_likelihood_change += extras.frequencies[i] * ways
    log_prior_change = log_normal_change(LOG_SIZE_SD**-2, math.log(old) - LOG_SIZE_MEAN, step)
    if not math.log(uniform(rng)) < log_likelihood_change + log_prior_change:
        return False
    for block in range(blocks):
        put(cells.cumulant, block, get(proposed.cumulant, block))
    parameters.scalars[COUNT_SIZE] = new
    parameters.scalars[LOG_LIKELIHOOD] += log_likelihood_change
    return True
