"""Gaussian noise, whose sd differs by region and may change with the level."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Noise
from bsmmr.families.location import LocationFamily

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed


def _trend(theta: Array, h: Array) -> Array:
    """What the level adds to the log sd. It is bounded, so that no forecast's noise runs away."""
    t = h / np.sqrt(4 + h * h)
    return t * (theta[..., :1] + theta[..., 1:2] * t)


class Gaussian(LocationFamily):
    name = "gaussian"
    paper_code = 0
    robust = "student-t"
    noise_names = ("noise_sd",)
    first_shared = (0.0, 0.0)

    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        if not len(y):
            return 0.0, 1.0
        centre = np.average(y, weights=weight)
        return float(centre), float(np.sqrt(np.average((y - centre) ** 2, weights=weight))) or 1.0

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        y, weight = self._standard(rows), rows.total(rows.weight)
        mean = rows.total(rows.weight * y) / np.where(weight > 0, weight, 1.0)
        scatter = rows.total(rows.weight * (y - mean[rows.cell]) ** 2)
        return [rows.total(), weight, mean, scatter], self._constants(rows)

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        rows, weight = observed.columns[:2]
        root = np.sqrt(4 + h * h)
        trend_slope = (theta[0] + 2 * theta[1] * h / root) * 4 / root**3
        log_sd = self._by_cell(observed, theta) + _trend(theta, h)
        return weight * np.exp(-2 * log_sd) + 2 * rows * trend_slope**2

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        return {
            "noise_sd": spread * np.exp(theta[..., 2:]),
            "noise_trend": theta[..., 0],
            "noise_curvature": theta[..., 1],
        }

    def noise(self, theta: Array, region: int | Array, h: Array, spread: float) -> Noise:
        return {"noise_sd": spread * np.exp(self._own(theta, region) + _trend(theta, h))}

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        sd = noise["noise_sd"] / np.sqrt(weight)
        return -0.5 * ((y - rate) / sd) ** 2 - np.log(sd) - 0.5 * np.log(2 * np.pi)

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return special.ndtr((y - rate) / (noise["noise_sd"] / np.sqrt(weight)))

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return self.cdf(-y, -rate, size, weight, noise)

    def log_tail(self, y: Array, upper: bool, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return special.log_ndtr((rate - y if upper else y - rate) * np.sqrt(weight) / noise["noise_sd"])

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return noise["noise_sd"] ** 2 / weight * np.ones_like(rate)

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return rng.normal(rate, noise["noise_sd"] / np.sqrt(weight))

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return weight * (y - rate) ** 2
