"""How rows deviate from the fit, in a form that is the same for every family."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.lookup import by_region
from bsmmr.families import Noise, intervals
from bsmmr.families.working import TINY, working
from bsmmr.inputs.dataset import Dataset
from bsmmr.sampling.posterior import Posterior

BLOCK = 20_000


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
    residual, weight = working(family, y, *given)
    if dataset.bounds is not None:
        within, score = intervals.are_intervals(dataset.bounds[rows], len(rows)), residual * weight
        bounds, exact = dataset.bounds[rows[within]], weight[within]
        score[within], information = intervals.score_within(
            family, bounds, exact, *intervals.some(within, *given)
        )
        weight = weight * intervals.exact_share(family, *intervals.some(~within, fit.power, y, *given))
        weight[within] = np.maximum(information, TINY * exact)
        residual = score / weight
    return Residuals(residual, weight * fit.power, fit.rate * dataset.size[rows])
