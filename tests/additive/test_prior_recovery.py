"""Where the rows say nothing, a whole chain, burn-in included, must reproduce the prior."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from bsmmr.kernel.constants import MOVES
from tests.additive.compare import chain_scores, failures, statistics
from tests.additive.plain import draw_prior
from tests.additive.problems import states_of, uninformed, with_arms, without_rows

DRAWS = 3000
CASES = {
    "no rows": lambda: without_rows("negative-binomial", covariates=4),
    "every term": lambda: uninformed(rows=150, covariates=3, pairs=[(0, 2)], context=True),
    "arms": lambda: uninformed(with_arms, regions=2, plain=1),
    "omega": lambda: uninformed(rows=90, omega=2.0),
    "p, q and domain": lambda: uninformed(
        regions=5, rows=150, rowless=[2], omega=1.0, p=2.0, q=0.5, domain="union"
    ),
    "wary": lambda: uninformed(regions=1, rows=400, covariates=1, surcharge=0.6),
    "eta, cap and levels": lambda: uninformed(regions=2, rows=60, eta=4.0, max_points=1, levels=[0, 1]),
}
SLOW = ("no rows", "p, q and domain")


@functools.cache
def reference(name):
    case = CASES[name]()
    return case, statistics(case, draw_prior(case, np.random.default_rng(0), DRAWS))


def scores(name, chain):
    case, expected = reference(name)
    chain.run()
    return chain_scores(expected, statistics(case, states_of(chain)))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES]
)
def test_the_prior_is_recovered(name):
    longer = 1 + (name == "every term")  # for the rarest moves
    chain = reference(name)[0].chain(longer * DRAWS, 200)
    assert not failures(scores(name, chain))
    accepted = dict(zip(MOVES, chain.draws().accepted[0], strict=True))
    assert not chain.draws().divergent[0]
    if name == "every term":
        assert min(accepted.values()) > 100
    if name == "eta, cap and levels":
        assert chain.draws().capped[0] > 100


def test_wrong_ratios_are_found():
    chain = reference("omega")[0].chain(DRAWS, 200)
    sampler = chain.sampler
    steps, prior = sampler.state.steps, sampler.target.prior
    sampler.state = replace(sampler.state, steps=replace(steps, log_odds=steps.log_odds + 0.3))
    prior.omega[:] *= 4
    prior.scale_sd[sampler.additive.baselines.scale] *= 1.5
    found = failures(scores("omega", chain))
    assert {"shared steps", "scale: baseline_sd", "scale: heights of x0"} <= set(found)
