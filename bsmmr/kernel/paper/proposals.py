"""The shapes that a proposal can take."""

import math

import numpy as np

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import Location, blend, everywhere, first_bit, lane, load
from bsmmr.kernel.paper.structures import BIRTH, DEATH, FAR, Change, Points
from bsmmr.kernel.variates import between


@inline
def void(move: int) -> Change:
    """A proposal that is rejected unseen."""
    return Change(move, -1, everywhere(FAR), 0.0, everywhere(FAR), 0.0, -math.inf)


@inline
def adding(at: Location, mark: float, log_ratio: float) -> Change:
    return Change(BIRTH, -1, everywhere(FAR), 0.0, at, mark, log_ratio)


@inline
def removing(points: Points, slot: int, log_ratio: float) -> Change:
    return Change(DEATH, slot, load(points.at, slot), points.mark[slot], everywhere(FAR), 0.0, log_ratio)


@inline
def replacing(move: int, points: Points, slot: int, at: Location, mark: float, log_ratio: float) -> Change:
    return Change(move, slot, load(points.at, slot), points.mark[slot], at, mark, log_ratio)


@inline
def uniform_location(rng: np.ndarray, subset: int, low: Location, high: Location) -> Location:
    """Uniform in the box along the subset's covariates, and zero along the others."""
    at = everywhere(0.0)
    while subset:
        covariate = first_bit(subset)
        at = blend(1 << covariate, everywhere(between(rng, lane(low, covariate), lane(high, covariate))), at)
        subset &= subset - 1
    return at
