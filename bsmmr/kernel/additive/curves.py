"""Monotone curves: each region's height times the running sum of its slopes, at evenly spaced knots.

The slopes are the shared ones, moved along the axis by the region's shift. Its own modes then share out the
same rise differently.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.vectors import add, add_two, copy, dot, fill, total
from bsmmr.kernel.constants import HEIGHT, KNEE, SHIFT
from bsmmr.kernel.jit import inline, loop, routine
from bsmmr.kernel.records import Record
from bsmmr.kernel.special import exp, softplus


class Curves(Record):
    segment: np.ndarray  # (covariates, cells) uint8, of the first few: those that have no arms
    fraction: np.ndarray  # like `segment`, float32: how far along its segment a cell lies
    basis: np.ndarray  # (modes, segments) of the log slope
    weight: np.ndarray  # (covariates, knots): a curve's mean over the rows is its product with these
    at: np.ndarray  # (covariates, 4): the height and then the modes; regions' heights, modes, shifts or -1
    own_modes: int
    bends: np.ndarray  # (covariates, slots, 2): a place and a change of log slope, which is 0 in a free slot
    bent: np.ndarray  # (covariates, segments): what the bends add to the log slope
    slopes: np.ndarray  # (covariates, 3 * segments + 3): the shared ones, continued past each end
    share: np.ndarray  # (regions, covariates, segments) of the rise
    moved: np.ndarray  # like `share`: the shared slopes after the shift
    table: np.ndarray  # (regions, covariates, knots)
    table_slope: np.ndarray
    height: np.ndarray  # (covariates, regions)
    height_rate: np.ndarray  # of its logarithm
    height_slope: np.ndarray  # in its logarithm, other than through the table
    shift: np.ndarray  # (covariates, regions) in segments
    work: np.ndarray  # (2, 3 * segments + 3)


@routine
def bend(curves: Curves, j: int) -> None:
    """Set `bent` from `bends`. The segment that holds a bend has the mean of the slopes on its two sides."""
    bent = curves.bent[j]
    fill(bent, 0.0)
    for slot in range(curves.bends.shape[1]):
        place, change = curves.bends[j, slot, 0] * len(bent), curves.bends[j, slot, 1]
        if change != 0.0:
            inside = int(place)
            bent[inside] += math.log1p((inside + 1 - place) * math.expm1(change))
            for i in range(inside + 1, len(bent)):
                bent[i] += change


@inline
def _taps(shift: float, segments: int) -> tuple[int, float]:
    """The first of the three shared slopes that a region's first one mixes, and how far off their middle.

    The weights are those of a quadratic B-spline, so the curve has a continuous derivative in the shift.
    """
    back = min(-shift if -shift > -segments else -segments, segments)
    nearest = math.floor(back + 0.5)
    return segments + int(nearest), back - nearest


@loop
def tabulate(curves: Curves, x: np.ndarray) -> None:
    regions, segments = len(curves.table), curves.basis.shape[1]
    for j in range(len(curves.at)):
        first, regional, own, shifts = curves.at[j, 0], curves.at[j, 1], curves.at[j, 2], curves.at[j, 3]
        height, rate, slopes = curves.height[j], curves.height_rate[j], curves.slopes[j]
        fill(height, x[first])
        if regional >= 0:
            add(height, 1.0, x[regional:])
        for k in range(uint64(regions)):
            level = max(height[k] / KNEE, -200.0)
            height[k] = HEIGHT * KNEE * softplus(level)
            rate[k] = HEIGHT / ((1.0 + exp(-level)) * height[k])
        bend(curves, j)
        shared = slopes[segments + 1 : 2 * segments + 1]
        copy(shared, curves.bent[j])
        for mode in range(len(curves.basis)):
            add(shared, x[first + 1 + mode], curves.basis[mode])
        for i in range(uint64(segments)):
            shared[i] = exp(shared[i])
        whole = total(shared)
        fill(slopes[: segments + 1], shared[0])
        fill(slopes[2 * segments + 1 :], shared[segments - 1])
        for k in range(regions):
            share, moved, table = curves.share[k, j], curves.moved[k, j], curves.table[k, j]
            if shifts >= 0:
                curves.shift[j, k] = SHIFT * segments * x[shifts + k]
                start, d = _taps(curves.shift[j, k], segments)
                low, middle, high, near = (
                    0.5 * (0.5 - d) ** 2,
                    0.75 - d * d,
                    0.5 * (0.5 + d) ** 2,
                    slopes[start:],
                )
                for i in range(uint64(segments)):
                    moved[i] = low * near[i] + middle * near[i + uint64(1)] + high * near[i + uint64(2)]
            else:
                copy(moved, shared)
            if curves.own_modes:
                fill(share, 0.0)
                for mode in range(curves.own_modes):
                    add(share, x[own + mode * regions + k], curves.basis[mode])
                for i in range(uint64(segments)):
                    share[i] = moved[i] * exp(share[i])
            else:
                copy(share, moved)
            inverse, top = 1.0 / total(share), height[k] * total(moved) / whole
            table[0] = 0.0
            for i in range(segments):
                share[i] *= inverse
                table[i + 1] = table[i] + top * share[i]
            mean = dot(table, curves.weight[j])
            for i in range(uint64(segments + 1)):
                table[i] -= mean


@loop
def forward(curves: Curves, start: np.ndarray, h: np.ndarray) -> None:
    for j in range(len(curves.segment)):
        segment, fraction = curves.segment[j], curves.fraction[j]
        for k in range(len(start) - 1):
            table = curves.table[k, j]
            for i in range(uint64(start[k]), uint64(start[k + 1])):
                low, high = table[uint64(segment[i])], table[uint64(segment[i]) + uint64(1)]
                h[i] += low + fraction[i] * (high - low)


@loop
def backward(curves: Curves, start: np.ndarray, slope: np.ndarray, low: int, high: int) -> None:
    """Set the derivatives in the tables."""
    for j in range(len(curves.at)):
        fill(curves.height_slope[j], 0.0)
        for k in range(low, high):
            fill(curves.table_slope[k, j], 0.0)
    for j in range(len(curves.segment)):
        segment, fraction = curves.segment[j], curves.fraction[j]
        for k in range(low, high):
            sums, moments = curves.table_slope[k, j], curves.work[0]
            fill(moments, 0.0)
            for i in range(uint64(start[k]), uint64(start[k + 1])):
                add_two(moments, uint64(2) * segment[i], slope[i], slope[i] * fraction[i])
            for s in range(len(sums) - 1):
                sums[s] += moments[2 * s] - moments[2 * s + 1]
                sums[s + 1] += moments[2 * s + 1]


@loop
def differentiate(curves: Curves, gradient: np.ndarray, low: int, high: int) -> None:
    """Carry the derivatives in the tables and heights back to the parameters."""
    regions, segments = len(curves.table), curves.basis.shape[1]
    rise, by_slope = curves.work[0][:segments], curves.work[1]
    for j in range(len(curves.at)):
        first, regional, own, shifts = curves.at[j, 0], curves.at[j, 1], curves.at[j, 2], curves.at[j, 3]
        slopes, by_shared = curves.slopes[j], by_slope[segments + 1 : 2 * segments + 1]
        shared, overall = slopes[segments + 1 : 2 * segments + 1], 0.0
        unmoved = total(shared)
        fill(by_slope, 0.0)
        for k in range(low, high):
            sums, share, moved, above = curves.table_slope[k, j], curves.share[k, j], curves.moved[k, j], 0.0
            in_view = total(moved)
            top = curves.height[j, k] * in_view / unmoved
            add(sums, -total(sums), curves.weight[j])
            for i in range(segments - 1, -1, -1):
                above += sums[i + 1]
                rise[i] = above * share[i] * top
            whole = total(rise)
            add(rise, -whole, share)
            by_height = (whole + curves.height_slope[j, k]) * curves.height_rate[j, k]
            gradient[first] += by_height
            if regional >= 0:
                gradient[regional + k] += by_height
            for mode in range(curves.own_modes):
                gradient[own + mode * regions + k] += dot(rise, curves.basis[mode])
            overall += whole / unmoved
            for i in range(uint64(segments)):
                rise[i] = rise[i] / moved[i] + whole / in_view
            if shifts < 0:
                add(by_shared, 1.0, rise)
                continue
            start, d = _taps(curves.shift[j, k], segments)
            along = 0.0
            for tap, weight, rate in (
                (0, 0.5 * (0.5 - d) ** 2, d - 0.5),
                (1, 0.75 - d * d, -2.0 * d),
                (2, 0.5 * (0.5 + d) ** 2, d + 0.5),
            ):
                add(by_slope[start + tap : start + tap + segments], weight, rise)
                along += rate * dot(rise, slopes[start + tap :])
            gradient[shifts + k] -= SHIFT * segments * along * (abs(curves.shift[j, k]) < segments)
        by_shared[0] += total(by_slope[: segments + 1])
        by_shared[segments - 1] += total(by_slope[2 * segments + 1 :])
        for i in range(uint64(segments)):
            by_shared[i] = (by_shared[i] - overall) * shared[i]
        for mode in range(len(curves.basis)):
            gradient[first + 1 + mode] += dot(by_shared, curves.basis[mode])
