"""Positive amounts whose sd is proportional to their mean."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Family, Fault, Noise
from bsmmr.families.links import LOG

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed


class Gamma(Family):
    name = "gamma"
    link = LOG
    takes_weight = True
    tempered = True
    noise_names = ("shape",)
    first_shared = (0.0,)

    def _rules(self, y: Array, size: Array | None) -> list[Fault]:
        return [
            Fault(y < 0, "A gamma response must be above 0; check --response and --family."),
            Fault(y == 0, "A gamma response must be above 0; for zeros and amounts use --family tweedie."),
        ]

    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        return float(np.log(np.average(y, weights=weight))) if len(y) else 0.0, 1.0

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        y = rows.y / np.exp(rows.centre)
        columns = [rows.total(rows.weight), rows.total(rows.weight * y)]
        return columns, np.append((rows.power * rows.weight * np.log(y)).sum(), rows.tally(rows.weight))

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        return observed.columns[0] * np.exp(theta[0])

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        return {"shape": np.exp(theta[..., 0])}

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        shape = noise["shape"] * weight
        scaled = shape * y / rate
        return shape * np.log(scaled) - scaled - special.gammaln(shape) - np.log(y)

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        shape = noise["shape"] * weight
        return special.gammainc(shape, shape * np.maximum(y, 0) / rate)

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        shape = noise["shape"] * weight
        return special.gammaincc(shape, shape * np.maximum(y, 0) / rate)

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return rate**2 / (noise["shape"] * weight)

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        shape = noise["shape"] * weight
        return np.maximum(rng.gamma(shape, rate / shape), 1e-300)  # a small shape underflows to 0

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return 2 * weight * (y / rate - 1 - np.log(y / rate))
