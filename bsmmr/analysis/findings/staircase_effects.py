"""Effects in a posterior of many small points, whose prior makes every covariate rise a little."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from bsmmr.analysis.findings.effects import average_levels, effect_draws
from bsmmr.analysis.lookup import FEW_ROWS, row_counts, rows_of, spaced
from bsmmr.analysis.predictive import GOLDEN
from bsmmr.analysis.residuals import Residuals, fitted, residuals
from bsmmr.sampling.posterior import Posterior

ROUGH_DRAWS = 24
KNOTS = 17  # of a fitted curve, closest at its ends, where it is steepest
MOST_ROWS = 5000
REJECTED = 3.0  # standard errors
# An effect is negligible below this share of all the covariates' effects together,
SHARE_OF_TOTAL = 0.05
# or below this share of one row's noise, unless the rows are so many that they resolve less.
SHARE_OF_NOISE = 0.25
RESOLVING_ROWS = 800


def staircase_effects(posterior: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """(regions, draws, covariates), and for each region the size below which an effect is negligible."""
    dataset, rough = posterior.dataset, posterior.thinned(ROUGH_DRAWS)
    counts = row_counts(dataset)
    information = np.zeros(len(counts))
    effects = np.array([effect_draws(posterior, region) for region in range(len(counts))])
    for region in np.flatnonzero(counts).tolist():
        rows = rows_of(dataset, region).start + spaced(counts[region], MOST_ROWS)
        errors = residuals(rough, region, rows)
        information[region] = errors.weight.mean()
        if counts[region] >= FEW_ROWS:
            effects[region] *= _supported_share(rough, region, rows, errors, len(posterior.draws))
    information[counts < FEW_ROWS] = np.average(information, weights=counts)
    noise = SHARE_OF_NOISE / np.sqrt(information * np.maximum(counts / RESOLVING_ROWS, 1))
    return effects, np.maximum(SHARE_OF_TOTAL * effects.mean(axis=1).sum(axis=1), noise)


def _supported_share(
    posterior: Posterior, region: int, rows: np.ndarray, errors: Residuals, draws: int
) -> np.ndarray:
    """(draws, covariates): 1, or the share of an effect that the region's rows bear out if they reject it.

    Points that the prior heaps up can only add to a monotone surface, so enough of them tilt it along an
    idle covariate. The residuals then slope the other way: they are regressed on the fitted curves.
    """
    x = posterior.dataset.x[rows]
    knots = np.quantile(x, (1 - np.cos(np.linspace(0, np.pi, KNOTS))) / 2, axis=0)
    curves = average_levels(posterior, region, knots).mean(axis=0)
    levels = np.column_stack([np.interp(*parts) for parts in zip(x.T, knots.T, curves, strict=True)])
    root = np.sqrt(errors.weight)
    design = root[:, None] * (levels - np.average(levels, axis=0, weights=errors.weight))
    covariance = np.linalg.pinv(design.T @ design)
    regress = covariance @ design.T * root
    error = np.sqrt(np.abs(np.diag(covariance)) * max(np.mean((root * errors.working) ** 2), 1))
    shares = np.ones((draws, x.shape[1]))
    normal = ndtri((np.arange(1, draws + 1) * GOLDEN) % 1)
    for covariate in np.flatnonzero(regress @ errors.working < -REJECTED * error).tolist():
        share = regress[covariate] @ (errors.working + fitted(posterior, rows, [covariate]).parts[:, 0])
        shares[:, covariate] = np.clip(share + error[covariate] * normal, 0, 1)
    return shares
