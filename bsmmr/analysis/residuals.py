"""How rows deviate from the fit, in a form that is the same for every family."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bsmmr.families import Noise
from bsmmr.sampling.posterior import Posterior

TINY = 1e-12
BLOCK = 20_000
FAR = 6.0  # standard deviations, beyond which a robust family takes no notice of a row


class Residuals(NamedTuple):
    """Working residuals, as in iteratively reweighted least squares."""

    working: np.ndarray  # on the scale of the linear predictor
    weight: np.ndarray  # one over the variance that the family gives `working`
    mean: np.ndarray  # the expected response, times trials or exposure


def fitted(posterior: Posterior, region: int, rows: np.ndarray) -> tuple[np.ndarray, Noise]:
    """The mean rate and typical noise of training rows in `region`. Pass a thinned posterior."""
    dataset, family = posterior.dataset, posterior.dataset.family
    rate, noise = np.empty(len(rows)), {name: np.empty(len(rows)) for name in family.noise_names}
    for start in range(0, len(rows), BLOCK):
        part = slice(start, start + BLOCK)
        block = rows[part]
        predictor = posterior.linear_predictor(
            region, dataset.x[block], dataset.z[block], dataset.context[block]
        )
        rate[part] = family.link.inverse(predictor).mean(axis=0)
        for name, draws in posterior.noise(region, predictor).items():
            noise[name][part] = np.median(draws, axis=0)
    return rate, noise


def residuals(posterior: Posterior, region: int, rows: np.ndarray) -> Residuals:
    """For rows of the training data that lie in `region`. Pass a thinned posterior: a rough mean will do."""
    dataset, family = posterior.dataset, posterior.dataset.family
    rate, noise = fitted(posterior, region, rows)
    size, link = dataset.size[rows], family.link
    with np.errstate(divide="ignore"):
        slope = np.maximum(size * link.slope(link.of(rate)), TINY)
    variance = family.variance(rate, size, dataset.weight[rows], noise)
    variance = np.where(slope > TINY, variance, np.maximum(variance, TINY))
    error = dataset.y[rows] - rate * size
    if family.robust == family.name:
        error = np.clip(error, -FAR * np.sqrt(variance), FAR * np.sqrt(variance))
    return Residuals(error / slope, slope**2 / variance, rate * size)


def partial_residuals(
    posterior: Posterior, region: int, x: np.ndarray, errors: Residuals, covariate: int
) -> np.ndarray:
    """The working residuals of the rows `x`, with the fitted effect of one covariate put back."""
    held = x.copy()
    held[:, covariate] = np.median(x[:, covariate])
    within, without = (posterior.linear_predictor(region, rows).mean(axis=0) for rows in (x, held))
    return errors.working + within - without
