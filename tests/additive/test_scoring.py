"""Held-out rows are scored for many regions at once."""

import numpy as np
import pytest

from bsmmr.sampling import posterior as base
from bsmmr.sampling.additive.draws import Draws
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.additive.record import pack
from tests.additive.problems import problem
from tests.additive.test_density import CASES, visited


@pytest.mark.parametrize("name", CASES)
def test_regions_together_are_predicted_and_scored_as_they_are_one_by_one(name, monkeypatch):
    case, none = problem(**CASES[name]), np.zeros((1, 1), int)
    states, data = visited(case, 3)[1], case.dataset
    unused = dict.fromkeys(("proposed", "accepted", "capped", "divergent"), none)
    layout = np.array([case.additive.layout.to_json()])
    draws = Draws(**pack(states, ""), log_likelihood=np.zeros(3), layout=layout, **unused)
    posterior = AdditivePosterior(data, case.scaling, case.model, case.omega, draws)
    one_by_one = base.Posterior.predictor_of(posterior, data)
    np.testing.assert_allclose(posterior.predictor_of(data), one_by_one, rtol=1e-10, atol=1e-12)

    together = posterior.score(data)
    monkeypatch.setattr(base, "REGIONS_PER_BLOCK", 1)
    assert together == pytest.approx(posterior.score(data))
