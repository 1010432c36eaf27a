"""Arms: curves that a cell does not simply read at its own position, because of a turn, lags or modifiers.

An arm is read at sites, which lie in series so that a cell's lags are the sites just before its own. A
site's profile is its values of the modifiers, which stretch the arm and move it along its axis.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.curves import Curves
from bsmmr.kernel.additive.vectors import add, copy, dot, fill, total
from bsmmr.kernel.constants import SHIFT
from bsmmr.kernel.jit import inline, loop
from bsmmr.kernel.records import Record
from bsmmr.kernel.special import exp


class Arms(Record):
    inner: int  # the first so many lie inside the warp
    covariate: np.ndarray  # (arms,)
    whole: np.ndarray  # (arms,) bool: it is the covariate's curve, and no side of a turn
    lags: np.ndarray  # (arms,)
    at: np.ndarray  # (arms, 3): the modes of the log weights; the modifiers' log heights, and shifts
    basis: np.ndarray  # (arms, modes, most lags + 1) of the log weights
    modes: np.ndarray  # (arms,)
    start: np.ndarray  # (arms, regions + 1) each region's first site
    along: np.ndarray  # (arms, most sites) in segments
    profile: np.ndarray  # like `along`, uint32
    site: np.ndarray  # (arms, cells) uint32
    design: np.ndarray  # (modifiers' columns, profiles)
    table: np.ndarray  # (regions, arms, knots)
    table_slope: np.ndarray
    weight: np.ndarray  # (arms, most lags + 1)
    stretch: np.ndarray  # (arms, profiles)
    shift: np.ndarray  # (arms, profiles) in segments
    value: np.ndarray  # (arms, most sites)
    work: np.ndarray  # (2, most sites)
    by_profile: np.ndarray  # (2, profiles)
    by_lag: np.ndarray  # (most lags + 1,)


@loop
def tabulate(arms: Arms, curves: Curves, x: np.ndarray) -> None:
    for a in range(len(arms.covariate)):
        for k in range(len(arms.table) * arms.whole[a]):
            copy(arms.table[k, a], curves.table[k, arms.covariate[a]])
        weight, stretch, shift = arms.weight[a][: arms.lags[a] + 1], arms.stretch[a], arms.shift[a]
        fill(weight, 0.0)
        for mode in range(arms.modes[a]):
            add(weight, x[arms.at[a, 0] + mode], arms.basis[a, mode])
        for lag in range(len(weight)):
            weight[lag] = math.exp(weight[lag])
        whole = total(weight)
        for lag in range(len(weight)):
            weight[lag] /= whole
        fill(stretch, 0.0)
        fill(shift, 0.0)
        for c in range(len(arms.design)):
            add(stretch, x[arms.at[a, 1] + c], arms.design[c])
            add(shift, x[arms.at[a, 2] + c], arms.design[c])
        for p in range(uint64(len(stretch))):
            stretch[p] = exp(stretch[p])
            shift[p] = SHIFT * curves.segments * math.tanh(shift[p])  # lest rows leave the scale


@inline
def _locate(along: float, segments: int) -> tuple[Any, Any]:
    """A site that is moved off the scale lies on the extension of the nearest segment."""
    segment = uint64(min(along if along > 0.0 else 0.0, segments - 1))
    return segment, along - segment


@loop
def forward(arms: Arms, inner: np.ndarray, outer: np.ndarray) -> None:
    segments = arms.table.shape[2] - 1
    for a in range(len(arms.covariate)):
        h = inner if a < arms.inner else outer
        start, along, profile, value = arms.start[a], arms.along[a], arms.profile[a], arms.value[a]
        stretch, shift, lags, sites = arms.stretch[a], arms.shift[a], arms.lags[a], start[len(start) - 1]
        for k in range(len(start) - 1):
            table = arms.table[k, a]
            for s in range(uint64(start[k]), uint64(start[k + 1])):
                i, fraction = _locate(along[s] - shift[profile[s]], segments)
                value[s] = stretch[profile[s]] * (table[i] + fraction * (table[i + uint64(1)] - table[i]))
        summed, site = arms.work[0], arms.site[a]
        fill(summed[:sites], 0.0)
        for lag in range(lags + 1):
            add(summed[lags:sites], arms.weight[a, lag], value[lags - lag :])
        for cell in range(uint64(len(h))):
            h[cell] += summed[site[cell]]


@loop
def backward(arms: Arms, curves: Curves, inner: np.ndarray, outer: np.ndarray, gradient: np.ndarray) -> None:
    """Set the derivatives in the arms' tables, and add those in their weights and modifiers."""
    segments, by_sum, by_value = arms.table.shape[2] - 1, arms.work[0], arms.work[1]
    by_stretch, by_shift = arms.by_profile[0], arms.by_profile[1]
    for a in range(len(arms.covariate)):
        slope = inner if a < arms.inner else outer
        start, along, profile, value = arms.start[a], arms.along[a], arms.profile[a], arms.value[a]
        stretch, shift, lags, sites = arms.stretch[a], arms.shift[a], arms.lags[a], start[len(start) - 1]
        site, weight, by_lag = arms.site[a], arms.weight[a], arms.by_lag[: lags + 1]
        fill(by_sum[:sites], 0.0)
        fill(by_value[:sites], 0.0)
        for cell in range(uint64(len(slope))):
            by_sum[site[cell]] += slope[cell]
        for lag in range(lags + 1):
            by_lag[lag] = weight[lag] * dot(by_sum[lags:sites], value[lags - lag :])
            add(by_value[lags - lag : max(0, sites - lag)], weight[lag], by_sum[lags:])
        add(by_lag, -total(by_lag), weight)
        for mode in range(arms.modes[a]):
            gradient[arms.at[a, 0] + mode] += dot(by_lag, arms.basis[a, mode])
        fill(by_stretch, 0.0)
        fill(by_shift, 0.0)
        for k in range(len(start) - 1):
            table, sums = arms.table[k, a], arms.table_slope[k, a]
            fill(sums, 0.0)
            for s in range(uint64(start[k]), uint64(start[k + 1])):
                i, fraction = _locate(along[s] - shift[profile[s]], segments)
                part = by_value[s] * stretch[profile[s]]
                sums[i] += part * (1.0 - fraction)
                sums[i + uint64(1)] += part * fraction
                if len(arms.design):
                    by_stretch[profile[s]] += by_value[s] * value[s]
                    by_shift[profile[s]] -= part * (table[i + uint64(1)] - table[i])
            if arms.whole[a]:
                add(curves.table_slope[k, arms.covariate[a]][: segments + 1], 1.0, sums)
        for p in range(len(by_shift)):
            by_shift[p] *= SHIFT * segments - shift[p] ** 2 / (SHIFT * segments)
        for c in range(len(arms.design)):
            gradient[arms.at[a, 1] + c] += dot(by_stretch, arms.design[c])
            gradient[arms.at[a, 2] + c] += dot(by_shift, arms.design[c])
