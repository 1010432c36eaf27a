"""Zeros and amounts: the sum of a Poisson number of gamma amounts.

Twice the exposure means twice as many amounts, not larger ones. `noise` holds the power, and the variance
over the squared mean of one unit of exposure.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Family, Fault, Noise
from bsmmr.families.links import LOG
from bsmmr.families.poisson import draw_poisson

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed

LOWEST_POWER, POWER_RANGE = 1.01, 0.98
NEGLIGIBLE = 1e-12  # a term's share of its sum


def _power(theta: Array) -> Array:
    return LOWEST_POWER + POWER_RANGE * special.expit(theta[..., 0])


def _compound(rate: Array, size: Array, weight: Array, noise: Noise) -> tuple[Array, Array, Array]:
    """The expected number of amounts, and the shape and scale of each."""
    power, relative = noise["power"], noise["relative_variance"]
    events = size * weight / (relative * (2 - power))
    return events, (2 - power) / (power - 1), rate * relative * (power - 1) / weight


def _log_poisson(count: Array, mean: Array) -> Array:
    return count * np.log(mean) - mean - special.gammaln(count + 1)


def _sum_over_events(term: Callable[[Array, Array], Array], peak: Array, shape: Array) -> Array:
    """Sum `term(j, entries)` over j from 1, outwards from the peak, in strides below the terms' width."""
    stride = np.maximum(1, np.floor(np.sqrt(peak / (1 + shape)) / 1.2))
    middle, total = np.maximum(1, np.round(peak)), np.zeros(len(peak))
    for direction, step in ((1, 0), (-1, 1)):
        left = np.arange(len(peak))
        while len(left := left[middle[left] + direction * step * stride[left] >= 1]):
            j = middle[left] + direction * step * stride[left]
            values = term(j, left)
            total[left] += values
            left, step = left[values > NEGLIGIBLE * total[left]], step + 1
    return total * stride


def _tail(upper: bool, y: Array, events: Array, shape: Array, scale: Array) -> Array:
    positive = (y > 0) & (events > 0)
    result = np.where(y < 0, float(upper), -np.expm1(-events) * ~positive if upper else np.exp(-events))
    events, shape, scaled = events[positive], shape[positive], y[positive] / scale[positive]
    gamma, nearer = (special.gammaincc, np.maximum) if upper else (special.gammainc, np.minimum)

    def term(j: Array, at: Array) -> Array:
        return np.exp(_log_poisson(j, events[at])) * gamma(j * shape[at], scaled[at])

    peak = np.exp((np.log(events) + shape * np.log(scaled / shape)) / (1 + shape))
    result[positive] += _sum_over_events(term, nearer(peak, events), shape)
    return np.minimum(result, 1.0)


class Tweedie(Family):
    name = "tweedie"
    link = LOG
    size_role = "exposure"
    takes_weight = True
    tempered = True
    noise_names = ("power", "relative_variance")
    first_shared = (0.0, 1.0)

    def _rules(self, y: Array, size: Array | None) -> list[Fault]:
        return [Fault(y < 0, "A tweedie response cannot be negative; check --response and --family.")]

    def standardise(self, y: Array, size: Array, weight: Array) -> tuple[float, float]:
        amount, volume = (weight * y).sum(), (weight * size).sum()
        return float(np.log((amount or 0.5) / (volume or 1.0))), 1.0

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        volume, rate = rows.size * rows.weight, rows.y / (rows.size * np.exp(rows.centre))
        logs = np.log(np.column_stack([rate, volume]), out=np.zeros((len(rate), 2)), where=rate[:, None] > 0)
        return [rows.total(volume), rows.total(volume * rate)], rows.tally(logs, rate > 0)

    def first_theta(self, regions: int, observed: Observed | None = None) -> Array:
        """At a dispersion that gives each positive row about one amount, whatever the unit of exposure."""
        theta = super().first_theta(regions)
        if observed is not None and len(observed.constants):
            theta[1] = np.log(2 * observed.columns[0].sum() / observed.constants.reshape(3, -1)[2].sum())
        return theta

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        return observed.columns[0] * self.link.inverse((2 - _power(theta)) * h - theta[1])

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        return {"power": _power(theta), "dispersion": np.exp(theta[..., 1])}

    def noise(self, theta: Array, region: int | Array, h: Array, spread: float) -> Noise:
        power = _power(theta)[..., None]
        return {"power": power, "relative_variance": self.link.inverse(theta[..., 1:] + (power - 2) * h)}

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        y, events, shape, scale = np.broadcast_arrays(y, *_compound(rate, size, weight, noise))
        result, positive = np.array(-events), y > 0
        y, events, shape, scaled = (
            y[positive],
            events[positive],
            shape[positive],
            y[positive] / scale[positive],
        )

        def log_term(j: Array, at: Array | slice) -> Array:
            gamma = j * shape[at] * np.log(scaled[at]) - scaled[at] - special.gammaln(j * shape[at])
            return _log_poisson(j, events[at]) + gamma

        peak = np.exp((np.log(events) + shape * np.log(scaled / shape)) / (1 + shape))
        top = log_term(np.maximum(1, np.round(peak)), slice(None))
        total = _sum_over_events(lambda j, at: np.exp(log_term(j, at) - top[at]), peak, shape)
        result[positive] = top + np.log(total / y)
        return result

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return _tail(False, *np.broadcast_arrays(y, *_compound(rate, size, weight, noise)))

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return _tail(True, *np.broadcast_arrays(y, *_compound(rate, size, weight, noise)))

    def moved(self, rate: Array, noise: Noise, step: Array) -> tuple[Array, Noise]:
        relative = noise["relative_variance"] * np.exp((noise["power"] - 2) * step)
        return rate * np.exp(step), noise | {"relative_variance": relative}

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return rate**2 * noise["relative_variance"] * size / weight

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        events, shape, scale = np.broadcast_arrays(*_compound(rate, size, weight, noise))
        return rng.gamma(draw_poisson(rng, events) * shape, scale)

    def loss(self, y: Array, rate: Array, size: Array, weight: Array) -> Array:
        return self.deviance(y, rate, size, weight, {"power": np.array(1.5)})

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        p, seen = noise["power"], y / np.where(size > 0, size, 1.0)
        unit = (
            seen ** (2 - p) / ((1 - p) * (2 - p))
            - seen * rate ** (1 - p) / (1 - p)
            + rate ** (2 - p) / (2 - p)
        )
        return 2 * size * weight * unit
