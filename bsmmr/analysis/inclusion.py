"""Which covariates matter in each region.

A covariate is judged by how far it moves the linear predictor, whichever terms carry that, and never by how
many points involve it.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bsmmr.analysis.effects import effect_draws
from bsmmr.analysis.lookup import FEW_ROWS, row_counts
from bsmmr.analysis.misfit import Misfit
from bsmmr.analysis.staircase_effects import staircase_effects
from bsmmr.model.settings import check_number
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

DRAWS = 200
STRATA = 64
RESOLVED = 1.5  # standard errors; the prior has no mass at zero, but half of it close by


def inclusion(posterior: Posterior, *, min_effect: float | None = None) -> pd.DataFrame:
    """For each region and covariate, the mean effect, and the probability that the data can resolve it.

    With `min_effect`, the probability that it is above that.
    """
    check_number("min_effect", min_effect, least=0)
    dataset, posterior = posterior.dataset, posterior.thinned(DRAWS)
    if not isinstance(posterior, AdditivePosterior):
        effects, floors = staircase_effects(posterior)
        matters = effects > (floors[:, None, None] if min_effect is None else min_effect)
    else:
        effects = np.array([effect_draws(posterior, region) for region in range(len(dataset.graph.labels))])
        matters = _signals(posterior) > RESOLVED if min_effect is None else effects > min_effect
    names = [dataset.graph.labels, dataset.columns.covariates]
    table = pd.MultiIndex.from_product(names, names=["region", "covariate"]).to_frame(index=False)
    return table.assign(probability=matters.mean(axis=1).ravel(), effect=effects.mean(axis=1).ravel())


def _signals(posterior: Posterior) -> np.ndarray:
    """(regions, draws, covariates): each effect in the standard errors that the whole table would give it.

    That is the standard deviation of the covariate's part of the predictor over the region's rows, times the
    root of the information in all rows. For a straight line it is the slope over its standard error.
    """
    dataset, misfit = posterior.dataset, Misfit(posterior)
    everywhere = _strata(dataset.x[misfit.sample], misfit.pooled.weight)
    variances = []
    for region, count in enumerate(row_counts(dataset)):
        solid = count >= FEW_ROWS and len(misfit.rows[region]) > 1
        x, shares = (
            _strata(dataset.x[misfit.rows[region]], misfit.errors[region].weight) if solid else everywhere
        )
        levels = posterior.linear_predictor(region, x.reshape(-1, x.shape[-1])).reshape(-1, *x.shape[:-1])
        parts = levels[:, 0] - levels[:, 1]
        parts -= (parts * shares).sum(axis=2, keepdims=True)
        variances.append((parts**2 * shares).sum(axis=2))
    return np.sqrt(np.array(variances) * misfit.pooled.weight.mean() * len(dataset.y))


def _strata(x: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows that stand for all along each covariate, most closely in its tails.

    They are (2, covariates, strata, covariates), as observed and with that covariate at its median, and
    come with their shares of the weight.
    """
    edges = np.unique(np.round(len(x) * (1 - np.cos(np.linspace(0, np.pi, STRATA + 1))) / 2).astype(int))
    order, each = np.argsort(x, axis=0, kind="stable").T, np.arange(x.shape[1])
    rows = np.tile(x[order[:, (edges[:-1] + edges[1:]) // 2]], (2, 1, 1, 1))
    rows[1, each, :, each] = np.median(x, axis=0)[:, None]
    return rows, np.add.reduceat(weight[order], edges[:-1], axis=1) / weight.sum()
