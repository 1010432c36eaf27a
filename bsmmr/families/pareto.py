"""Excesses over a threshold, by the generalised Pareto distribution. The rate is its scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Fault, Noise
from bsmmr.families.hazards import HazardFamily
from bsmmr.families.means import BOUNDLESS

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed

LOWEST_SHAPE = -0.5  # below it, the largest excess would say more than all others together


class Pareto(HazardFamily):
    name = "pareto"
    rate_name = "scale of {}"
    noise_names = ("tail_shape",)
    first_shared = (0.0,)  # a positive shape, under which every excess is possible

    def _rules(self, y: Array, size: Array | None) -> list[Fault]:
        reason = (
            "A pareto response is the excess over a threshold, and cannot be negative. "
            "Keep the rows above the threshold, and subtract it."
        )
        return [Fault(y < 0, reason)]

    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        """By the median, as there may be no mean."""
        return float(np.log(np.median(y[y > 0]) / np.log(2))) if (y > 0).any() else 0.0, 1.0

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        return [rows.total(), rows.shared(rows.y / np.exp(rows.centre))], np.zeros(0)

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        return observed.columns[0] / (2 * np.exp(theta[0]))

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        return {"tail_shape": LOWEST_SHAPE + np.exp(theta[..., 0])}

    def hazard(self, y: Array, rate: Array, noise: Noise) -> Array:
        z = np.maximum(y, 0) / rate
        u = np.maximum(noise["tail_shape"] * z, -1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return z * np.where(u == 0, 1.0, np.log1p(u) / u)

    def at_hazard(self, hazard: Array, rate: Array, noise: Noise) -> Array:
        return rate * hazard * special.exprel(np.minimum(noise["tail_shape"] * hazard, 300.0))

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return -np.log(rate) - (1 + noise["tail_shape"]) * self.hazard(y, rate, noise)

    def score(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> tuple[Array, Array]:
        shape = noise["tail_shape"]
        return (y - rate) / np.maximum(rate + shape * y, 0.01 * rate), np.ones_like(rate) / (1 + 2 * shape)

    def mean(self, rate: Array, noise: Noise) -> Array:
        return rate / np.maximum(1 - noise["tail_shape"], 1 / BOUNDLESS)

    def gauge(self, y: Array, rate: Array, noise: Noise) -> Array:
        return rate * np.minimum(self.hazard(y, rate, noise), 700.0)

    def caveats(self, parameters: dict[str, Array]) -> list[str]:
        if not (share := np.mean(parameters["tail_shape"] >= 1)):
            return []
        return [
            f"The mean does not exist where tail_shape is 1 or more, which has a probability of {share:.2g}. "
            "A prediction or total is therefore the median over the draws, and it or its band may be "
            "infinite. Use the quantiles instead: the columns median and percentile_99, or --quantile with "
            "--observation."
        ]

    def summaries(self, rate: Array, noise: Noise, level: float | None) -> dict[str, Array]:
        return {"median": self.quantile(0.5, rate, noise), "percentile_99": self.quantile(0.99, rate, noise)}

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self.mean(rate, noise) ** 2 / np.maximum(1 - 2 * noise["tail_shape"], 0.0)

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        """The likeliest scale of one excess is that excess. One of 0 counts as a millionth of the scale."""
        y = np.maximum(y, 1e-6 * rate)
        return 2 * (
            self.log_density(y, y, size, weight, noise) - self.log_density(y, rate, size, weight, noise)
        )

    def loss(self, y: Array, rate: Array, size: Array, weight: Array) -> Array:
        return self.deviance(y, rate, size, weight, {"tail_shape": np.array(0.5)})
