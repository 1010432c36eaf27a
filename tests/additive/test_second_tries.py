"""Detailed balance of second tries, pair by pair. A fault in their ratio is too slight for calibration."""

import numpy as np

from bsmmr.kernel.additive.hamiltonian import FAILURE, FINER, stir, trajectory
from bsmmr.sampling.additive.sampler import seeded
from tests.additive.problems import problem

STEP, DOUBLE_STEPS, TRIES = 0.6, 2, 300


def test_as_much_flows_one_way_as_the_other():
    chain = problem("poisson", rows=60, surcharge=1e6).chain(1, 100)
    chain.run()
    sampler, state, seeds = chain.sampler, chain.sampler.state, iter(range(10**6))

    def move(q, velocity, finer=1):
        sampler.now.q[:], state.velocity[:], state.rng[:] = q, velocity, seeded((next(seeds),))
        sampler.refresh()
        parts = sampler.target, sampler.metric, sampler.compensation, sampler._sizes, sampler._work
        error, moved, _ = trajectory(state, *parts, STEP / finer, DOUBLE_STEPS * finer)
        return error, moved, sampler.now.q.copy(), state.velocity.copy()

    def chance(q, velocity, end):
        return np.mean([np.allclose(move(q, velocity)[2], end, atol=1e-6) for _ in range(TRIES)])

    here, barred, open_ = sampler.now.q.copy(), 0, 0
    for _ in range(2000):
        if min(barred, open_) >= 5:
            break
        stir(state, sampler.metric)
        velocity = state.velocity.copy()
        first_error = move(here, velocity)[0]
        error, moved, there, onward = move(here, velocity, FINER)
        if not moved or error > FAILURE:
            continue
        if first_error > FAILURE:
            out, back, density = chance(here, velocity, there), chance(there, -onward, here), np.exp(-error)
            variance = (out * (1 - out) + density**2 * back * (1 - back) + 1 / TRIES) / TRIES
            assert abs(out - density * back) < 4 * np.sqrt(variance)
            barred, open_ = barred + (out == 0), open_ + (out > 0.3)
        here, state.velocity[:] = there, onward
    assert min(barred, open_) >= 5
