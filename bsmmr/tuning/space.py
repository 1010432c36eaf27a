"""The settings under search, and the unit cube on which the Gaussian process sees them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Setting = dict[str, float]  # omega, and p, q or eta where they are tuned

GRID_POINTS = 401
SCATTERED_POINTS = 2048


@dataclass(frozen=True)
class Axis:
    """The range of one parameter.

    The `log` scale is log(value + offset): logarithmic well above the offset, yet able to hold 0.
    """

    name: str
    low: float
    high: float
    scale: str = "linear"
    offset: float = 0.0

    def to_unit(self, value: float) -> float:
        low, high = self._warp(self.low), self._warp(self.high)
        return (self._warp(value) - low) / (high - low)

    def from_unit(self, unit: float) -> float:
        """The value there, to three significant digits: easy to read, and to type again."""
        if unit <= 0 or unit >= 1:
            return self.low if unit <= 0 else self.high
        value = (1 - unit) * self._warp(self.low) + unit * self._warp(self.high)
        if self.scale == "sqrt":
            value = value**2
        elif self.scale == "log":
            value = math.exp(value) - self.offset
        return min(max(rounded(value), self.low), self.high)

    def _warp(self, value: float) -> float:
        if self.scale == "sqrt":
            return math.sqrt(value)
        return math.log(value + self.offset) if self.scale == "log" else value


# These cover the values that the paper tries.
FURTHER_AXES = {"p": Axis("p", -1.0, 3.0), "q": Axis("q", 0.0, 2.0), "eta": Axis("eta", 2.0, 1000.0, "log")}


@dataclass(frozen=True)
class Space:
    """The axes under search, omega first if it is one. `start` has a value for each, and for omega."""

    axes: tuple[Axis, ...]
    start: Setting

    def to_unit(self, settings: Sequence[Setting]) -> np.ndarray:
        return np.array([[axis.to_unit(setting[axis.name]) for axis in self.axes] for setting in settings])

    def from_unit(self, point: np.ndarray) -> Setting:
        return self.start | {a.name: a.from_unit(float(u)) for a, u in zip(self.axes, point, strict=True)}

    def scatter(self, count: int, seed: int) -> list[Setting]:
        """Settings that fill the space evenly."""
        from scipy.stats import qmc

        halton = qmc.Halton(len(self.axes), seed=np.random.default_rng(seed))
        return [self.from_unit(point) for point in halton.random(count)]

    def candidates(self, seed: int) -> list[Setting]:
        """Where expected improvement is computed. A fixed set makes its maximum reproducible."""
        if len(self.axes) > 1:
            return self.scatter(SCATTERED_POINTS, seed)
        return [self.from_unit(point) for point in np.linspace(0, 1, GRID_POINTS)[:, None]]


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


def describe(setting: Setting) -> str:
    return ", ".join(f"{name}={value:.12g}" for name, value in setting.items())
