"""Which covariates matter in each region.

A covariate is judged by how far it moves the linear predictor, whichever terms carry that, and never by how
many points involve it. Its effect is taken between the ends of a region's rows, less their outer 2.5%.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bsmmr.analysis.axes import trimmed_span
from bsmmr.analysis.between import Between
from bsmmr.analysis.findings.effects import along, profiles_at, rises, span_of
from bsmmr.analysis.findings.staircase_effects import staircase_effects
from bsmmr.analysis.lookup import FEW_ROWS, row_counts
from bsmmr.analysis.misfit import Misfit, misfit_of
from bsmmr.model.settings import check_number
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

DRAWS = 200
STRATA = 32
RESOLVED = 2.0  # standard errors; the prior has no mass at zero, but half of it close by
LEAST_APART = 0.1  # of a covariate's variance, lest twins with a strong effect both seem idle


def inclusion(posterior: Posterior, *, min_effect: float | None = None) -> pd.DataFrame:
    """For each region and covariate, the mean effect, and the probability that the data can resolve it.

    With `min_effect`, the probability that it is above that.
    """
    check_number("min_effect", min_effect, least=0)
    dataset = posterior.dataset
    if isinstance(posterior, AdditivePosterior):
        misfit, thinned = misfit_of(posterior), posterior.thinned(DRAWS)
        between = Between(misfit)
        constant = np.tile(between.constant.all(axis=0), (len(dataset.graph.labels), 1))
        constant[between.regions] = between.constant
        effects, spreads = _measured(thinned, misfit, constant)
        matters = (
            effects > min_effect if min_effect is not None else _resolved(thinned, spreads, between, constant)
        )
    else:
        effects, floors = staircase_effects(posterior.thinned(DRAWS))
        matters = effects > (floors[:, None, None] if min_effect is None else min_effect)
    names = [dataset.graph.labels, dataset.columns.covariates]
    table = pd.MultiIndex.from_product(names, names=["region", "covariate"]).to_frame(index=False)
    return table.assign(probability=matters.mean(axis=1).ravel(), effect=effects.mean(axis=1).ravel())


def _resolved(
    posterior: Posterior, spreads: np.ndarray, between: Between, constant: np.ndarray
) -> np.ndarray:
    """Whether a region's own rows resolve its effect, or all rows resolve both that and the regions' mean.

    A spread times the root of the information is, for a straight line, the slope over its standard error.
    Where a covariate is `constant` in a region, the other regions and the differences between them decide.
    """
    misfit = between.misfit
    dataset, weight = misfit.dataset, misfit.pooled.weight
    signals = spreads * np.sqrt(weight.mean() * len(dataset.y) * _apart(misfit))
    shares = np.bincount(dataset.region[misfit.sample], weight, len(spreads)) / weight.sum()
    mean = np.einsum("kj,kdj->dj", shares[:, None] * ~constant, signals)
    found = np.maximum(signals * np.sqrt(shares)[:, None, None], np.minimum(signals, mean))
    for j in np.flatnonzero(constant.any(axis=0)).tolist():
        found[constant[:, j], :, j] = np.hypot(mean[:, j], between.signal(posterior, j))
    return found > RESOLVED


def _apart(misfit: Misfit) -> np.ndarray:
    """The share of each covariate's variance within regions that the other covariates leave unexplained."""
    dataset, weight = misfit.dataset, misfit.pooled.weight
    unit = misfit.posterior.scaling.to_unit(dataset.x[misfit.sample]).astype(float)
    for span in misfit.spans.values():
        unit[span] -= unit[span].T @ weight[span] / max(weight[span].sum(), 1e-300)
    products = unit.T * weight @ unit + 1e-9 * weight.sum() * np.eye(unit.shape[1])
    return np.maximum(1 / np.diag(products) / np.diag(np.linalg.inv(products)), LEAST_APART)


def _measured(posterior: Posterior, misfit: Misfit, constant: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(regions, draws, covariates) twice: each effect, and its standard deviation over the region's rows."""
    dataset, weight, everyones = posterior.dataset, misfit.pooled.weight, None
    counts, width = row_counts(dataset), dataset.x.shape[1]

    overall = np.stack(trimmed_span(dataset, dataset.x))

    def probes(region: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        span = misfit.spans[region] if counts[region] >= FEW_ROWS else slice(None)
        ends = profiles_at(
            dataset, region, along(dataset, np.where(constant[region], overall, span_of(dataset, region)))
        )
        return ends, *_strata(dataset.x[misfit.sample[span]], weight[span])

    effects, variances = np.empty((2, len(counts), len(posterior.draws), width))
    for region, count in enumerate(counts):
        if count < FEW_ROWS:
            everyones = everyones or probes(region)
        ends, x, shares = everyones if everyones and count < FEW_ROWS else probes(region)
        rows = np.vstack([ends.reshape(-1, width), x.reshape(-1, width)])
        at_ends, levels = np.hsplit(posterior.linear_predictor(region, rows), [ends.size // width])
        effects[region] = rises(at_ends.reshape(-1, *ends.shape[:-1]).mean(axis=3))
        parts = np.subtract(*levels.reshape(-1, *x.shape[:-1]).swapaxes(0, 1))
        parts -= (parts * shares).sum(axis=2, keepdims=True)
        variances[region] = (parts**2 * shares).sum(axis=2)
    return effects, np.sqrt(variances)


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
