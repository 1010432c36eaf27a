"""Which covariates matter in each region.

A covariate is judged by how far it moves the surface, never by how many points involve it.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bsmmr.analysis.axes import trimmed_span
from bsmmr.analysis.lookup import FEW_ROWS, reference_rows, row_counts, rows_of, spaced
from bsmmr.analysis.residuals import residuals
from bsmmr.sampling.posterior import Posterior
from bsmmr.sampling.settings import check_number

DRAWS = 200
PROFILES = 48
# An effect is negligible below this share of all the covariates' effects together,
SHARE_OF_TOTAL = 0.05
# or below this share of one row's noise, unless the rows are so many that they resolve less.
SHARE_OF_NOISE = 0.25
RESOLVING_ROWS = 800


def inclusion(posterior: Posterior, *, min_effect: float | None = None) -> pd.DataFrame:
    """For each region and covariate, the mean effect and the probability that it is above `min_effect`."""
    check_number("min_effect", min_effect, least=0)
    dataset = posterior.dataset
    posterior = posterior.thinned(DRAWS)
    noise = _noise_floors(posterior.thinned(16))
    rows = []
    for region, label in enumerate(dataset.graph.labels):
        effects = effect_draws(posterior, region)
        least = min_effect
        if least is None:
            least = max(SHARE_OF_TOTAL * effects.mean(axis=0).sum(), noise[region])
        for name, draws in zip(dataset.columns.covariates, effects.T, strict=True):
            rows.append((label, name, float(np.mean(draws > least)), float(draws.mean())))
    return pd.DataFrame(rows, columns=["region", "covariate", "probability", "effect"])


def effect_draws(posterior: Posterior, region: int) -> np.ndarray:
    """(draws, covariates): the rise over one covariate's span, averaged over the others' observed values."""
    dataset = posterior.dataset
    x = reference_rows(dataset, region, len(dataset.x))
    ends = trimmed_span(dataset, x)
    width = x.shape[1]
    profiles = reference_rows(dataset, region, PROFILES if width > 1 else 1)
    probes = np.tile(profiles, (width, 2, 1, 1))
    for covariate in range(width):
        for side, end in enumerate(ends):
            probes[covariate, side, :, covariate] = end[covariate]
    levels = posterior.linear_predictor(region, probes.reshape(-1, width)).reshape(-1, *probes.shape[:3])
    return np.maximum((levels[:, :, 1] - levels[:, :, 0]).mean(axis=2), 0)


def _noise_floors(posterior: Posterior) -> np.ndarray:
    """By region, the effect that noise alone can feign, on the scale of the linear predictor."""
    counts = row_counts(posterior.dataset)
    information = np.zeros(len(counts))
    for region in np.flatnonzero(counts).tolist():
        rows = rows_of(posterior.dataset, region).start + spaced(counts[region], 200)
        information[region] = residuals(posterior, region, rows).weight.mean()
    information[counts < FEW_ROWS] = np.average(information, weights=counts)
    return SHARE_OF_NOISE / np.sqrt(information * np.maximum(counts / RESOLVING_ROWS, 1))
