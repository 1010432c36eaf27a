"""Leave-one-out allows for draws that are correlated."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from bsmmr.analysis.answers import scores
from bsmmr.analysis.arviz_import import import_arviz
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.prepare import prepare


class Draws(list):
    chains = 4


def posterior_with(correlation):
    """Autoregressive draws of one level, whose relative efficiency is known."""
    shocks = np.random.default_rng(0).normal(size=4000)
    level = 0.02 * np.sqrt(1 - correlation**2) * lfilter([1], [1, -correlation], shocks)
    return SimpleNamespace(
        dataset=prepare(
            {"x": [1, 2, 3], "y": [3, 4, 5]}, None, Columns("y", increasing=("x",), family="poisson")
        ),
        draws=Draws(level),
        linear_predictor=lambda region, x, *rest: np.tile(level[:, None], len(x)),
        power=np.ones(3),
        noise=lambda *_: {},
    )


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_the_smoothing_is_told_the_relative_efficiency(correlation, monkeypatch):
    arviz, given = import_arviz(), []
    smooth = arviz.psislw
    monkeypatch.setattr(
        arviz, "psislw", lambda weights, reff=1.0: given.append(reff) or smooth(weights, reff)
    )
    scores.score(posterior_with(correlation))
    assert given == [pytest.approx((1 - correlation) / (1 + correlation), rel=0.25)]
