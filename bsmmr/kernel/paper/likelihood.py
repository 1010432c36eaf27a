"""The log likelihood of merged rows. With predictor h, total t and weight w, a cell adds

Gaussian           precision * (t * h - w * h^2 / 2)
binomial           t * h - w * softplus(h)
Poisson            t * h - w * exp(h)
negative binomial  t * h - (t + w * size) * softplus(h - log(size))

and terms free of h. The last factor is the cumulant, which the count families cache.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import inline, routine
from bsmmr.kernel.paper.batches import SIZE, full, get, put, sum_of
from bsmmr.kernel.paper.points import batches
from bsmmr.kernel.paper.structures import GAUSSIAN, NEGATIVE_BINOMIAL, POISSON, Cells, Points, Proposed
from bsmmr.kernel.special import exp, softplus


@inline
def cumulant_of(family: int, predictor: float) -> float:
    if family == GAUSSIAN:
        return 0.5 * predictor * predictor
    return exp(predictor) if family == POISSON else softplus(predictor)


@routine
def _to_cumulants(family: int, values: np.ndarray, first: int, end: int) -> None:
    """Replace the predictors in a range of batches."""
    for i in range(uint64(first * SIZE), uint64(end * SIZE)):
        values[i] = cumulant_of(family, values[i])


@inline
def region_offset(cells: Cells, region: int) -> float:
    """If `one_offset`. A region without cells gets a value that is never used."""
    return cells.offset[uint64(cells.start[uint64(region)] * SIZE)]


@inline
def refresh_point_cumulants(cells: Cells, points: Points, region: int) -> None:
    """Cells with one offset take their cumulant from their point, which spares an exp and a log for each."""
    first, end = batches(points, region)
    for batch in range(first, end):
        put(points.cumulant, batch, get(points.mark, batch) + region_offset(cells, region))
    _to_cumulants(cells.family, points.cumulant, first, end)


@inline
def propose_cumulants(cells: Cells, proposed: Proposed, first: int, end: int, size: float) -> None:
    if cells.family != GAUSSIAN:
        shift = math.log(size) if cells.family == NEGATIVE_BINOMIAL else 0.0
        for i in range(first, end):
            put(
                proposed.cumulant,
                i,
                get(cells.offset, proposed.block[uint64(i)]) + get(proposed.level, i) - shift,
            )
        _to_cumulants(cells.family, proposed.cumulant, first, end)


@inline
def log_likelihood_change(
    cells: Cells, proposed: Proposed, first: int, end: int, precision: float, size: float
) -> float:
    """From a range of the proposed blocks, all of one region, with their cumulants."""
    change = full(0.0)
    for i in range(first, end):
        block = proposed.block[uint64(i)]
        total, weight, level = get(cells.total, block), get(cells.weight, block), get(cells.level, block)
        step = get(proposed.level, i) - level
        if cells.family == GAUSSIAN:
            change += step * (total - weight * (get(cells.offset, block) + level + step * 0.5))
        else:
            if cells.family == NEGATIVE_BINOMIAL:
                weight = total + weight * size
            change += total * step - weight * (get(proposed.cumulant, i) - get(cells.cumulant, block))
    return sum_of(change) * (precision if cells.family == GAUSSIAN else 1.0)
