"""The terms that are linear in their parameters: columns of a design, and effects looked up by level."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.vectors import add, dot, fill, total
from bsmmr.kernel.jit import loop
from bsmmr.kernel.records import Record


class Linear(Record):
    """The intercept is the first parameter."""

    baselines: int  # where the regions' baselines are, or -1
    known: np.ndarray  # (cells or 0,) what is added without a parameter
    design: np.ndarray  # (columns, cells) float32
    design_at: np.ndarray  # (columns,)
    tabled: np.ndarray  # (columns, profiles): more columns, each distinct row of which is held once
    tabled_at: np.ndarray
    profile: np.ndarray  # (cells or 0,) uint32
    by_profile: np.ndarray  # (profiles,)
    lookup: np.ndarray  # (lookups, cells) uint32: the parameter that each cell adds


@loop
def _gather(h: np.ndarray, effects: np.ndarray, level: np.ndarray) -> None:
    for i in range(uint64(len(level))):
        h[i] += effects[level[i]]


@loop
def _scatter(slope: np.ndarray, sums: np.ndarray, level: np.ndarray) -> None:
    for i in range(uint64(len(level))):
        sums[level[i]] += slope[i]


@loop
def forward(linear: Linear, start: np.ndarray, x: np.ndarray, h: np.ndarray) -> None:
    for k in range(len(start) - 1):
        fill(h[start[k] : start[k + 1]], x[0] + (x[linear.baselines + k] if linear.baselines >= 0 else 0.0))
    add(h[: len(linear.known)], 1.0, linear.known)
    for column in range(len(linear.design)):
        add(h, x[linear.design_at[column]], linear.design[column])
    fill(linear.by_profile, 0.0)
    for column in range(len(linear.tabled)):
        add(linear.by_profile, x[linear.tabled_at[column]], linear.tabled[column])
    _gather(h, linear.by_profile, linear.profile)
    for term in range(len(linear.lookup)):
        _gather(h, x, linear.lookup[term])


@loop
def backward(
    linear: Linear, start: np.ndarray, slope: np.ndarray, gradient: np.ndarray, low: int, high: int
) -> None:
    first, end = start[low], start[high]
    for k in range(low, high):
        regional = total(slope[start[k] : start[k + 1]])
        gradient[0] += regional
        if linear.baselines >= 0:
            gradient[linear.baselines + k] += regional
    for column in range(len(linear.design)):
        gradient[linear.design_at[column]] += dot(slope[first:end], linear.design[column][first:])
    fill(linear.by_profile, 0.0)
    _scatter(slope[first:], linear.by_profile, linear.profile[first:end])
    for column in range(len(linear.tabled)):
        gradient[linear.tabled_at[column]] += dot(linear.by_profile, linear.tabled[column])
    for term in range(len(linear.lookup)):
        _scatter(slope[first:], gradient, linear.lookup[term][first:end])
