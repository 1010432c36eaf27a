"""Which covariates matter in each region.

A covariate is judged by how far it moves the surface, never by how many points involve it.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bsmmr.analysis.axes import trimmed_span
from bsmmr.analysis.lookup import FEW_ROWS, reference_rows, row_counts, rows_of, spaced
from bsmmr.analysis.predictive import GOLDEN
from bsmmr.analysis.residuals import Residuals, partial_residuals, residuals
from bsmmr.model.settings import check_number
from bsmmr.sampling.posterior import Posterior

DRAWS = 200
ROUGH_DRAWS = 24
PROFILES = 48
KNOTS = 17  # of a fitted curve, closest at its ends, where it is steepest
MOST_ROWS = 5000
REJECTED = 3.0  # standard errors
# An effect is negligible below this share of all the covariates' effects together,
SHARE_OF_TOTAL = 0.05
# or below this share of one row's noise, unless the rows are so many that they resolve less.
SHARE_OF_NOISE = 0.25
RESOLVING_ROWS = 800


def inclusion(posterior: Posterior, *, min_effect: float | None = None) -> pd.DataFrame:
    """For each region and covariate, the mean effect and the probability that it is above `min_effect`."""
    check_number("min_effect", min_effect, least=0)
    dataset = posterior.dataset
    posterior, rough = posterior.thinned(DRAWS), posterior.thinned(ROUGH_DRAWS)
    counts = row_counts(dataset)
    information = np.zeros(len(counts))
    effects = [_effect_draws(posterior, region) for region in range(len(counts))]
    for region in np.flatnonzero(counts).tolist():
        rows = rows_of(dataset, region).start + spaced(counts[region], MOST_ROWS)
        errors = residuals(rough, region, rows)
        information[region] = errors.weight.mean()
        if counts[region] >= FEW_ROWS:
            effects[region] *= _supported_share(rough, region, dataset.x[rows], errors, len(posterior.draws))
    information[counts < FEW_ROWS] = np.average(information, weights=counts)
    noise = SHARE_OF_NOISE / np.sqrt(information * np.maximum(counts / RESOLVING_ROWS, 1))
    table = []
    for label, own, floor in zip(dataset.graph.labels, effects, noise, strict=True):
        least = max(SHARE_OF_TOTAL * own.mean(axis=0).sum(), floor) if min_effect is None else min_effect
        for name, draws in zip(dataset.columns.covariates, own.T, strict=True):
            table.append((label, name, float(np.mean(draws > least)), float(draws.mean())))
    return pd.DataFrame(table, columns=["region", "covariate", "probability", "effect"])


def _effect_draws(posterior: Posterior, region: int) -> np.ndarray:
    """(draws, covariates): the rise over each covariate's span."""
    dataset = posterior.dataset
    ends = np.stack(trimmed_span(dataset, reference_rows(dataset, region, len(dataset.x))))
    levels = _average_levels(posterior, region, ends)
    return np.maximum(levels[:, :, 1] - levels[:, :, 0], 0)


def _average_levels(posterior: Posterior, region: int, values: np.ndarray) -> np.ndarray:
    """(draws, covariates, values): each covariate at its column of `values`, the others as observed."""
    width = values.shape[1]
    profiles = reference_rows(posterior.dataset, region, PROFILES if width > 1 else 1)
    probes = np.tile(profiles, (width, len(values), 1, 1))
    for covariate in range(width):
        probes[covariate, :, :, covariate] = values[:, covariate, None]
    levels = posterior.linear_predictor(region, probes.reshape(-1, width))
    return levels.reshape(-1, *probes.shape[:3]).mean(axis=3)


def _supported_share(
    posterior: Posterior, region: int, x: np.ndarray, errors: Residuals, draws: int
) -> np.ndarray:
    """(draws, covariates): 1, or the share of an effect that the region's rows bear out if they reject it.

    Points that the prior heaps up can only add to a monotone surface, so enough of them tilt it along an
    idle covariate. The residuals then slope the other way: they are regressed on the fitted curves.
    """
    knots = np.quantile(x, (1 - np.cos(np.linspace(0, np.pi, KNOTS))) / 2, axis=0)
    curves = _average_levels(posterior, region, knots).mean(axis=0)
    fitted = np.column_stack([np.interp(*parts) for parts in zip(x.T, knots.T, curves, strict=True)])
    root = np.sqrt(errors.weight)
    design = root[:, None] * (fitted - np.average(fitted, axis=0, weights=errors.weight))
    covariance = np.linalg.pinv(design.T @ design)
    regress = covariance @ design.T * root
    error = np.sqrt(np.abs(np.diag(covariance)) * max(np.mean((root * errors.working) ** 2), 1))
    shares = np.ones((draws, x.shape[1]))
    normal = ndtri((np.arange(1, draws + 1) * GOLDEN) % 1)
    for covariate in np.flatnonzero(regress @ errors.working < -REJECTED * error).tolist():
        share = regress[covariate] @ partial_residuals(posterior, region, x, errors, covariate)
        shares[:, covariate] = np.clip(share + error[covariate] * normal, 0, 1)
    return shares
