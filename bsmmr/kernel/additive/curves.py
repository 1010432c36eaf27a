"""Monotone curves: each region's height times the running sum of its slopes, at evenly spaced knots.

The slopes are the shared ones, moved along the axis by the region's shift. Its own modes then share out the
same rise differently. Arrays have room for SEGMENTS; past a curve's end, its slopes are 0.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.lanes import each, load, load_alternate, running, store, summed
from bsmmr.kernel.additive.vectors import add, add_two, fill, flat, total
from bsmmr.kernel.constants import HEIGHT, KNEE, SEGMENTS, SHIFT
from bsmmr.kernel.jit import inline, loop, routine
from bsmmr.kernel.records import Record
from bsmmr.kernel.special import exp, softplus


class Curves(Record):
    segments: int
    used: np.ndarray  # (SEGMENTS,) 1 for each of them, and then 0
    segment: np.ndarray  # (covariates, cells) uint8, of the first few: those that have no arms
    fraction: np.ndarray  # like `segment`, float32: how far along its segment a cell lies
    basis: np.ndarray  # (modes, SEGMENTS) of the log slope
    weight: np.ndarray  # (covariates, knots): a curve's mean over the rows is its product with these
    at: np.ndarray  # (covariates, 4): the height and then the modes; regions' heights, modes, shifts or -1
    own_modes: int
    bends: np.ndarray  # (covariates, slots, 2): a place and a change of log slope, which is 0 in a free slot
    bent: np.ndarray  # (covariates, segments): what the bends add to the log slope
    slopes: np.ndarray  # (covariates, 3 * SEGMENTS + 3): the shared ones, continued past each end
    share: np.ndarray  # (regions, covariates, SEGMENTS) of the rise
    gain: np.ndarray  # like `share`: what the own modes multiply the moved slopes by
    in_view: np.ndarray  # (2, covariates, regions): the sum of the moved slopes, and 1 over it with the gain
    table: np.ndarray  # (regions, covariates, knots)
    table_slope: np.ndarray
    height: np.ndarray  # (covariates, regions)
    height_rate: np.ndarray  # of its logarithm
    height_slope: np.ndarray  # in its logarithm, other than through the table
    shift: np.ndarray  # (covariates, regions) in segments
    work: np.ndarray  # (3, 3 * SEGMENTS + 3)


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
def _set_shared(curves: Curves, x: np.ndarray, j: int) -> float:
    """The heights, and the shared slopes. Returns the sum of those."""
    segments, first, regional = curves.segments, curves.at[j, 0], curves.at[j, 1]
    height, rate, slopes = curves.height[j], curves.height_rate[j], curves.slopes[j]
    fill(height, x[first])
    if regional >= 0:
        add(height, 1.0, x[regional:])
    for k in range(uint64(len(height))):
        level = max(height[k] / KNEE, -200.0)
        height[k] = HEIGHT * KNEE * softplus(level)
        rate[k] = HEIGHT / ((1.0 + exp(-level)) * height[k])
    bend(curves, j)
    shared, logarithm = slopes[segments + 1 : 2 * segments + 1], each(0.0)
    for mode in range(len(curves.basis)):
        logarithm = logarithm + load(curves.basis[mode], 0) * x[first + 1 + mode]
    store(shared, 0, logarithm)
    for i in range(uint64(segments)):
        shared[i] = exp(shared[i] + curves.bent[j, i])
    fill(slopes[: segments + 1], shared[0])
    fill(slopes[2 * segments + 1 :], shared[segments - 1])
    return total(shared)


@loop
def _set_gains(curves: Curves, x: np.ndarray) -> None:
    regions, covariates = len(curves.table), len(curves.at)
    for k in range(regions):
        for j in range(covariates):
            logarithm = each(0.0)
            for mode in range(curves.own_modes):
                amount = x[curves.at[j, 2] + mode * regions + k]
                logarithm = logarithm + load(curves.basis[mode], 0) * amount
            store(curves.gain[k, j], 0, logarithm)
    gains = flat(curves.gain)
    for i in range(uint64(len(gains))):
        gains[i] = exp(gains[i])


@loop
def tabulate(curves: Curves, x: np.ndarray) -> None:
    if curves.own_modes:
        _set_gains(curves, x)
    for j in range(len(curves.at)):
        whole, slopes, shifts = _set_shared(curves, x, j), curves.slopes[j], curves.at[j, 3]
        used, weight = load(curves.used, 0), load(curves.weight[j], 1)
        for k in range(len(curves.table)):
            moved = load(slopes, curves.segments + 1)
            if shifts >= 0:
                curves.shift[j, k] = SHIFT * curves.segments * x[shifts + k]
                start, d = _taps(curves.shift[j, k], curves.segments)
                moved = load(slopes, start) * (0.5 * (0.5 - d) ** 2) + load(slopes, start + 1) * (
                    0.75 - d * d
                )
                moved = moved + load(slopes, start + 2) * (0.5 * (0.5 + d) ** 2)
            share = moved * used * load(curves.gain[k, j], 0)
            curves.in_view[0, j, k], curves.in_view[1, j, k] = summed(moved * used), 1.0 / summed(share)
            share = share * curves.in_view[1, j, k]
            store(curves.share[k, j], 0, share)
            risen = running(share) * (curves.height[j, k] * curves.in_view[0, j, k] / whole)
            curves.table[k, j, 0] = lowest = -summed(risen * weight)
            store(curves.table[k, j], 1, risen + lowest)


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
    # For each segment, those at its two knots. Odd cells have their own sums, so that fewer additions wait.
    ends, odd = flat(curves.work), 3 * SEGMENTS
    fill(ends, 0.0)
    for j in range(len(curves.at)):
        fill(curves.height_slope[j], 0.0)
        for k in range(low, high):
            if j < len(curves.segment):
                segment, fraction = curves.segment[j], curves.fraction[j]
                for i in range(uint64(start[k]), uint64(start[k + 1])):
                    upper, at = slope[i] * fraction[i], uint64(2) * segment[i] + (i & uint64(1)) * uint64(odd)
                    add_two(ends, at, slope[i] - upper, upper)
            for part in (0, SEGMENTS):
                store(ends, part, load(ends, part) + load(ends, odd + part))
            curves.table_slope[k, j, 0] = ends[0]
            store(curves.table_slope[k, j], 1, load_alternate(ends, 1) + load_alternate(ends, 2))
            for part in (0, SEGMENTS, odd, odd + SEGMENTS):
                store(ends, part, each(0.0))


@loop
def differentiate(curves: Curves, gradient: np.ndarray, low: int, high: int) -> None:
    """Carry the derivatives in the tables and heights back to the parameters."""
    regions, segments, by_tap = len(curves.table), curves.segments, curves.work
    for j in range(len(curves.at)):
        first, regional, own, shifts = curves.at[j, 0], curves.at[j, 1], curves.at[j, 2], curves.at[j, 3]
        slopes, used, weight = curves.slopes[j], load(curves.used, 0), load(curves.weight[j], 1)
        unmoved, overall = total(slopes[segments + 1 : 2 * segments + 1]), 0.0
        fill(flat(by_tap), 0.0)
        for k in range(low, high):
            sums, share = load(curves.table_slope[k, j], 1), load(curves.share[k, j], 0)
            sums = sums - weight * (summed(sums) + curves.table_slope[k, j, 0])
            top = curves.height[j, k] * curves.in_view[0, j, k] / unmoved
            by_share = (sums - running(sums) + summed(sums)) * top
            whole = summed(by_share * share)
            by_height = (whole + curves.height_slope[j, k]) * curves.height_rate[j, k]
            gradient[first] += by_height
            if regional >= 0:
                gradient[regional + k] += by_height
            by_gain = (by_share - whole) * share
            for mode in range(curves.own_modes):
                gradient[own + mode * regions + k] += summed(by_gain * load(curves.basis[mode], 0))
            overall += whole / unmoved
            by_moved = (by_share - whole) * load(curves.gain[k, j], 0) * curves.in_view[1, j, k]
            by_moved = (by_moved + whole / curves.in_view[0, j, k]) * used
            if shifts < 0:
                store(by_tap[1], segments, load(by_tap[1], segments) + by_moved)
                continue
            (start, d), rate = _taps(curves.shift[j, k], segments), each(0.0)
            for tap, part, change in (
                (0, 0.5 * (0.5 - d) ** 2, d - 0.5),
                (1, 0.75 - d * d, -2.0 * d),
                (2, 0.5 * (0.5 + d) ** 2, d + 0.5),
            ):
                store(by_tap[tap], start, load(by_tap[tap], start) + by_moved * part)
                rate = rate + load(slopes, start + tap) * change
            gradient[shifts + k] -= (
                SHIFT * segments * summed(rate * by_moved) * (abs(curves.shift[j, k]) < segments)
            )
        by_slope = by_tap[0]
        add(by_slope[1:], 1.0, by_tap[1])
        add(by_slope[2:], 1.0, by_tap[2])
        by_slope[segments + 1] += total(by_slope[: segments + 1])
        by_slope[2 * segments] += total(by_slope[2 * segments + 1 :])
        by_logarithm = (load(by_slope, segments + 1) - overall) * load(slopes, segments + 1)
        for mode in range(len(curves.basis)):
            gradient[first + 1 + mode] += summed(by_logarithm * load(curves.basis[mode], 0))
