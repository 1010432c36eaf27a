"""The log posterior of the smooth parameters given the steps, and its gradient."""

import numpy as np

from bsmmr.kernel.additive import prior, quadratic
from bsmmr.kernel.additive.terms import Terms
from bsmmr.kernel.additive.vectors import copy, fill
from bsmmr.kernel.families.interface import Observed, call_cells, call_rest
from bsmmr.kernel.jit import entry, inline, routine
from bsmmr.kernel.linking import call
from bsmmr.kernel.records import Record

OVERFLOW = 1e250  # no log likelihood is so high, but for a predictor that has outgrown the range of `exp`


class Likelihood(Record):
    observed: Observed
    cells: int  # the addresses of the family's two functions
    rest: int
    at: int  # where its parameters are in q


class Target(Record):
    terms: Terms
    prior: prior.Prior
    likelihood: Likelihood
    quadratic: quadratic.Quadratic
    source: int  # the address of `from_rows` or of `from_quadratic`


class Point(Record):
    """A position q and all that follows from it, as views of one array so that it is copied at once."""

    whole: np.ndarray
    value: np.ndarray  # (3,) the log posterior; the family's part of it; 1 if the gradient is there
    q: np.ndarray
    gradient: np.ndarray
    x: np.ndarray
    width: np.ndarray
    factor: np.ndarray  # (regions,) of the shared steps
    h: np.ndarray
    slope: np.ndarray  # of the log likelihood in h


@inline
def evaluate(target: Target, point: Point, with_gradient: bool) -> None:
    """Fill in the point from its q."""
    call(target.source, (target, point, with_gradient))


@routine
def need_gradient(target: Target, point: Point) -> None:
    if not point.value[2]:
        evaluate(target, point, True)


@entry
def from_rows(target: Target, point: Point, with_gradient: bool) -> None:
    terms, family, regions = target.terms, target.likelihood, len(point.factor)
    prior.natural(target.prior, point.q, point.x, point.width)
    call(terms.passes[0], (terms, point.x, point.h))
    copy(point.factor, terms.factor)
    theta, theta_slope = point.q[family.at :], point.gradient[family.at :]
    fill(point.gradient, 0.0)
    value = call_cells(family.cells, family.observed, 0, regions, point.h, theta, point.slope, theta_slope)
    if with_gradient:
        call(terms.passes[1], (terms, point.slope, point.gradient[: len(point.x)], 0, regions))
    _complete(target, point, value, with_gradient)


@entry
def from_quadratic(target: Target, point: Point, with_gradient: bool) -> None:
    """With the stand-in for the cells' likelihood. The point has no cells, and the surface no steps."""
    prior.natural(target.prior, point.q, point.x, point.width)
    fill(point.gradient, 0.0)
    value = quadratic.of_surface(target.quadratic, target.terms, point.x, point.gradient, with_gradient)
    at = target.likelihood.at
    value += quadratic.of_family(target.quadratic, point.q[at:], point.gradient[at:])
    _complete(target, point, value, with_gradient)


@routine
def _complete(target: Target, point: Point, of_cells: float, with_gradient: bool) -> None:
    family = target.likelihood
    value = of_cells + call_rest(
        family.rest, family.observed, point.q[family.at :], point.gradient[family.at :]
    )
    point.value[1] = value if value < OVERFLOW else -np.inf
    log_prior = prior.log_prior(target.prior, point.q, point.x, point.width, point.gradient)
    point.value[0], point.value[2] = point.value[1] + log_prior, with_gradient


@entry
def slopes_at(family: Likelihood, h: np.ndarray, theta: np.ndarray, slopes: np.ndarray) -> None:
    """Of the cells' likelihood: in each cell's h, and then in theta."""
    fill(slopes, 0.0)
    regions, cells = len(family.observed.start) - 1, len(h)
    call_cells(family.cells, family.observed, 0, regions, h, theta, slopes[:cells], slopes[cells:])
