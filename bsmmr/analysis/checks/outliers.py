"""Training rows that lie grossly far from the rest."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from bsmmr.analysis.lookup import by_region
from bsmmr.analysis.misfit import Misfit
from bsmmr.analysis.residuals import fitted
from bsmmr.families.intervals import are_intervals

GROSS = 6.0  # standard deviations; under a sound Gaussian fit, one row in 500 million
MASKED = 25.0  # robust standard deviations, for a row that has inflated the fitted noise or bent the fit
FEWEST_ROWS = 10  # that give a robust scale


def outliers(misfit: Misfit) -> np.ndarray:
    """Their indices among all rows, the worst first. Only an exact amount or count can be one."""
    dataset, family = misfit.dataset, misfit.dataset.family
    exact = np.flatnonzero(~are_intervals(dataset.bounds, len(dataset.y)))
    if family.rate_name or not len(exact):
        return exact[:0]
    y, size, weight = dataset.y[exact], dataset.size[exact], dataset.weight[exact]
    known = len(misfit.sample) == len(exact) == len(dataset.y)
    rate, noise, *_ = misfit.fitted if known else fitted(misfit.posterior, exact)
    error = y - rate * size
    standard = np.abs(error) / np.maximum(np.sqrt(family.variance(rate, size, weight, noise)), 1e-150)
    # Skewed families reach many standard deviations by chance, so the tail's probability decides.
    far, improbable = standard > GROSS, np.zeros(len(y), bool)
    given = rate[far], size[far], weight[far], {name: values[far] for name, values in noise.items()}
    below, up_to = family.cdf(y[far] - family.whole, *given), family.cdf(y[far], *given)
    improbable[far] = np.minimum(up_to, 1 - below) < ndtr(-GROSS)
    for _, rows in by_region(dataset.region[exact], np.arange(len(exact))):
        error[rows] -= np.median(error[rows])
    # Where all rows vary more than the family allows, that is the fault, and their tail is long.
    excess = max(_robust_sd(standard), 1.0)
    found = improbable & (standard > GROSS * excess * min(excess, 2.0))
    if family.link.ratio_of is None and len(y) >= FEWEST_ROWS:
        masked = _masked(error * np.sqrt(weight)) & (standard > GROSS / 2) | _masked(y - np.median(y))
        # A fit that such rows have bent is no measure of the others.
        found = masked if masked.any() else found
    rows = np.flatnonzero(found)
    return exact[rows[np.argsort(-standard[rows], kind="stable")]]


def _robust_sd(values: np.ndarray) -> float:
    return float(np.quantile(np.abs(values), 0.9, method="lower") / ndtri(0.95))


def _masked(deviations: np.ndarray) -> np.ndarray:
    """The few rows beyond a wide gap: a long tail has none."""
    ordered = np.sort(np.abs(deviations))
    tail = ordered[int(0.9 * len(ordered)) - 1 :]
    gaps = (tail[1:] > MASKED * _robust_sd(deviations)) & (tail[1:] > 5 * tail[:-1]) & (tail[:-1] > 0)
    return np.abs(deviations) >= (tail[1:][gaps][0] if gaps.any() else np.inf)
