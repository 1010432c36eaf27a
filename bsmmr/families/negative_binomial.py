"""Counts with mean m and variance m + m^2 / r, where r is called the dispersion."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from scipy import special

from bsmmr.families.base import Cells, Noise
from bsmmr.families.counts import CountFamily
from bsmmr.families.poisson import draw_poisson

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed


class NegativeBinomial(CountFamily):
    name = "negative-binomial"
    paper_code = 3
    inflated = "zero-inflated-negative-binomial"
    noise_names: tuple[str, ...] = ("dispersion",)
    first_shared: tuple[float, ...] = (1.0,)

    def merge_keys(self, y: Array, size: Array, weight: Array) -> Array:
        return size[:, None]

    def _summarise(self, rows: Cells) -> tuple[list[Array], Array]:
        offset = rows.centre + rows.shared(np.log(rows.size))
        return [rows.total(), rows.total(rows.y), offset], rows.tally(rows.y, rows.y > 0)

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        rows, _, offset = observed.columns
        return rows * np.exp(theta[0]) * special.expit(offset + h - theta[0])

    def parameters(self, theta: Array, spread: float) -> dict[str, Array]:
        return {"dispersion": np.exp(theta[..., 0])}

    def log_density(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        mean, r = rate * size, noise["dispersion"]
        ways = special.gammaln(y + r) - special.gammaln(r) - special.gammaln(y + 1)
        return ways + special.xlogy(y, mean / (mean + r)) - r * np.log1p(mean / r)

    def cdf(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        r = noise["dispersion"]
        return np.where(y < 0, 0.0, special.betainc(r, np.maximum(y, 0) + 1, r / (r + rate * size)))

    def survival(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        mean, r = rate * size, noise["dispersion"]
        return np.where(y < 0, 1.0, special.betainc(np.maximum(y, 0) + 1, r, mean / (r + mean)))

    def variance(self, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        mean = rate * size
        return mean + mean**2 / noise["dispersion"]

    def draw(self, rng: np.random.Generator, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        return draw_poisson(rng, rng.gamma(noise["dispersion"], rate * size / noise["dispersion"]))

    def loss(self, y: Array, rate: Array, size: Array, weight: Array) -> Array:
        return 2 * special.kl_div(y, rate * size)

    def deviance(self, y: Array, rate: Array, size: Array, weight: Array, noise: Noise) -> Array:
        mean, r = rate * size, noise["dispersion"]
        return 2 * (special.rel_entr(y, mean) - (y + r) * np.log1p((y - mean) / (mean + r)))
