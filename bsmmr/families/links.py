"""Links between the mean, per trial or unit of exposure, and the linear predictor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit


@dataclass(frozen=True)
class Link:
    name: str
    of: Callable[[Any], np.ndarray]
    inverse: Callable[[Any], np.ndarray]
    slope: Callable[[Any], np.ndarray]  # of the inverse
    ratio_of: str | None  # what exp(a difference of predictors) is a ratio of
    ceiling: float = np.inf  # of the mean


def _exp(predictor: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(predictor, 300.0))


def _logistic_slope(predictor: np.ndarray) -> np.ndarray:
    return expit(predictor) * expit(-predictor)


IDENTITY = Link("identity", np.asarray, np.asarray, np.ones_like, None)
LOG = Link("log", np.log, _exp, _exp, "rate")
LOGIT = Link("logit", logit, expit, _logistic_slope, "odds", 1.0)
