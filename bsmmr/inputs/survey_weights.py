"""A survey's sampling weights as powers of the rows' likelihoods."""

import numpy as np


def relative(weights: np.ndarray) -> np.ndarray:
    """With mean 1, and in single precision, so that their unit leaves no trace in the last digits."""
    return np.maximum(weights / (weights.mean() or 1.0), 1e-30).astype(np.float32).astype(float)


def powers(weights: np.ndarray, region: np.ndarray) -> np.ndarray:
    """They sum to Kish's effective number of rows, so that unequal weights cost information and add none.

    A region that was sampled more densely has smaller weights, but its rows say no less about it. So weights
    are first divided by their region's typical one, as far as regions differ by more than chance.
    """
    if not len(weights) or np.ptp(weights) == 0:
        return np.ones(len(weights))
    weights = relative(weights)
    region, logs = np.unique(region, return_inverse=True)[1], np.log(weights)
    rows = np.bincount(region)
    means = np.bincount(region, logs) / rows
    if len(weights) > len(rows):
        noise = np.sum((logs - means[region]) ** 2) / (len(weights) - len(rows)) / rows
        between = max(means.var() - noise.mean(), 0.0)
        weights = weights / np.exp((between / (between + noise + 1e-300) * (means - means.mean()))[region])
    return weights * weights.sum() / (weights @ weights)
