"""Rank-normalised R-hat and effective sample sizes (Vehtari and others, 2021), of (..., chains, draws).

They equal ArviZ's. Every fit needs them, and importing ArviZ takes longer than a small fit.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

_TAILS = (0.05, 0.95)
_BOTH = (-2, -1)


def rhat(values: np.ndarray) -> np.ndarray:
    """The larger of the R-hat of the values and that of their distances from the median."""
    halves = _halves(values)
    distances = np.abs(halves - np.median(halves, axis=_BOTH, keepdims=True))
    return np.fmax(_rhat(_normal_scores(halves)), _rhat(_normal_scores(distances)))


def ess(values: np.ndarray, method: str = "bulk") -> np.ndarray:
    """The effective sample size of the "bulk", or of the worse "tail"."""
    if method == "bulk":
        return _ess(_normal_scores(_halves(values)))
    edges = np.quantile(values, _TAILS, axis=_BOTH, keepdims=True)
    return _ess(_halves(values <= edges).astype(float)).min(axis=0)


def _halves(values: np.ndarray) -> np.ndarray:
    half = values.shape[-1] // 2
    return np.concatenate([values[..., :half], values[..., -half:]], axis=-2)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Ties share their mean rank, which is a whole number or a half."""
    size = values.shape[-2] * values.shape[-1]
    scores, found = ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4)), []
    for each in values.reshape(-1, size):
        index, counts = np.unique(each, return_inverse=True, return_counts=True)[1:]
        found.append(scores[2 * np.cumsum(counts) - counts + 1][index])
    return np.reshape(found, values.shape)


def _variances(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within chains, and of the posterior as all chains together estimate it."""
    within = values.var(axis=-1, ddof=1).mean(axis=-1)
    return within, within * (1 - 1 / values.shape[-1]) + values.mean(axis=-1).var(axis=-1, ddof=1)


def _rhat(values: np.ndarray) -> np.ndarray:
    within, pooled = _variances(values)
    return np.sqrt(pooled / within)


def _ess(values: np.ndarray) -> np.ndarray:
    chains, draws = values.shape[-2:]
    length = next_fast_len(2 * draws, real=True)
    power = np.abs(rfft(values - values.mean(axis=-1, keepdims=True), length)) ** 2
    covariance = irfft(power.mean(axis=-2), length)[..., : 2 * max(1, (draws - 1) // 2)] / draws
    within, pooled = (variance[..., None] for variance in _variances(values))
    correlation = 1 - (within - covariance) / np.where(pooled > 0, pooled, 1.0)
    correlation[..., 0] = 1
    # Geyer's rule: sum pairs of lags while they are positive, and make them decrease.
    even = correlation[..., ::2]
    pairs = even + correlation[..., 1::2]
    ends = pairs <= 0
    ends[..., -1] = True
    lags, last = np.arange(ends.shape[-1]), ends.argmax(axis=-1)[..., None]
    rest = np.where(pairs >= 0, even, np.maximum(even, 0))
    time = (2 * np.minimum.accumulate(pairs, axis=-1) * (lags < last) + rest * (lags == last)).sum(
        axis=-1
    ) - 1
    time = np.where(np.ptp(values, axis=_BOTH) > 0, np.maximum(time, 1 / np.log10(chains * draws)), 1.0)
    return chains * draws / time
