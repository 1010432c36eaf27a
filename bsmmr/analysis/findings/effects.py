"""How far each covariate moves a region's linear predictor, with the others as observed."""

from __future__ import annotations

import numpy as np

from bsmmr.analysis.axes import trimmed_span
from bsmmr.analysis.lookup import reference_rows
from bsmmr.inputs.dataset import Dataset
from bsmmr.sampling.posterior import Posterior

PROFILES, TURNING_POINTS = 48, 13


def effect_draws(posterior: Posterior, region: int) -> np.ndarray:
    """(draws, covariates): the rise over each covariate's span."""
    return rises(
        average_levels(posterior, region, along(posterior.dataset, span_of(posterior.dataset, region)))
    )


def span_of(dataset: Dataset, region: int) -> np.ndarray:
    """(2, covariates): the values that give the lowest and the highest response."""
    return np.stack(trimmed_span(dataset, reference_rows(dataset, region, len(dataset.x))))


def along(dataset: Dataset, span: np.ndarray) -> np.ndarray:
    """The values at which a curve's extremes are sought: the two ends, unless it may turn between them."""
    return np.linspace(span[0], span[1], TURNING_POINTS) if any(dataset.columns.turns) else span


def rises(levels: np.ndarray) -> np.ndarray:
    """From the average levels along a span."""
    return np.ptp(levels, axis=2)


def average_levels(posterior: Posterior, region: int, values: np.ndarray) -> np.ndarray:
    """(draws, covariates, values): each covariate at its column of `values`, the others as observed."""
    probes = profiles_at(posterior.dataset, region, values)
    levels = posterior.linear_predictor(region, probes.reshape(-1, values.shape[1]))
    return levels.reshape(-1, *probes.shape[:3]).mean(axis=3)


def profiles_at(dataset: Dataset, region: int, values: np.ndarray) -> np.ndarray:
    """(covariates, values, profiles, covariates): typical rows, with one covariate at a time set."""
    width = values.shape[1]
    probes = np.tile(
        reference_rows(dataset, region, PROFILES if width > 1 else 1), (width, len(values), 1, 1)
    )
    for covariate in range(width):
        probes[covariate, :, :, covariate] = values[:, covariate, None]
    return probes
