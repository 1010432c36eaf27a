"""How rows deviate from the fit, in a form that is the same for every family."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bsmmr.sampling.posterior import Posterior

TINY = 1e-12
BLOCK = 20_000


class Residuals(NamedTuple):
    """Working residuals, as in iteratively reweighted least squares."""

    working: np.ndarray  # on the scale of the linear predictor
    weight: np.ndarray  # one over the variance that the family gives `working`
    mean: np.ndarray  # the expected response, times trials or exposure


def residuals(posterior: Posterior, region: int, rows: np.ndarray) -> Residuals:
    """For rows of the training data that lie in `region`. Pass a thinned posterior: a rough mean will do."""
    dataset = posterior.dataset
    rate = np.empty(len(rows))
    for start in range(0, len(rows), BLOCK):
        block = rows[start : start + BLOCK]
        rate[start : start + BLOCK] = posterior.expected(region, dataset.x[block], dataset.z[block]).mean(
            axis=0
        )
    if posterior.noise_sd is not None:
        variance = float(np.mean(posterior.noise_sd[:, region] ** 2))
        return Residuals(dataset.y[rows] - rate, np.full(len(rows), 1 / variance), rate)
    mean = rate * dataset.size[rows]
    slope = np.maximum(mean * (1 - rate) if dataset.columns.family == "binomial" else mean, TINY)
    weight = slope if posterior.dispersion is None else slope / (1 + mean / np.median(posterior.dispersion))
    return Residuals((dataset.y[rows] - mean) / slope, weight, mean)


def partial_residuals(
    posterior: Posterior, region: int, x: np.ndarray, errors: Residuals, covariate: int
) -> np.ndarray:
    """The working residuals of the rows `x`, with the fitted effect of one covariate put back."""
    held = x.copy()
    held[:, covariate] = np.median(x[:, covariate])
    fitted, without = (posterior.linear_predictor(region, rows).mean(axis=0) for rows in (x, held))
    return errors.working + fitted - without
