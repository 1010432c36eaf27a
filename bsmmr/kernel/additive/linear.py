"""The terms that are linear in their parameters: columns of a design, and effects looked up by level."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.vectors import add, dot, fill, total
from bsmmr.kernel.jit import loop


class Linear(NamedTuple):
    """The intercept is the first parameter."""

    baselines: int  # where the regions' baselines are, or -1
    known: np.ndarray  # (cells or 0,) what is added without a parameter
    design: np.ndarray  # (columns, cells) float32
    design_at: np.ndarray  # (columns,)
    lookup: np.ndarray  # (lookups, cells) uint32: the parameter that each cell adds


@loop
def forward(linear: Linear, start: np.ndarray, x: np.ndarray, h: np.ndarray) -> None:
    for k in range(len(start) - 1):
        fill(h[start[k] : start[k + 1]], x[0] + (x[linear.baselines + k] if linear.baselines >= 0 else 0.0))
    add(h[: len(linear.known)], 1.0, linear.known)
    for column in range(len(linear.design)):
        add(h, x[linear.design_at[column]], linear.design[column])
    for term in range(len(linear.lookup)):
        level = linear.lookup[term]
        for i in range(uint64(len(h))):
            h[i] += x[level[i]]


@loop
def backward(linear: Linear, start: np.ndarray, slope: np.ndarray, gradient: np.ndarray) -> None:
    for k in range(len(start) - 1):
        regional = total(slope[start[k] : start[k + 1]])
        gradient[0] += regional
        if linear.baselines >= 0:
            gradient[linear.baselines + k] += regional
    for column in range(len(linear.design)):
        gradient[linear.design_at[column]] += dot(slope, linear.design[column])
    for term in range(len(linear.lookup)):
        level = linear.lookup[term]
        for i in range(uint64(len(slope))):
            gradient[level[i]] += slope[i]
