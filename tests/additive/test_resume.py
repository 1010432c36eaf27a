"""A snapshot holds all that a chain's course depends on."""

import io

import numpy as np
import pytest

from bsmmr.sampling.additive import arrays
from tests.additive.problems import problem

DRAWS, BURN = 12, 44
CASES = {
    "every term": {"rows": 150, "pairs": [(0, 1)], "context": True, "omega": 0.5},
    "a large map": {"family": "negative-binomial", "regions": 90, "rows": 270, "omega": 0.5},
}


def stored(values):
    file = io.BytesIO()
    np.savez(file, **values)
    return dict(np.load(io.BytesIO(file.getvalue())))


def outcome(chain):
    chain.run()
    return chain.draws().to_arrays()


def snapshots(chain):
    while not chain.done:
        chain.advance(0.0)
        yield stored(chain.snapshot())


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("warm", [False, True])
def test_a_chain_restored_after_every_cycle_gives_the_same_draws(name, warm, monkeypatch):
    monkeypatch.setattr(arrays, "STEP_ODDS", 0.9)  # so that the draws have steps
    case, start = problem(**CASES[name]), None
    if warm:
        first = case.chain(1, BURN, seed=1)
        first.run()
        start = stored(first.warm_state())
    expected = outcome(case.chain(DRAWS, BURN, each=2, start=start))
    chain, cycles = case.chain(DRAWS, BURN, each=2, start=start), 0
    while not chain.done:
        chain, cycles = case.chain(DRAWS, BURN, each=2, start=next(snapshots(chain))), cycles + 1
    assert cycles > 2 * DRAWS and len(expected["steps"])
    np.testing.assert_equal(chain.draws().to_arrays(), expected)


@pytest.mark.parametrize(("draws", "each"), [(2 * DRAWS, 1), (DRAWS, 2), (DRAWS, 4)])
def test_a_snapshot_goes_on_into_a_longer_schedule(draws, each):
    case = problem(**CASES["every term"])
    expected = outcome(case.chain(draws, BURN, each))
    taken = list(snapshots(case.chain(DRAWS, BURN)))
    for snapshot in [taken[BURN // 2], *taken[BURN - 1 :]]:
        np.testing.assert_equal(outcome(case.chain(draws, BURN, each, start=snapshot)), expected)


def test_adaptation_ends_with_burn_in():
    taken = list(snapshots(problem(**CASES["every term"]).chain(30, BURN)))
    tuned = {name for name in taken[0] if name.startswith(("metric_", "anchors_"))} - {"metric_work"}
    for name in ["step", "widths", "cap", *tuned]:
        np.testing.assert_array_equal(taken[-1][name], taken[BURN - 1][name], err_msg=name)
    assert not np.array_equal(taken[0]["step"], taken[BURN - 1]["step"])
