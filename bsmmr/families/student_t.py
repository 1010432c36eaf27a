"""Student-t noise, which a few wild rows cannot lead astray."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Noise
from bsmmr.families.location import LocationFamily

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed


def _df(theta: Array) -> Array:
    return 2 + np.exp(theta[..., :1])


class StudentT(LocationFamily):
    name = "student-t"
    robust = name
    noise_names = ("noise_sd", "degrees_of_freedom")
    first_shared = (1.0,)

    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        """The mean and sd of the rows that are not far out."""
        if not len(y):
            return 0.0, 1.0
        distance = np.abs(y - np.median(y))
        if not distance.any():
            return float(y[0]), 1.0
        near = distance <= 5 * np.quantile(distance[distance > 0], 0.75, method="lower")
        return float(y[near].mean()), float(y[near].std()) or 1.0

    def merge_keys(self, y: Array, size: Array, weight: Array) -> Array:
        return np.column_stack([y, weight])

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        y = self._standard(rows)
        return [rows.total(), rows.shared(rows.weight), rows.shared(y)], self._constants(rows)

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        (rows, weight), df = observed.columns[:2], _df(theta)
        scale = np.exp(self._by_cell(observed, theta)) * df / (df + 1)
        return rows * weight * (df + 1) / (df + 3) / scale**2

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        """`noise_sd` is the scale of the t distribution."""
        df = _df(theta)
        return {"noise_sd": spread * np.exp(theta[..., 1:]) * df / (df + 1), "degrees_of_freedom": df[..., 0]}

    def noise(self, theta: Array, region: int | Array, h: Array, spread: float) -> Noise:
        df = _df(theta)
        return {
            "noise_sd": spread * np.exp(self._own(theta, region)) * df / (df + 1),
            "degrees_of_freedom": df,
        }

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        df = noise["degrees_of_freedom"]
        width = noise["noise_sd"] * np.sqrt(df / weight)
        return (
            -0.5 * (df + 1) * np.log1p(((y - rate) / width) ** 2)
            - np.log(width)
            - special.betaln(df / 2, 0.5)
        )

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return special.stdtr(noise["degrees_of_freedom"], (y - rate) * np.sqrt(weight) / noise["noise_sd"])

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return self.cdf(-y, -rate, size, weight, noise)

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        df = noise["degrees_of_freedom"]
        return noise["noise_sd"] ** 2 / weight * df / (df - 2) * np.ones_like(rate)

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return rate + noise["noise_sd"] / np.sqrt(weight) * rng.standard_t(
            noise["degrees_of_freedom"], rate.shape
        )

    def loss(self, y: Array, rate: Array, size: Array, weight: Array) -> Array:
        """The absolute error, which outliers do not rule."""
        return np.sqrt(weight) * np.abs(y - rate)

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        """Scaled so that it becomes the squared error as the degrees of freedom grow."""
        square = noise["degrees_of_freedom"] * noise["noise_sd"] ** 2
        return square * np.log1p(weight * (y - rate) ** 2 / square)
