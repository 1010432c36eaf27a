"""Rank-normalised R-hat and effective sample sizes (Vehtari and others, 2021), of (chains, draws).

They equal ArviZ's. Every fit needs them, and importing ArviZ takes longer than a small fit.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

_TAILS = (0.05, 0.95)


def rhat(values: np.ndarray) -> float:
    """The larger of the R-hat of the values and that of their distances from the median."""
    halves = _halves(values)
    return max(_rhat(_normal_scores(v)) for v in (halves, np.abs(halves - np.median(halves))))


def ess(values: np.ndarray, method: str = "bulk") -> float:
    """The effective sample size of the "bulk", or of the worse "tail"."""
    if method == "bulk":
        return _ess(_normal_scores(_halves(values)))
    return min(_ess(_halves(values <= edge).astype(float)) for edge in np.quantile(values, _TAILS))


def _halves(values: np.ndarray) -> np.ndarray:
    half = values.shape[1] // 2
    return np.vstack([values[:, :half], values[:, -half:]])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    ranks = pd.Series(values.ravel()).rank().to_numpy().reshape(values.shape)
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))


def _variances(values: np.ndarray) -> tuple[float, float]:
    """Within chains, and of the posterior as all chains together estimate it."""
    within = values.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / values.shape[1]) + values.mean(axis=1).var(ddof=1)


def _rhat(values: np.ndarray) -> float:
    within, pooled = _variances(values)
    return float(np.sqrt(pooled / within))


def _ess(values: np.ndarray) -> float:
    if np.ptp(values) == 0:
        return float(values.size)
    draws = values.shape[1]
    power = np.abs(np.fft.rfft(values - values.mean(axis=1, keepdims=True), 2 * draws)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:draws] / draws
    within, pooled = _variances(values)
    correlation = np.append(1.0, 1 - (within - covariance[1:]) / pooled)
    # Geyer's rule: sum pairs of lags while they are positive, and make them decrease.
    pairs = correlation[: 2 * max(1, (draws - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.append(pairs[:-1] <= 0, True).argmax())
    rest = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0.0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(values.size / max(time, 1 / np.log10(values.size)))
