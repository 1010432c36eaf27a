"""The log likelihood of merged rows. With predictor h, total t and weight w, a cell adds

Gaussian           precision * (t * h - w * h^2 / 2)
binomial           t * h - w * softplus(h)
Poisson            t * h - w * exp(h)
negative binomial  t * h - (t + w * size) * softplus(h - log(size))

and terms free of h. The last factor of the count families is the cell's cached cumulant.
"""

import math

from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.paper.structures import (
    GAUSSIAN,
    LOG_LIKELIHOOD,
    NEGATIVE_BINOMIAL,
    POISSON,
    SIZE,
    Cells,
    Found,
    Parameters,
)
from bsmmr.kernel.special import exp, softplus

PADDING = 8  # whole vectors only: a scalar remainder would cost more than the rest


@inline
def propose_cumulants(cells: Cells, found: Found, length: int, size: float) -> None:
    shift = math.log(size) if cells.family == NEGATIVE_BINOMIAL else 0.0
    proposed = cells.proposed
    for i in range(length):
        proposed[i] = cells.predictor[found.site[i]] + found.step[i] - shift
    padded = (length + PADDING - 1) & -PADDING
    for i in range(length, padded):
        proposed[uint64(i)] = 0.0
    if cells.family == POISSON:
        for i in range(padded):
            proposed[i] = exp(proposed[i])
    else:
        for i in range(padded):
            proposed[i] = softplus(proposed[i])


@inline
def log_likelihood_change(cells: Cells, parameters: Parameters, found: Found, length: int) -> float:
    change = 0.0
    if cells.family == GAUSSIAN:
        for i in range(length):
            cell, step = found.site[i], found.step[i]
            residual = cells.total[cell] - cells.weight[cell] * (cells.predictor[cell] + 0.5 * step)
            change += parameters.precision[cells.region[cell]] * step * residual
        return change
    size = parameters.scalars[SIZE]
    propose_cumulants(cells, found, length, size)
    for i in range(length):
        cell = found.site[i]
        factor = cells.weight[cell]
        if cells.family == NEGATIVE_BINOMIAL:
            factor = cells.total[cell] + factor * size
        change += cells.total[cell] * found.step[i] - factor * (cells.proposed[i] - cells.cumulant[cell])
    return change


@inline
def keep_likelihood(cells: Cells, parameters: Parameters, found: Found, length: int, change: float) -> None:
    """Accept the steps that `log_likelihood_change` last saw."""
    parameters.scalars[LOG_LIKELIHOOD] += change
    for i in range(length):
        cells.predictor[found.site[i]] += found.step[i]
    if cells.family != GAUSSIAN:
        for i in range(length):
            cells.cumulant[found.site[i]] = cells.proposed[i]
