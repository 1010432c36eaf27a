"""The warp: (exp(a s) - 1) / a of the sum s of the curves and pairs, which makes them multiply.

Each curve's table first passes through a softened inverse. So a curve stays its covariate's effect where the
others are typical, whatever a is, and need not change its shape when a moves.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.curves import Curves
from bsmmr.kernel.additive.lanes import each, load, store, summed
from bsmmr.kernel.additive.vectors import fill, flat
from bsmmr.kernel.constants import SOFTENING
from bsmmr.kernel.jit import loop
from bsmmr.kernel.records import Record
from bsmmr.kernel.special import exp, log

TINY = 1e-4  # a rate below which two terms of a series are more exact than the formula


class Warp(Record):
    at: int  # where its parameter is, or -1
    covariates: int  # the first so many lie inside it
    size: np.ndarray  # (regions,) the root of 1 plus the sum of a region's squared heights
    rate: np.ndarray  # (regions,) a: the parameter over that size
    rate_slope: np.ndarray
    by_curve: np.ndarray  # (regions, covariates, knots): the derivative of the inverse in the curve
    by_rate: np.ndarray  # and in the rate
    inner: np.ndarray  # (cells,) s
    outer: np.ndarray  # (cells,) its warp
    inner_slope: np.ndarray  # (cells,)


@loop
def set_rates(warp: Warp, curves: Curves, x: np.ndarray) -> None:
    for k in range(len(warp.rate) * (warp.at >= 0)):
        squares = 1.0
        for j in range(warp.covariates):
            squares += curves.height[j, k] ** 2
        warp.size[k] = math.sqrt(squares)
        warp.rate[k] = x[warp.at] / warp.size[k]


@loop
def invert(warp: Warp, curves: Curves) -> None:
    """In one long loop, for which `by_rate` first holds each knot's rate."""
    if warp.at < 0:
        return
    for k in range(len(warp.rate)):
        for j in range(len(curves.at)):
            warp.by_rate[k, j, 0] = a = warp.rate[k] if j < warp.covariates else 0.0
            store(warp.by_rate[k, j], 1, each(a))
    norm = math.sqrt(1.0 + SOFTENING**2)
    table, by_curve, by_rate = flat(curves.table), flat(warp.by_curve), flat(warp.by_rate)
    for i in range(uint64(len(table))):
        a, f = by_rate[i], table[i]
        factor, small, inverse = 1.0 + a * f, abs(a) < TINY, 1.0 / a
        root = math.sqrt(factor * factor + SOFTENING**2)
        rate, value = norm / root, norm * inverse * log((factor + root) / (1.0 + norm))
        series = -0.5 * (f / norm) ** 2
        by_curve[i] = rate
        by_rate[i] = series if small else (f * rate - value) * inverse
        table[i] = f + a * series if small else value


@loop
def forward(warp: Warp, start: np.ndarray, h: np.ndarray) -> None:
    inner, outer = warp.inner, warp.outer
    for k in range(len(start) - 1):
        a = warp.rate[k]
        if abs(a) < TINY:
            for i in range(uint64(start[k]), uint64(start[k + 1])):
                outer[i] = inner[i] + 0.5 * a * inner[i] * inner[i]
        else:
            for i in range(uint64(start[k]), uint64(start[k + 1])):
                outer[i] = (exp(a * inner[i]) - 1.0) / a
        for i in range(uint64(start[k]), uint64(start[k + 1])):
            h[i] += outer[i]


@loop
def backward(warp: Warp, start: np.ndarray, slope: np.ndarray, low: int, high: int) -> None:
    """Set the derivatives in s and in the rates."""
    inner, outer, inner_slope = warp.inner, warp.outer, warp.inner_slope
    fill(inner_slope[: start[low]], 0.0)
    fill(inner_slope[start[high] :], 0.0)
    for k in range(low, high):
        a, along, squares = warp.rate[k], 0.0, 0.0
        for i in range(uint64(start[k]), uint64(start[k + 1])):
            inner_slope[i] = slope[i] * (1.0 + a * outer[i])
            along += inner_slope[i] * inner[i] - slope[i] * outer[i]
            squares += slope[i] * inner[i] * inner[i]
        warp.rate_slope[k] = 0.5 * squares if abs(a) < TINY else along / a


@loop
def differentiate_inverse(warp: Warp, curves: Curves, low: int, high: int) -> None:
    """Carry the tables' derivatives back through the inverse."""
    for k in range(low, high * (warp.at >= 0)):
        for j in range(warp.covariates):
            sums, by_curve, by_rate = curves.table_slope[k, j], warp.by_curve[k, j], warp.by_rate[k, j]
            warp.rate_slope[k] += sums[0] * by_rate[0] + summed(load(sums, 1) * load(by_rate, 1))
            sums[0] *= by_curve[0]
            store(sums, 1, load(sums, 1) * load(by_curve, 1))


@loop
def differentiate_rates(warp: Warp, curves: Curves, gradient: np.ndarray, low: int, high: int) -> None:
    """Carry the rates' derivatives back to the parameter and the heights."""
    for k in range(low, high * (warp.at >= 0)):
        gradient[warp.at] += warp.rate_slope[k] / warp.size[k]
        for j in range(warp.covariates):
            share = (curves.height[j, k] / warp.size[k]) ** 2
            curves.height_slope[j, k] -= warp.rate_slope[k] * warp.rate[k] * share
