"""Ways in which the training rows contradict the model, each as a test statistic."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from bsmmr.analysis.lookup import row_counts, spaced
from bsmmr.analysis.residuals import Residuals, fitted, residuals_from
from bsmmr.sampling.posterior import Posterior

DRAWS = 24
MOST_ROWS = 100_000


class Misfit:
    """Residuals of all rows, or of an even sample of very many."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = replace(posterior.thinned(DRAWS))  # a copy, lest `_KNOWN` keep its key alive
        self.dataset = posterior.dataset
        counts = row_counts(self.dataset)
        share = min(1.0, MOST_ROWS / counts.sum())
        taken = np.ceil(share * counts).astype(int)
        self.sample = np.concatenate(
            [
                first + spaced(*each)
                for first, *each in zip(np.cumsum(counts) - counts, counts, taken, strict=True)
            ]
        )
        # The stretch of the sample that each region with rows takes up.
        self.spans = {k: slice(end - taken[k], end) for k, end in enumerate(np.cumsum(taken)) if taken[k]}
        self.fitted = fitted(self.posterior, self.sample, range(self.dataset.x.shape[1]))
        self.pooled = residuals_from(self.dataset, self.sample, self.fitted)

    def dispersion(self, without: np.ndarray) -> tuple[float, float]:
        """The counts' variance over the family's, and that ratio's standard error, without some rows."""
        kept = ~np.isin(self.sample, without)
        if self.dataset.family.size_role == "trials":
            kept &= self.dataset.size[self.sample] > 1
        working, variance = self.pooled.working[kept], self.pooled.weight[kept]
        if not len(variance):
            return 1.0, np.inf
        # Pearson's statistic, but one count where next to none is expected cannot decide it.
        damped = variance + 0.1
        total = np.sum(variance / damped)
        error = np.sqrt(np.sum((2 * variance**2 + variance) / damped**2)) / total
        return float(np.sum((working * variance) ** 2 / damped) / total), float(error)

    def likeness(self, covariate: int) -> tuple[float, float, int]:
        """Among a region's rows with one value of a covariate: the variance of the residuals' sum over that
        of independent rows, that ratio's standard error, and the number of such sets of several rows.
        """
        key = np.column_stack([self.dataset.region[self.sample], self.dataset.x[self.sample, covariate]])
        cluster = np.unique(key, axis=0, return_inverse=True)[1].ravel()
        score = self.pooled.working * self.pooled.weight
        sums, squares, fourths = (np.bincount(cluster, score**power) for power in (1, 2, 4))
        total = squares.sum() + 1e-300
        error = np.sqrt(2 * np.maximum(squares**2 - fourths, 0).sum()) / total
        return float(sums @ sums / total), float(error), int((np.bincount(cluster) > 1).sum())

    def excess(self, region: int, top: bool) -> float:
        """In standard errors, how far the data lie beyond the fit in the highest or lowest fifth of it."""
        span = self.spans[region]
        errors, rate = Residuals(*(values[span] for values in self.pooled)), self.fitted.rate[span]
        chosen = rate >= np.quantile(rate, 0.8) if top else rate <= np.quantile(rate, 0.2)
        score, variance = _score(np.ones(chosen.sum()), errors.working[chosen], errors.weight[chosen])
        return (1 if top else -1) * score / np.sqrt(variance)


_KNOWN: WeakKeyDictionary[Posterior, Misfit] = WeakKeyDictionary()


def misfit_of(posterior: Posterior) -> Misfit:
    """Worked out once, since warnings and inclusion both need it."""
    if posterior not in _KNOWN:
        _KNOWN[posterior] = Misfit(posterior)
    return _KNOWN[posterior]


def _score(contrast: np.ndarray, working: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """A weighted sum and its variance: the family's, or the observed one if that is more."""
    terms = contrast * weight * working
    return float(terms.sum()), float(max(np.sum(contrast**2 * weight), np.sum(terms**2)))
