"""Geweke's successive-conditional test, started afresh from the prior for every replicate.

A draw from the prior is a draw from the posterior of the rows that it generates. Exact moves keep it one,
however slowly they mix, so every statistic of state and rows has the same distribution before and after.
"""

from dataclasses import replace

import numpy as np

from bsmmr.kernel.additive.bend_moves import change_bends
from bsmmr.kernel.additive.form_moves import change_forms
from bsmmr.kernel.additive.offsets import change_offsets
from bsmmr.kernel.additive.owner_moves import change_owner
from bsmmr.kernel.additive.size_moves import change_sizes
from bsmmr.sampling.additive.cells import merge
from bsmmr.sampling.additive.sampler import seeded
from tests.additive.compare import paired_scores, statistics
from tests.additive.plain import draw_prior


def cycles(sampler, rng):
    """One metric serves all replicates, so the step is drawn from a wide range."""
    for rung in range(4):
        step = 0.015 * 2.5 ** (rung + rng.random())
        sampler.trajectory(step, min(2.0, 20 * step))
        sampler.jump()


def trajectories(sampler, rng):
    for _ in range(2):
        sampler.trajectory(0.05 * 10 ** rng.random(), 2.0)


def followed_sizes(sampler, rng, move=change_sizes):
    move(sampler.state, sampler.target, sampler.compensation, 8, 8, 0)


def local_sizes(sampler, rng, move=change_sizes):
    move(sampler.state, sampler.target, sampler.compensation, 0, 0, 20)


def forms(sampler, rng, move=change_forms):
    for _ in range(10):
        move(sampler.state, True, 2)


def owners(sampler, rng, move=change_owner):
    for _ in range(30 * (len(sampler.steps) > 0)):
        move(sampler.state, sampler.target, sampler.compensation, sampler.offsets.values)


def offsets(sampler, rng, move=change_offsets):
    for _ in range(4):
        move(sampler.state, sampler.offsets, 4)


def bends(sampler, rng, move=change_bends):
    for _ in range(4):
        move(sampler.state, sampler.target, sampler.compensation, sampler.bend_log_odds, 2)


class Replicates:
    def __init__(self, problem, number, coarsen=None):
        """`coarsen` turns a replicate's responses into the bounds that are all that the sampler sees."""
        rng = np.random.default_rng(0)
        self.problem, self.states = problem, draw_prior(problem, rng, number)
        self.y = problem.responses(self.states, rng)
        self.bounds = None if coarsen is None else [coarsen(y) for y in self.y]
        self.observed = [
            self._observed(*each) for each in zip(self.y, self.bounds or [None] * number, strict=True)
        ]
        self.before = self.statistics(self.states)

    def _observed(self, y, bounds):
        """The problem's rows must be distinct, so that its cells do not depend on y."""
        return merge(
            replace(self.problem.dataset, y=y, bounds=bounds), self.problem.scaling, self.problem.model
        ).observed

    def statistics(self, states):
        log_likelihood = self.problem.log_likelihood(states, self.y, self.bounds)
        return statistics(self.problem, states) | {"log likelihood": log_likelihood}

    def sampler(self):
        """With a metric from the problem's own rows, which owes nothing to any replicate."""
        pilot = self.problem.chain(1, 100)
        pilot.run()
        pilot.sampler.state.rng[:], pilot.sampler.state.tally[:] = seeded((1,)), 0
        return pilot.sampler

    def moved(self, sampler, moves):
        """The statistics after the moves."""
        rng, states = np.random.default_rng(1), []
        for state, observed in zip(self.states, self.observed, strict=True):
            likelihood = replace(sampler.target.likelihood, observed=observed)
            sampler.target = replace(sampler.target, likelihood=likelihood)
            sampler.state = replace(sampler.state, likelihood=likelihood)
            sampler.go_to(state)
            moves(sampler, rng)
            sampler.refresh()
            states.append(sampler.here())
        return self.statistics(states)

    def scores(self, sampler, moves):
        return paired_scores(self.before, self.moved(sampler, moves))
