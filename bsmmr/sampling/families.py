"""Links and densities of the response families, in the user's units."""

import numpy as np
from scipy.special import expit, gammaln, logit, xlog1py, xlogy


def link(family: str, mean: np.ndarray) -> np.ndarray:
    return mean if family == "gaussian" else logit(mean) if family == "binomial" else np.log(mean)


def inverse_link(family: str, predictor: np.ndarray) -> np.ndarray:
    if family == "gaussian":
        return predictor
    return expit(predictor) if family == "binomial" else np.exp(np.minimum(predictor, 300.0))


def pooled_level(family: str, y: np.ndarray, size: np.ndarray) -> float:
    """The constant linear predictor that fits all rows, kept finite by half a count."""
    if family == "gaussian":
        return float(y.mean())
    return float(link(family, (y.sum() + 0.5) / (size.sum() + (family == "binomial"))))


def log_density(
    family: str, y: np.ndarray, size: np.ndarray, rate: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """`rate` is the mean per trial or unit of exposure; `noise` the Gaussian sd or negative-binomial size."""
    if family == "gaussian":
        return -0.5 * ((y - rate) / noise) ** 2 - np.log(noise) - 0.5 * np.log(2 * np.pi)
    if family == "binomial":
        ways = gammaln(size + 1) - gammaln(y + 1) - gammaln(size - y + 1)
        return ways + xlogy(y, rate) + xlog1py(size - y, -np.minimum(rate, 1 - 1e-16))
    mean = rate * size
    if family == "poisson":
        return xlogy(y, mean) - mean - gammaln(y + 1)
    ways = gammaln(y + noise) - gammaln(noise) - gammaln(y + 1)
    return ways + xlogy(y, mean / (mean + noise)) - noise * np.log1p(mean / noise)
