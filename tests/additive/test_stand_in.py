"""The quadratic stand-in is close to the likelihood, and the posterior stays exact however poor it is."""

import functools

import numpy as np
import pytest

from bsmmr.kernel.additive.target import from_quadratic
from bsmmr.kernel.constants import GRADIENT
from bsmmr.model.terms import baselines, linear
from bsmmr.sampling.additive import expansion, sampler, stand_in
from bsmmr.sampling.additive.adaptation import measure
from tests.additive.calibration import Replicates, cycles
from tests.additive.compare import failures
from tests.additive.problems import problem, states_of
from tests.additive.test_resume import outcome, snapshots, stored


@pytest.fixture(autouse=True, scope="module")
def for_small_tables():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(expansion, "FEWEST_CELLS", 0)
        patch.setattr(expansion, "ENTRIES_A_CELL", 1e6)
        patch.setattr(expansion, "MOST_TURNS", 2)
        yield


@functools.cache
def finished(family, regions=3):
    case = problem(family, regions=regions, rows=6000, context=True, size=20.0, surcharge=1e6, omega=1.0)
    if family == "poisson":  # a surface that the model can draw without steps
        data, rng = case.dataset, np.random.default_rng(0)
        case = case.given(rng.poisson(data.size * np.exp(data.x.sum(axis=1) - 1)).astype(float))
    chain = case.chain(40, 80)
    chain.run()
    return chain.sampler, [state._replace(x=state.x.astype(float)) for state in states_of(chain)]


def guess(moving, guide, gradient=False):
    guide.state.now.q[:] = moving.now.q
    from_quadratic(guide.target, guide.state.now, gradient)
    return guide.state.now.value[0]


@pytest.mark.parametrize("regions", [1, 3, 12])
def test_it_follows_the_log_posterior(regions):
    moving, states = finished("poisson", regions)
    true, guessed = [], []
    for state in states:
        moving.go_to(state)
        true.append(moving.now.value[0])
        guessed.append(guess(moving, moving.stand_in))
    assert np.std(np.subtract(true, guessed)) < 0.5 < 4 < np.std(true)


@pytest.mark.parametrize("family", ["poisson", "gamma", "gaussian"])
def test_its_gradient_agrees_with_finite_differences(family):
    moving, states = finished(family)
    guide = stand_in.StandIn(measure(moving, states).quadratic, moving.state, moving.target)
    moving.go_to(states[0])
    guess(moving, guide, gradient=True)
    gradient, differences = guide.state.now.gradient.copy(), []
    for i in range(len(gradient)):
        values = []
        for nudge in (1e-3, -2e-3, 1e-3):  # its sums have single precision
            moving.now.q[i] += nudge
            values.append(guess(moving, guide))
        differences.append((values[0] - values[1]) / 2e-3)
    np.testing.assert_allclose(gradient, differences, rtol=2e-2, atol=2e-2)


@pytest.mark.parametrize("regions", [3, 12])
def test_its_sums_give_the_curvature_that_the_rows_give(regions):
    moving, states = finished("poisson", regions)
    measured = measure(moving, states[-1:])
    moving.go_to(states[-1])
    from_rows = moving.geometry.measure(states[-1].x.copy(), measured.anchors.information)
    for found, expected in zip(measured.curvature, from_rows, strict=True):
        assert abs(found - expected).max() < 1e-3 * abs(expected).max()
    np.testing.assert_allclose(measured.curvature.dense, from_rows.dense, rtol=1e-2, atol=0.1)


@pytest.mark.parametrize("warm", [False, True])
def test_a_chain_restored_after_every_cycle_gives_the_same_draws(warm):
    case = problem("poisson", rows=300, context=True, size=0.3, surcharge=3.0)
    start = stored(case.chain(1, 40, seed=1).warm_state()) if warm else None
    expected = outcome(chain := case.chain(6, 40, start=start))
    assert chain.sampler.stand_in is not None
    chain = case.chain(6, 40, start=start)
    while not chain.done:
        chain = case.chain(6, 40, start=next(snapshots(chain)))
    np.testing.assert_equal(chain.draws().to_arrays(), expected)


def test_a_poor_one_is_dropped_in_burn_in():
    """Each region's noise scales its whole likelihood, which the stand-in leaves out."""
    chain = problem("gaussian", regions=40, rows=400, surcharge=1e6).chain(1, 100)
    chain.run()
    assert chain.sampler.expansion.pays and chain.sampler.stand_in is None


@pytest.fixture(scope="module")
def replicates():
    """All share one stand-in, which was made from other responses."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampler, "BEND_ODDS", 0.6)
        patch.setattr(baselines, "INTERCEPT_SD", 0.5)
        patch.setattr(linear, "COEFFICIENT_SD", 0.3)
        yield Replicates(problem("binomial", rows=18, size=1.0, omega=0.6, surcharge=1.5), 1500)


def guided(replicates):
    moving = replicates.sampler()
    state = moving.here()._replace(steps=moving.steps[:0])
    moving.stand_in = stand_in.StandIn(measure(moving, [state]).quadratic, moving.state, moving.target)
    return moving


def test_whole_cycles_keep_the_posterior(replicates):
    moving = guided(replicates)
    assert not failures(replicates.scores(moving, cycles))
    proposed, accepted = moving.state.tally[:, GRADIENT]
    assert proposed > 1.5 * 4 * len(replicates.states) and accepted > 0.3 * proposed


def test_moves_that_the_rows_do_not_test_are_found(replicates):
    moving = guided(replicates)
    guide = moving.stand_in

    def untested(state, target, moves):
        guide.state.now.q[:] = state.now.q
        from_quadratic(guide.target, guide.state.now, False)
        moves(guide.state, guide.target)
        state.now.q[:] = guide.state.now.q
        moving.refresh()

    guide.run = untested
    assert failures(replicates.scores(moving, cycles))
