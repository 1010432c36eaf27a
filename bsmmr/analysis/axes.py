"""A scale for each covariate on which "close" and "steep" mean the same whatever its units and skew."""

from __future__ import annotations

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import Scaling

# Rows left out at either end of a covariate's span, as a share and at most: monotone fits spike at the edges.
TRIM_SHARE = 0.025
TRIM_ROWS = 20


def signs(dataset: Dataset) -> np.ndarray:
    """-1 for a decreasing covariate, and 1 for any other."""
    return np.array(dataset.columns.signs)


def trimmed_span(dataset: Dataset, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The covariate values among the rows `x` that give the lowest and the highest response, edges aside."""
    sign = signs(dataset)
    ordered = np.sort(x * sign, axis=0)
    trim = min(int(TRIM_SHARE * len(x)), TRIM_ROWS)
    low, high = ordered[trim], ordered[-1 - trim]
    rare = low == high
    return np.where(rare, ordered[0], low) * sign, np.where(rare, ordered[-1], high) * sign


class Axis:
    """The observed values of a covariate, in the order of rising response, each at a place from 0 to 1.

    A place is the mean of the value's share of the range and its share of the ranks. On the range alone a
    logarithm looks like a jump at the crowded end; on the ranks alone a straight line does so in the tail.
    """

    def __init__(self, column: np.ndarray, sign: float) -> None:
        self.sign = sign
        self.keys = np.unique(column * sign)
        span = self.keys[-1] - self.keys[0]
        self.places = ((self.keys - self.keys[0]) / (span or 1) + np.linspace(0, 1, len(self.keys))) / 2

    def place(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values * self.sign, self.keys, self.places)

    def value(self, index: np.ndarray | int) -> np.ndarray:
        return self.keys[index] * self.sign

    def above(self, place: np.ndarray | float) -> np.ndarray:
        """The index of the first observed value at or after `place`, or of the last one."""
        return np.minimum(np.searchsorted(self.places, place), len(self.places) - 1)

    def below(self, place: np.ndarray | float) -> np.ndarray:
        """The index of the last observed value before `place`, or of the first one."""
        return np.maximum(np.searchsorted(self.places, place) - 1, 0)

    def around(self, low: float, high: float) -> np.ndarray:
        """The observed values that enclose two places, in rising order."""
        return np.sort(self.value(np.array([self.below(low), self.above(high)])))


def axes_of(dataset: Dataset) -> list[Axis]:
    return [Axis(column, sign) for column, sign in zip(dataset.x.T, signs(dataset), strict=True)]


def unit_axes(dataset: Dataset, scaling: Scaling) -> list[Axis]:
    """With places on the model's own unit scale, where its steps lie."""
    axes = axes_of(dataset)
    for axis, knots in zip(axes, scaling.knots, strict=True):
        axis.places = np.interp(axis.keys, knots, np.linspace(0, 1, len(knots)))
    return axes
