"""The log posterior of the smooth parameters given the steps, and its gradient."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive import arms, curves, linear, pairs, prior, turns, warp
from bsmmr.kernel.additive.vectors import add, copy, dot, fill
from bsmmr.kernel.constants import MOST_STEP_FACTOR
from bsmmr.kernel.families.interface import Observed, call_cells, call_rest
from bsmmr.kernel.jit import entry, loop, routine
from bsmmr.kernel.records import Record
from bsmmr.kernel.special import exp

OVERFLOW = 1e250  # no log likelihood is so high, but for a predictor that has outgrown the range of `exp`


class Terms(Record):
    """The map from parameters to the cells' predictor. It remembers the last parameters that it mapped."""

    start: np.ndarray  # (regions + 1,) each region's first cell
    linear: linear.Linear
    curves: curves.Curves
    pairs: pairs.Pairs
    warp: warp.Warp
    arms: arms.Arms
    turns: turns.Turns
    steps: np.ndarray  # (2, cells): the sum of the shared steps, and of the regions' own
    step_factors: int  # where the regions' factors for the shared steps are, or -1
    factor: np.ndarray  # (regions,)


class Likelihood(Record):
    observed: Observed
    cells: int  # the addresses of the family's two functions
    rest: int
    at: int  # where its parameters are in q


class Target(Record):
    terms: Terms
    prior: prior.Prior
    likelihood: Likelihood


class Point(Record):
    """A position q and all that follows from it, as views of one array so that it is copied at once."""

    whole: np.ndarray
    value: np.ndarray  # (2,) the log posterior, and the family's part of it
    q: np.ndarray
    gradient: np.ndarray
    x: np.ndarray
    width: np.ndarray
    factor: np.ndarray  # (regions,) of the shared steps
    h: np.ndarray
    slope: np.ndarray  # of the log likelihood in h


@entry
def forward(terms: Terms, x: np.ndarray, h: np.ndarray) -> None:
    start = terms.start
    linear.forward(terms.linear, start, x, h)
    curves.tabulate(terms.curves, x)
    warp.tabulate(terms.warp, terms.curves, x)
    pairs.tabulate(terms.pairs, terms.curves, x)
    arms.tabulate(terms.arms, terms.curves, x)
    turns.tabulate(terms.turns, terms.curves, x, terms.arms.table)
    fill(terms.warp.inner, 0.0)
    arms.forward(terms.arms, terms.warp.inner, h)
    curves.forward(terms.curves, start, terms.warp.inner)
    pairs.forward(terms.pairs, terms.curves, start, terms.warp.inner)
    warp.forward(terms.warp, start, h)
    shared, own = terms.steps[0], terms.steps[1]
    for k in range(len(start) - 1):
        factor = 1.0
        if terms.step_factors >= 0:
            factor = MOST_STEP_FACTOR / (1.0 + exp(-2.0 * x[terms.step_factors + k]))
        terms.factor[k] = factor
        for i in range(uint64(start[k]), uint64(start[k + 1])):
            h[i] += factor * shared[i] + own[i]


@loop
def backward(terms: Terms, slope: np.ndarray, gradient: np.ndarray, low: int, high: int) -> None:
    """Set `gradient` to the derivative of slope . h in x, at the parameters of the last `forward`.

    The slope must be zero but in the regions from `low` up to `high`.
    """
    start = terms.start
    fill(gradient, 0.0)
    linear.backward(terms.linear, start, slope, gradient, low, high)
    warp.backward(terms.warp, start, slope, low, high)
    curves.backward(terms.curves, start, terms.warp.inner_slope, low, high)
    pairs.backward(terms.pairs, terms.curves, start, terms.warp.inner_slope, low, high)
    arms.backward(terms.arms, terms.curves, terms.warp.inner_slope, slope, gradient)
    turns.differentiate(terms.turns, terms.curves, terms.arms.table_slope, gradient)
    pairs.differentiate(terms.pairs, terms.curves, gradient, low, high)
    warp.differentiate(terms.warp, terms.curves, gradient, low, high)
    curves.differentiate(terms.curves, gradient, low, high)
    if terms.step_factors >= 0:
        for k in range(low, high):
            along = dot(slope[start[k] : start[k + 1]], terms.steps[0][start[k] :])
            rate = 2.0 * terms.factor[k] * (1.0 - terms.factor[k] / MOST_STEP_FACTOR)
            gradient[terms.step_factors + k] += along * rate


@routine
def _likelihood(target: Target, point: Point) -> None:
    terms, family = target.terms, target.likelihood
    prior.natural(target.prior, point.q, point.x, point.width)
    forward(terms, point.x, point.h)
    copy(point.factor, terms.factor)
    theta, theta_slope = point.q[family.at :], point.gradient[family.at :]
    fill(theta_slope, 0.0)
    regions = len(terms.factor)
    value = call_cells(family.cells, family.observed, 0, regions, point.h, theta, point.slope, theta_slope)
    value += call_rest(family.rest, family.observed, theta, theta_slope)
    point.value[1] = value if value < OVERFLOW else -np.inf


@routine
def _add_prior(target: Target, point: Point) -> None:
    log_prior = prior.log_prior(target.prior, point.q, point.x, point.width, point.gradient)
    point.value[0] = point.value[1] + log_prior


@entry
def evaluate(target: Target, point: Point) -> None:
    """Fill in the point from its q."""
    _likelihood(target, point)
    backward(target.terms, point.slope, point.gradient[: len(point.x)], np.int64(0), len(point.factor))
    _add_prior(target, point)


@routine
def assess(target: Target, point: Point) -> None:
    """Fill in all of the point but its gradient."""
    _likelihood(target, point)
    fill(point.gradient, 0.0)
    _add_prior(target, point)


@entry
def probe(
    terms: Terms,
    x: np.ndarray,
    spans: np.ndarray,
    information: np.ndarray,
    changes: np.ndarray,
    products: np.ndarray,
) -> None:
    """For each d that raises a span of x: J d into `changes`, and J' information J d into `products`.

    J is the derivative of h in x. The last two rows of `changes` are scratch, and the spans beyond the other
    rows leave none; those beyond the rows of `products` leave none there. The terms end up at x.
    """
    base, weighted = changes[len(changes) - 1], changes[len(changes) - 2]
    forward(terms, x, base)
    for d in range(len(spans)):
        change = changes[min(d, len(changes) - 2)]
        _shift(x[spans[d, 0] : spans[d, 1]], 1e-6)
        forward(terms, x, change)
        _shift(x[spans[d, 0] : spans[d, 1]], -1e-6)
        add(change, -1.0, base)
        for i in range(uint64(len(base))):
            change[i] *= 1e6
            weighted[i] = change[i] * information[i]
        if d < len(products):
            backward(terms, weighted, products[d], np.int64(0), len(terms.factor))
    forward(terms, x, base)


@routine
def _shift(values: np.ndarray, by: float) -> None:
    for i in range(len(values)):
        values[i] += by
