"""From the scores of folds to a mean and the noise in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# The pooled noise counts as this many degrees of freedom: two repetitions give a setting only one.
POOLED_WEIGHT = 4


@dataclass(frozen=True, eq=False)
class Scores:
    """One setting's scores per held-out row, as replicates whose plain mean is the overall score."""

    mse: np.ndarray
    log_density: np.ndarray

    def loss(self, criterion: str) -> np.ndarray:
        """The replicates of what the search minimises."""
        return self.mse if criterion == "mse" else -self.log_density


def pool_folds(results: np.ndarray) -> Scores:
    """`results` is (repetitions, folds, 3): summed squared error, summed log density, rows.

    The replicates are the repetitions, or the folds where there is only one repetition.
    """
    parts = results.sum(axis=1) if len(results) > 1 else results[0]
    rows = parts[:, 2].mean()
    return Scores(parts[:, 0] / rows, parts[:, 1] / rows)


def variance_of_mean(replicates: np.ndarray) -> float:
    with np.errstate(invalid="ignore"):
        return float(replicates.var(ddof=1) / len(replicates))


def mean_and_noise(losses: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each setting's mean loss, and the variance of that mean which matters for comparing settings.

    All settings share their folds and seeds, so a hard split raises every loss alike. That common part
    is often far larger than the differences between settings, and says nothing about them: it is removed.
    A setting with an infinite loss is given the worst finite one, since a Gaussian process needs numbers.
    """
    table = np.array(losses)
    usable = np.isfinite(table).all(axis=1)
    if not usable.any():
        return np.zeros(len(table)), np.zeros(len(table))
    means = np.full(len(table), table[usable].mean(axis=1).max())
    means[usable] = table[usable].mean(axis=1)

    residuals = table[usable] - means[usable, None]
    settings, replicates = residuals.shape
    if settings > 1:
        residuals = (residuals - residuals.mean(axis=0)) * np.sqrt(settings / (settings - 1))
    own = residuals.var(axis=1, ddof=1) / replicates
    noise = np.full(len(table), own.mean())
    noise[usable] = ((replicates - 1) * own + POOLED_WEIGHT * own.mean()) / (replicates - 1 + POOLED_WEIGHT)
    return means, noise
