"""Burn-in: from a flat surface, or from the state of a like chain, to a tuned sampler."""

import math

import numpy as np

from bsmmr.sampling.additive.adaptation import adapt
from bsmmr.sampling.additive.climb import climb
from bsmmr.sampling.additive.record import Kept
from bsmmr.sampling.additive.sampler import Sampler

FIRST_STEP, LEAST_STEP, ACCEPTANCE = 0.3, 0.002, 0.88
FIRST_METRICS = (0, 1, 2, 4, 8, 16, 26, 38)  # cycles; the noise may shrink a hundredfold in these
LATER_METRICS = (0.25, 0.45, 0.75)  # shares of the burn-in
WARM_METRICS = (0.5,)
HELD, STIFF = 0.25, 0.025  # the share of the burn-in; and of their start, at which bends' scales begin
QUIET, ROUNDS, GROWTH = 4, 3, 2  # cycles without steps; rounds of their moves in a cycle; cycles a new step
SUBSETS = 40  # while the surface is stiff: a corner must be found before two edges and a pair take its place


def flat_start(sampler: Sampler, rng: np.random.Generator) -> Kept:
    """Gently rising lines. Chains differ in their heights and scales."""
    prior, x = sampler.target.prior, np.zeros(sampler.size)
    x[sampler.additive.curves.at[:, 0]] = rng.uniform(0.1, 0.5, len(sampler.additive.curves.at))
    omega = np.bincount(prior.scale + 1, prior.omega, len(prior.scale_sd) + 1)[1:]
    log_scales = -0.5 * np.log((2 / prior.scale_sd) ** 2 + omega) + rng.uniform(-0.3, 0.3, len(omega))
    return Kept(x, np.concatenate([log_scales, sampler.now.q[sampler.theta]]), sampler.steps[:0])


class BurnIn:
    """From a flat start, scales are held at first, those of the surfaces' bends low and slowly rising.

    A step that stands in for a bend melts away as the surface softens, but a surface that has bent to take
    a jump seldom gives it up. Steps come one at a time, lest several each take a piece of one jump.
    Where the data show an interaction, further covariates are cheap at first: a slanted jump gains little
    until it has several corners.
    """

    def __init__(self, sampler: Sampler, cycles: int, warm: bool) -> None:
        self.sampler, self.cycles, self.held = sampler, cycles, 0 if warm else int(HELD * cycles)
        first, later = ((), WARM_METRICS) if warm else (FIRST_METRICS, LATER_METRICS)
        self.metrics = {
            0,
            *(cycle for cycle in first if cycle < self.held),
            *(int(s * cycles) for s in later),
        }
        self.log_step, self.recent = math.log(FIRST_STEP), [sampler.here()]
        self.most_steps, self.prices = int(sampler.state.cap[0]), sampler.state.steps.order_price.copy()

    def run(self, cycle: int, time: float) -> None:
        sampler, holding = self.sampler, cycle < self.held
        if holding:
            self._soften(cycle)
        if cycle in self.metrics:
            states = [sampler.here()] if holding else self.recent[len(self.recent) // 4 :]
            adapt(sampler, states, holding)
            self.recent = []
        if holding:
            climb(sampler)
        error = sampler.glide(math.exp(self.log_step), min(time, math.pi / 2) if holding else time)
        gain = 0.8 if holding else 0.5 - 0.42 * (cycle / self.cycles) ** 0.5
        self.log_step += gain * (math.exp(-max(error, 0.0)) - ACCEPTANCE) + 0.1 * (error < 0.01) * holding
        self.log_step = min(0.0, max(self.log_step, math.log(LEAST_STEP)))
        allowed = 1 + max(0, cycle - QUIET) // GROWTH
        sampler.state.cap[:] = min(self.most_steps, allowed) if holding else self.most_steps
        stiff, interacts = cycle < self.held // 2, len(sampler.additive.pairs.members) > 0
        sampler.state.steps.order_price[:] = self.prices[0] if stiff and interacts else self.prices
        for _ in range(1 if not holding else 0 if cycle < QUIET else ROUNDS):
            sampler.jump(SUBSETS if stiff else 1)
        self.recent.append(sampler.here())

    def _soften(self, cycle: int) -> None:
        sampler, half = self.sampler, self.held // 2
        change = math.log(STIFF) * (1.0 if cycle == 0 else -1 / (self.held - half) if cycle >= half else 0.0)
        sampler.now.q[sampler.scales][sampler.additive.parameters.bends] += change
        sampler.refresh()
