"""Times until an event. The rate is the mean time, and the hazard grows as time^(shape - 1)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Fault, Noise
from bsmmr.families.hazards import HazardFamily

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed


def _log_scale(rate: Array, noise: Noise) -> Array:
    return np.log(rate) - special.gammaln(1 + 1 / noise["shape"])


def _log_hazard(y: Array, rate: Array, noise: Noise) -> Array:
    with np.errstate(divide="ignore"):
        return np.minimum(noise["shape"] * (np.log(np.maximum(y, 0)) - _log_scale(rate, noise)), 700.0)


class Weibull(HazardFamily):
    name = "weibull"
    noise_names = ("shape",)
    first_shared = (0.0,)

    def _rules(self, y: Array, size: Array | None) -> list[Fault]:
        rule = "A weibull time must be above 0"
        return [
            Fault(y < 0, f"{rule}; check --response and --family."),
            Fault(y == 0, f"{rule}. If 0 means within the first day or month, add --interval-code 0=0-1."),
        ]

    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        return float(np.log(y.mean())) if len(y) else 0.0, 1.0

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        return [rows.total(), rows.shared(np.log(rows.y) - rows.centre)], np.array([rows.power.sum()])

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        return observed.columns[0] * np.exp(2 * theta[0])

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        return {"shape": np.exp(theta[..., 0])}

    def hazard(self, y: Array, rate: Array, noise: Noise) -> Array:
        return np.exp(_log_hazard(y, rate, noise))

    def at_hazard(self, hazard: Array, rate: Array, noise: Noise) -> Array:
        return np.exp(np.clip(_log_scale(rate, noise) + np.log(hazard) / noise["shape"], -700, 700))

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        log_hazard = _log_hazard(y, rate, noise)
        return np.log(noise["shape"] / y) + log_hazard - np.exp(log_hazard)

    def score(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> tuple[Array, Array]:
        return noise["shape"] * (self.hazard(y, rate, noise) - 1), noise["shape"] ** 2 * np.ones_like(rate)

    def summaries(self, rate: Array, noise: Noise, level: float | None) -> dict[str, Array]:
        found = {"median": self.quantile(0.5, rate, noise)}
        return found | (
            {} if level is None else {"survival": np.exp(-self.hazard(np.array(level), rate, noise))}
        )

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        inverse = 1 / noise["shape"]
        return rate**2 * np.expm1(special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse))

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        """It is 0 where the scale, and not the mean, is the time."""
        log_hazard = _log_hazard(y, rate, noise)
        return 2 * (np.expm1(log_hazard) - log_hazard)

    def loss(self, y: Array, rate: Array, size: Array, weight: Array) -> Array:
        return self.deviance(y, rate, size, weight, {"shape": np.array(1.0)})
