"""How a lagged covariate's effect is shared out over the periods that follow."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bsmmr.analysis.lookup import check_share
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

KINDS = {"covariate": str, "arm": str, "lag": int, "weight": float, "lower": float, "upper": float}


def weight_draws(posterior: Posterior) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each lagged arm's covariate, whether it is falling or rising, and its (lags + 1, draws) weights."""
    if isinstance(posterior, AdditivePosterior):
        term, names = posterior.additive.arms, posterior.dataset.columns.covariates
        for arm in (arm for arm in term.arms if arm.lags):
            yield names[arm.covariate], arm.name, term.weights(posterior.sample, arm)


def lag_weights(posterior: Posterior, *, interval: float = 0.9) -> pd.DataFrame:
    check_share("interval", interval)
    tails = [(1 - interval) / 2, (1 + interval) / 2]
    rows = [
        (name, arm, lag, draws.mean(), *np.quantile(draws, tails))
        for name, arm, weights in weight_draws(posterior)
        for lag, draws in enumerate(weights)
    ]
    return pd.DataFrame(rows, columns=list(KINDS)).astype(KINDS)
