"""Burn-in: from a flat surface, or from the state of a like chain, to a tuned sampler.

A chain seldom gives up the form in which it first drew a feature, so the terms enter in turn, the plainest
first. Only the starting point of the draws depends on this, and not their distribution.
"""

import math
from enum import IntEnum

import numpy as np

from bsmmr.kernel.constants import COVARIATE, OWNER, SHARED
from bsmmr.sampling.additive.adaptation import Measured, adapt, measure
from bsmmr.sampling.additive.climb import climb
from bsmmr.sampling.additive.corners import join_edges
from bsmmr.sampling.additive.record import Kept
from bsmmr.sampling.additive.sampler import ANCHORS, Sampler
from bsmmr.sampling.additive.step_size import StepSize


class Stage(IntEnum):
    """Until the last, the scales are held and Newton steps help the chain towards the mode."""

    CURVES = 0  # first as lines; steps would otherwise trace a steep slope as a staircase
    STEPS = 1  # one at a time, lest several each take a piece of one jump
    INTERACTIONS = 2  # the pairs and the warp soften, and bends enter; all three can mimic a jump
    TUNING = 3


STAGE_ENDS = (0.04, 0.125, 0.25)  # shares of the burn-in
EARLY_METRICS = (0, 1, 2, 4, 8, 16, 26, 38)  # cycles; the noise may shrink a hundredfold in these
LATER_METRICS = (0.25, 0.45, 0.75)  # shares of the burn-in
STIFF = 0.025  # of their starting values, at which the scales of later terms are first held
MISFIT = 3.0  # Pearson's statistic for each cell, to which the likelihood of counts is first tempered
WARMING = 1.1  # a rise of that power which earns a new metric at once
MOST_ERROR = 3.0  # in a log ratio; a stand-in that errs by more is dropped until the next metric
SUNK = 1e-7  # of a scale's standard deviation; the posterior all but never goes lower
SUBSETS = 40  # tries to add a covariate to a step, which must find its corner before a pair takes its place


def flat_start(sampler: Sampler, rng: np.random.Generator) -> Kept:
    """Gently rising lines. Chains differ in their heights and scales."""
    prior, x = sampler.target.prior, np.zeros(sampler.size)
    x[sampler.additive.curves.at[:, 0]] = rng.uniform(0.1, 0.5, len(sampler.additive.curves.at))
    omega = np.bincount(prior.scale + 1, prior.omega, len(prior.scale_sd) + 1)[1:]
    log_scales = -0.5 * np.log((2 / prior.scale_sd) ** 2 + omega) + rng.uniform(-0.3, 0.3, len(omega))
    offsets = np.zeros_like(sampler.offsets.values)
    offsets[:, -1] = math.log(sampler.offsets.scale_sd / 4)
    others = np.concatenate([log_scales, sampler.now.q[sampler.theta]])
    return Kept(x, others, sampler.steps[:0], np.zeros_like(sampler.bends), offsets)


