"""Monotone curves: a height times the running sum of a softmax, tabulated at evenly spaced knots."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.vectors import add, copy, dot, fill, total
from bsmmr.kernel.constants import HEIGHT, KNEE
from bsmmr.kernel.jit import loop
from bsmmr.kernel.special import exp, softplus


class Curves(NamedTuple):
    """There is a table for each region, or one for all that regions multiply by their `factor`."""

    segment: np.ndarray  # (covariates, cells) uint8
    fraction: np.ndarray  # (covariates, cells) float32: how far along its segment a cell lies
    basis: np.ndarray  # (modes, segments) of the log slope
    weight: np.ndarray  # (covariates, knots): a curve's mean over the rows is its product with these
    at: np.ndarray  # (covariates, 3): the height and then the modes; regions' heights or -1; their modes
    own_modes: int
    share: np.ndarray  # (tables, covariates, segments) of the height
    table: np.ndarray  # (tables, covariates, knots)
    table_slope: np.ndarray
    height: np.ndarray  # (covariates, regions + 1): the last is the shared one
    height_rate: np.ndarray  # of its logarithm
    factor: np.ndarray  # (covariates, regions)
    factor_slope: np.ndarray
    work: np.ndarray  # (2, segments)


@loop
def tabulate(curves: Curves, x: np.ndarray) -> None:
    tables, regions, segments = len(curves.table), curves.factor.shape[1], curves.basis.shape[1]
    for j in range(len(curves.at)):
        first, regional, own = curves.at[j, 0], curves.at[j, 1], curves.at[j, 2]
        height, rate, factor, walk = curves.height[j], curves.height_rate[j], curves.factor[j], curves.work[0]
        fill(height, x[first])
        if regional >= 0:
            add(height[:regions], 1.0, x[regional:])
        for k in range(uint64(regions + 1)):
            level = max(height[k] / KNEE, -200.0)
            height[k] = HEIGHT * KNEE * softplus(level)
            rate[k] = HEIGHT / ((1.0 + exp(-level)) * height[k])
        for k in range(regions):
            factor[k] = height[k] / height[regions] if tables == 1 else 1.0
        fill(walk, 0.0)
        for mode in range(len(curves.basis)):
            add(walk, x[first + 1 + mode], curves.basis[mode])
        for t in range(tables):
            share, table = curves.share[t, j], curves.table[t, j]
            copy(share, walk)
            for mode in range(curves.own_modes):
                add(share, x[own + mode * regions + t], curves.basis[mode])
            for i in range(uint64(segments)):
                share[i] = exp(share[i])
            whole, top = total(share), height[regions if tables == 1 else t]
            table[0] = 0.0
            for i in range(segments):
                share[i] /= whole
                table[i + 1] = table[i] + top * share[i]
            mean = dot(table, curves.weight[j])
            for i in range(uint64(segments + 1)):
                table[i] -= mean


@loop
def forward(curves: Curves, start: np.ndarray, h: np.ndarray) -> None:
    for j in range(len(curves.at)):
        segment, fraction = curves.segment[j], curves.fraction[j]
        for k in range(len(start) - 1):
            table, factor = curves.table[min(k, len(curves.table) - 1), j], curves.factor[j, k]
            for i in range(uint64(start[k]), uint64(start[k + 1])):
                low, high = table[uint64(segment[i])], table[uint64(segment[i]) + uint64(1)]
                h[i] += factor * (low + fraction[i] * (high - low))


@loop
def backward(curves: Curves, start: np.ndarray, slope: np.ndarray) -> None:
    """Set the derivatives in the tables and the factors."""
    for j in range(len(curves.at)):
        segment, fraction = curves.segment[j], curves.fraction[j]
        for t in range(len(curves.table)):
            fill(curves.table_slope[t, j], 0.0)
        for k in range(len(start) - 1):
            t = min(k, len(curves.table) - 1)
            table, sums, factor, along = (
                curves.table[t, j],
                curves.table_slope[t, j],
                curves.factor[j, k],
                0.0,
            )
            for i in range(uint64(start[k]), uint64(start[k + 1])):
                low, high = uint64(segment[i]), uint64(segment[i]) + uint64(1)
                upper = slope[i] * fraction[i]
                along += (slope[i] - upper) * table[low] + upper * table[high]
                sums[low] += factor * (slope[i] - upper)
                sums[high] += factor * upper
            curves.factor_slope[j, k] = along


@loop
def differentiate(curves: Curves, gradient: np.ndarray) -> None:
    """Carry the derivatives in the tables and factors back to the parameters."""
    tables, regions, segments = len(curves.table), curves.factor.shape[1], curves.basis.shape[1]
    rise, shared = curves.work[0], curves.work[1]
    for j in range(len(curves.at)):
        first, regional, own = curves.at[j, 0], curves.at[j, 1], curves.at[j, 2]
        rate = curves.height_rate[j]
        fill(shared, 0.0)
        for t in range(tables):
            sums, share = curves.table_slope[t, j], curves.share[t, j]
            add(sums, -total(sums), curves.weight[j])
            owner, above = regions if tables == 1 else t, 0.0
            for i in range(segments - 1, -1, -1):
                above += sums[i + 1]
                rise[i] = above * share[i] * curves.height[j, owner]
            whole = total(rise)
            add(rise, -whole, share)
            add(shared, 1.0, rise)
            gradient[first] += whole * rate[owner]
            if tables > 1:
                gradient[regional + t] += whole * rate[t]
            for mode in range(curves.own_modes):
                gradient[own + mode * regions + t] += dot(rise, curves.basis[mode])
        for mode in range(len(curves.basis)):
            gradient[first + 1 + mode] += dot(shared, curves.basis[mode])
        if tables == 1 and regional >= 0:
            for k in range(regions):
                along = curves.factor_slope[j, k] * curves.factor[j, k]
                gradient[regional + k] += along * rate[k]
                gradient[first] += along * (rate[k] - rate[regions])
