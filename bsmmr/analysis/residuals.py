"""How rows deviate from the fit, in a form that is the same for every family."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.lookup import by_region
from bsmmr.families import Family, Noise, intervals
from bsmmr.inputs.dataset import Dataset
from bsmmr.sampling.posterior import Posterior

TINY = 1e-12
BLOCK = 20_000
FAR = 6.0  # standard deviations, beyond which a robust family takes no notice of a row


class Residuals(NamedTuple):
    """Working residuals, as in iteratively reweighted least squares."""

    working: np.ndarray  # on the scale of the linear predictor
    weight: np.ndarray  # one over the variance that the family gives `working`, times the row's power
    mean: np.ndarray  # the expected response, times trials or exposure


class Fitted(NamedTuple):
    rate: np.ndarray  # the posterior mean
    noise: Noise  # the median
    parts: (
        np.ndarray
    )  # (rows, covariates asked for): the predictor less that with the covariate at its median
    power: np.ndarray  # of each row's likelihood


def fitted(posterior: Posterior, rows: np.ndarray, covariates: Sequence[int] = ()) -> Fitted:
    """At rows of the training data. Pass a thinned posterior: a rough mean will do."""
    dataset, family, copies = posterior.dataset, posterior.dataset.family, 1 + len(covariates)
    found = Fitted(
        np.empty(len(rows)),
        {name: np.empty(len(rows)) for name in family.noise_names},
        np.empty((len(rows), len(covariates))),
        posterior.scaling.power * dataset.power[rows],
    )
    for region, own in by_region(dataset.region[rows], np.arange(len(rows))):
        middle = np.median(dataset.x[rows[own]], axis=0)
        for at in np.array_split(own, 1 + len(own) * copies // BLOCK):
            # All in one call, which on a small region costs more than its rows do.
            block = np.tile(rows[at], copies)
            x = dataset.x[block]
            for held, covariate in zip(np.split(x, copies)[1:], covariates, strict=True):
                held[:, covariate] = middle[covariate]
            predictor = posterior.linear_predictor(region, x, dataset.z[block], dataset.context[block])
            means, predictor = predictor.mean(axis=0).reshape(copies, -1), predictor[:, : len(at)]
            found.parts[at] = (means[0] - means[1:]).T
            found.rate[at] = family.link.inverse(predictor).mean(axis=0)
            for name, draws in posterior.noise(region, predictor).items():
                found.noise[name][at] = np.median(draws, axis=0)
    return found


def residuals(posterior: Posterior, region: int, rows: np.ndarray) -> Residuals:
    """For rows of the training data that lie in `region`. Pass a thinned posterior."""
    return residuals_from(posterior.dataset, rows, fitted(posterior, rows))


def residuals_from(dataset: Dataset, rows: np.ndarray, fit: Fitted) -> Residuals:
    family, y = dataset.family, dataset.y[rows]
    given = fit.rate, dataset.size[rows], dataset.weight[rows], fit.noise
    if (found := family.score(y, *given)) is None:
        working, weight = _by_moments(family, y, *given)
    else:
        weight = np.maximum(found[1], TINY)
        working = found[0] / weight
    if dataset.bounds is not None:
        within = intervals.are_intervals(dataset.bounds[rows], len(rows))
        bounds, exact = dataset.bounds[rows[within]], weight[within]
        score, information = intervals.score_within(family, bounds, exact, *intervals.some(within, *given))
        weight[within] = np.maximum(information, TINY * exact)
        working[within] = score / weight[within]
    return Residuals(working, weight * fit.power, fit.rate * dataset.size[rows])


def _by_moments(
    family: Family, y: np.ndarray, rate: np.ndarray, size: np.ndarray, weight: np.ndarray, noise: Noise
) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(divide="ignore"):
        slope = np.maximum(size * family.link.slope(family.link.of(rate)), TINY)
    variance = family.variance(rate, size, weight, noise)
    variance = np.where(slope > TINY, variance, np.maximum(variance, TINY))
    error = y - rate * size
    if family.robust == family.name:
        error = np.clip(error, -FAR * np.sqrt(variance), FAR * np.sqrt(variance))
    return error / slope, slope**2 / variance