class BurnIn:
    """A warm start is only tuned, and takes over what the chain before it has `measured`."""

    def __init__(self, sampler: Sampler, cycles: int, measured: Measured | None) -> None:
        self.warm = warm = measured is not None
        self.measured = measured
        self.sampler, self.ends = sampler, [0 if warm else int(share * cycles) for share in STAGE_ENDS]
        early = (cycle for cycle in EARLY_METRICS if cycle < self.ends[-1])
        self.metrics = {0, *early, *(int(share * cycles) for share in ((0.5,) if warm else LATER_METRICS))}
        self.exact_from = 0 if warm else int(LATER_METRICS[1] * cycles)
        self.step, self.recent, self.most_steps = StepSize(), [sampler.here()], int(sampler.state.cap[0])

    def run(self, cycle: int, time: float) -> None:
        sampler, stage = self.sampler, Stage(sum(cycle >= end for end in self.ends))
        held = stage < Stage.TUNING
        if held:
            self._soften(cycle)
        warmer = sampler.power < 1 and self._power(cycle) > min(0.999, WARMING * sampler.power)
        if cycle in self.metrics or warmer:
            sampler.temper(self._power(cycle))
            self.adapt([sampler.here()] if held else self.recent[len(self.recent) // 4 :], cycle, held)
            self.recent = []
            self.step.restart()
        if held:
            climb(sampler)
        time = min(time, math.pi / 2) if held else time
        self.step.learn(sampler.trajectory(math.exp(self.step.trial), time, stage > Stage.STEPS))
        self._catch_scales()
        if sampler.stand_in and not abs(sampler.stand_in.error) < MOST_ERROR:
            sampler.stand_in = None
        self._jump(cycle, stage)
        self.recent.append(sampler.here())

    def _catch_scales(self) -> None:
        """A scale that starts far too high falls so fast that it sinks deep into its soft wall at zero.

        Its gradient is only rounding there, and a metric made from that would hold it down for good.
        """
        sampler = self.sampler
        log_scales = sampler.now.q[sampler.scales]
        sd = sampler.metric.sd[: len(log_scales)]
        if (sunk := np.exp(log_scales) < SUNK * sd).any():
            log_scales[sunk], sampler.state.velocity[sampler.scales][sunk] = np.log(sd[sunk]), 0.0
            sampler.refresh()

    def _jump(self, cycle: int, stage: Stage) -> None:
        sampler, held = self.sampler, stage < Stage.TUNING
        allowed = 1 + max(0, cycle - self.ends[0]) // 4
        sampler.state.cap[:] = min(self.most_steps, allowed) if held else self.most_steps
        # Stiff curves leave a misfit. A step that mends it stays for good, once its offsets have fitted the
        # noise, from which they gain about half a unit of log likelihood a region.
        surcharge = held * (sampler.regions - 1) / 2
        for _ in range(0 if stage == Stage.CURVES else 3 if held else 1):
            if held:
                self._offer_shifts()
            sampler.jump(SUBSETS if stage == Stage.STEPS else 1, stage > Stage.STEPS, surcharge)
        if held:
            join_edges(sampler)

    def adapt(self, states: list[Kept], cycle: int, held: bool) -> None:
        if self.measured is None or not self.warm:
            self.measured = measure(self.sampler, states, ANCHORS if cycle == max(self.metrics) else 1)
        adapt(self.sampler, states, self.measured, held)

    def _soften(self, cycle: int) -> None:
        """The curves start as lines, and the interactions as nothing."""
        sampler, ends = self.sampler, self.ends
        for scales, cycles in (
            (sampler.additive.curves.roughness, range(ends[0] // 2, ends[0])),
            (sampler.additive.parameters.interactions, range(ends[1], ends[2])),
        ):
            if cycles:
                share = (cycle == 0) - (cycle in cycles) / len(cycles)
                sampler.now.q[sampler.scales][scales] += share * math.log(STIFF)
        sampler.refresh()

    def _power(self, cycle: int) -> float:
        """Noise widens while the fit is poor. Counts need the like, or huge ones send Newton steps astray."""
        sampler, power = self.sampler, 1.0
        if cycle < self.exact_from and not sampler.family.parameter_names:
            pearson = np.sum(sampler.now.slope**2 / (sampler.information() + 1e-300)) / sampler.power
            power = 1 / max(1.0, pearson / (MISFIT * max(1, len(sampler.now.h))))
        return power

    def _offer_shifts(self) -> None:
        """A covariate's first step starts at the curve's shifts, which have followed any jump that drifts."""
        sampler = self.sampler
        taken = sampler.steps[sampler.steps[:, OWNER] == SHARED, COVARIATE]
        for covariate, field in enumerate(sampler.offsets.values):
            if covariate not in taken:
                field[:-1] = sampler.target.terms.curves.shift[covariate] / sampler.additive.curves.segments
                field[-1] = math.log(field[:-1].std() + 1e-3)
        sampler.refresh(with_gradient=False)
