"""How far each covariate moves a region's linear predictor, with the others as observed."""

from __future__ import annotations

import numpy as np

from bsmmr.analysis.axes import trimmed_span
from bsmmr.analysis.lookup import reference_rows
from bsmmr.sampling.posterior import Posterior

PROFILES = 48


def effect_draws(posterior: Posterior, region: int) -> np.ndarray:
    """(draws, covariates): the rise over each covariate's span."""
    dataset = posterior.dataset
    ends = np.stack(trimmed_span(dataset, reference_rows(dataset, region, len(dataset.x))))
    levels = average_levels(posterior, region, ends)
    return np.maximum(levels[:, :, 1] - levels[:, :, 0], 0)


def average_levels(posterior: Posterior, region: int, values: np.ndarray) -> np.ndarray:
    """(draws, covariates, values): each covariate at its column of `values`, the others as observed."""
    width = values.shape[1]
    profiles = reference_rows(posterior.dataset, region, PROFILES if width > 1 else 1)
    probes = np.tile(profiles, (width, len(values), 1, 1))
    for covariate in range(width):
        probes[covariate, :, :, covariate] = values[:, covariate, None]
    levels = posterior.linear_predictor(region, probes.reshape(-1, width))
    return levels.reshape(-1, *probes.shape[:3]).mean(axis=3)
