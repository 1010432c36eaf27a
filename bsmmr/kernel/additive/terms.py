"""The map from the parameters to the cells' predictor, and from the likelihood's slope back to theirs."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive import arms, curves, linear, pairs, turns, warp
from bsmmr.kernel.additive.vectors import add, dot, fill
from bsmmr.kernel.constants import MOST_STEP_FACTOR
from bsmmr.kernel.jit import entry, routine
from bsmmr.kernel.linking import call
from bsmmr.kernel.records import Record
from bsmmr.kernel.special import exp


class Terms(Record):
    """It remembers the last parameters that it mapped."""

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
    passes: np.ndarray  # (2,) the addresses of `forward` and `backward`
    further: np.ndarray  # (terms, 2) and of the passes of each term that builds on the curves' tables


@entry
def forward(terms: Terms, x: np.ndarray, h: np.ndarray) -> None:
    start = terms.start
    linear.forward(terms.linear, start, x, h)
    curves.tabulate(terms.curves, x)
    warp.set_rates(terms.warp, terms.curves, x)
    warp.invert(terms.warp, terms.curves)
    fill(terms.warp.inner, 0.0)
    curves.forward(terms.curves, start, terms.warp.inner)
    for term in range(len(terms.further)):
        call(terms.further[term, 0], (terms, x, h))
    warp.forward(terms.warp, start, h)
    shared, own = terms.steps[0], terms.steps[1]
    for k in range(len(start) - 1):
        factor = 1.0
        if terms.step_factors >= 0:
            factor = MOST_STEP_FACTOR / (1.0 + exp(-2.0 * x[terms.step_factors + k]))
        terms.factor[k] = factor
        for i in range(uint64(start[k]), uint64(start[k + 1])):
            h[i] += factor * shared[i] + own[i]


@entry
def backward(terms: Terms, slope: np.ndarray, gradient: np.ndarray, low: int, high: int) -> None:
    """Set `gradient` to the derivative of slope . h in x, at the parameters of the last `forward`.

    The slope must be zero but in the regions from `low` up to `high`.
    """
    start = terms.start
    fill(gradient, 0.0)
    linear.backward(terms.linear, start, slope, gradient, low, high)
    warp.backward(terms.warp, start, slope, low, high)
    curves.backward(terms.curves, start, terms.warp.inner_slope, low, high)
    for term in range(len(terms.further)):
        call(terms.further[term, 1], (terms, slope, gradient, low, high))
    warp.differentiate_inverse(terms.warp, terms.curves, low, high)
    warp.differentiate_rates(terms.warp, terms.curves, gradient, low, high)
    curves.differentiate(terms.curves, gradient, low, high)
    if terms.step_factors >= 0:
        for k in range(low, high):
            along = dot(slope[start[k] : start[k + 1]], terms.steps[0][start[k] :])
            rate = 2.0 * terms.factor[k] * (1.0 - terms.factor[k] / MOST_STEP_FACTOR)
            gradient[terms.step_factors + k] += along * rate


@entry
def pairs_forward(terms: Terms, x: np.ndarray, h: np.ndarray) -> None:
    pairs.tabulate(terms.pairs, terms.curves, x)
    pairs.forward(terms.pairs, terms.curves, terms.start, terms.warp.inner)


@entry
def pairs_backward(terms: Terms, slope: np.ndarray, gradient: np.ndarray, low: int, high: int) -> None:
    pairs.backward(terms.pairs, terms.curves, terms.start, terms.warp.inner_slope, low, high)
    pairs.differentiate(terms.pairs, terms.curves, gradient, low, high)


@entry
def arms_forward(terms: Terms, x: np.ndarray, h: np.ndarray) -> None:
    arms.tabulate(terms.arms, terms.curves, x)
    turns.tabulate(terms.turns, terms.curves, x, terms.arms.table)
    arms.forward(terms.arms, terms.warp.inner, h)


@entry
def arms_backward(terms: Terms, slope: np.ndarray, gradient: np.ndarray, low: int, high: int) -> None:
    arms.backward(terms.arms, terms.curves, terms.warp.inner_slope, slope, gradient)
    turns.differentiate(terms.turns, terms.curves, terms.arms.table_slope, gradient)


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
    call(terms.passes[0], (terms, x, base))
    for d in range(len(spans)):
        change = changes[min(d, len(changes) - 2)]
        _shift(x[spans[d, 0] : spans[d, 1]], 1e-6)
        call(terms.passes[0], (terms, x, change))
        _shift(x[spans[d, 0] : spans[d, 1]], -1e-6)
        add(change, -1.0, base)
        for i in range(uint64(len(base))):
            change[i] *= 1e6
            weighted[i] = change[i] * information[i]
        if d < len(products):
            call(terms.passes[1], (terms, weighted, products[d], 0, len(terms.factor)))
    call(terms.passes[0], (terms, x, base))


@routine
def _shift(values: np.ndarray, by: float) -> None:
    for i in range(len(values)):
        values[i] += by
