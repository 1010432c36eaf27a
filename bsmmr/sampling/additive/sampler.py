"""The default's moves on one problem, without a schedule."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.kernel.additive.bend_moves import change_bends
from bsmmr.kernel.additive.compensation import Compensation
from bsmmr.kernel.additive.form_moves import change_forms
from bsmmr.kernel.additive.hamiltonian import stir, trajectory
from bsmmr.kernel.additive.metric import Metric
from bsmmr.kernel.additive.offsets import change_offsets, place_all
from bsmmr.kernel.additive.owner_moves import change_owner
from bsmmr.kernel.additive.prior import natural
from bsmmr.kernel.additive.quadratic import Quadratic
from bsmmr.kernel.additive.size_moves import change_sizes
from bsmmr.kernel.additive.sizes import Sizes
from bsmmr.kernel.additive.state import State
from bsmmr.kernel.additive.steps import add_up
from bsmmr.kernel.additive.target import Likelihood, Target, from_rows
from bsmmr.kernel.additive.terms import Terms, forward
from bsmmr.kernel.constants import BIRTH, GRADIENT, MOVES, STEP_WIDTH
from bsmmr.kernel.jit import entry_address
from bsmmr.model.additive import Additive
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.additive import arrays
from bsmmr.sampling.additive.cells import Cells
from bsmmr.sampling.additive.curvature import Geometry
from bsmmr.sampling.additive.expansion import Expansion, no_quadratic
from bsmmr.sampling.additive.record import Kept
from bsmmr.sampling.additive.stand_in import StandIn

ANCHORS = 3
MOST_DOUBLE_STEPS = 50
MOST_SIZES = 12  # of steps, in one trajectory
BINS = 256  # in which places for a step are weighed
# Births or deaths in a cycle that the smooth terms follow. On a larger map it takes more to meet the region
# that wants a step, and more of the others are given up at a glance.
SHARED_JUMPS, OWN_JUMPS = 3, (2, 96)
OFFSET_WALKS, BEND_WALKS = 6, 2  # of each in a cycle
BEND_ODDS = 0.15  # that a slot holds a bend


class Anchors(NamedTuple):
    """Where a metric was made."""

    x: np.ndarray  # (anchors, parameters)
    bends: np.ndarray  # (anchors, covariates, slots, 2)
    steps: np.ndarray  # `Terms.steps`, the same in all
    precision: np.ndarray  # (parameters,) that the prior gave each
    information: np.ndarray  # (cells,)


class Sampler:
    def __init__(
        self,
        dataset: Dataset,
        scaling: Scaling,
        model: ModelSettings,
        omega: float,
        cells: Cells,
        additive: Additive,
        surcharge: float = 0.0,
    ) -> None:
        self.family, self.cells, self.additive = cells.family, cells, additive
        self.regions, self.size = additive.parameters.regions, additive.parameters.size
        self.scales = slice(self.size, self.size + len(additive.parameters.scale_sds))
        self.theta = slice(self.scales.stop, None)
        terms, prior = (
            arrays.terms_of(additive, cells),
            arrays.prior_of(
                additive, dataset.graph, omega * (model.p != 0), np.diff(cells.observed.start) > 0
            ),
        )
        likelihood = Likelihood(cells.observed, *self.family.kernel(), self.scales.stop)
        theta = self.family.first_theta(self.regions, cells.observed)
        sizes = self.regions, len(cells.region), self.size, self.scales.stop + len(theta)
        now, trial = arrays.point_of(*sizes), arrays.point_of(*sizes)
        self.now, now.q[self.theta] = now, theta
        target = Target(terms, prior, likelihood, no_quadratic(), 0)
        self.target = replace(target, source=entry_address(from_rows, target, now, True))
        self.state = State(
            steps=arrays.steps_of(cells, additive.plain, dataset.graph, scaling, model, omega, surcharge),
            likelihood=likelihood,
            now=now,
            trial=trial,
            information=np.zeros(len(cells.region)),
            cap=np.full(2, model.point_cap),
            velocity=np.zeros(len(now.q)),
            rng=np.zeros(4, np.uint64),
            tally=np.zeros((2, len(MOVES)), np.int64),
            capped=np.zeros(1, np.int64),
            bins=np.zeros((4, BINS)),
            spare=np.zeros(STEP_WIDTH),
        )
        self.bends, self.offsets = terms.curves.bends, arrays.offsets_of(additive, prior)
        self.bend_log_odds = math.log(BEND_ODDS)
        self.geometry = Geometry(additive.parameters.blocks, terms, prior)
        self.expansion = Expansion(terms, additive.parameters.blocks)
        self.divergent = np.zeros(1, np.int64)  # trajectories
        self.stand_in: StandIn | None = None
        self.power, self._columns = 1.0, cells.observed.columns.copy()
        self._work = np.zeros((5, len(now.q) + MOST_SIZES))
        by_step = [
            np.zeros((MOST_SIZES, n))
            for n in (len(cells.region), self.size, self.size, MOST_SIZES, MOST_SIZES)
        ]
        self._sizes = Sizes(*[*by_step, np.zeros(MOST_SIZES), np.zeros(MOST_SIZES), terms.steps])

    @property
    def steps(self) -> np.ndarray:
        return self.state.steps.rows[: self.state.steps.number[0]]

    def refresh(self, with_gradient: bool = True) -> None:
        """Make all else follow from q, the steps, the bends and the offsets."""
        place_all(self.state.steps, self.offsets)
        add_up(self.state.steps, self.target.terms.steps)
        from_rows(self.target, self.now, with_gradient)

    def width_at(self, others: np.ndarray) -> np.ndarray:
        """x / z at the log scales that lead `others`. Sets the prior's stiffness too."""
        width = np.zeros(self.size)
        natural(self.target.prior, np.concatenate([width, others]), width.copy(), width)
        return width

    def here(self) -> Kept:
        return Kept(
            self.now.x.copy(),
            self.now.q[self.size :].copy(),
            self.steps.copy(),
            self.bends.copy(),
            self.offsets.values.copy(),
        )

    def go_to(self, state: Kept, with_gradient: bool = True) -> None:
        self.state.steps.number[0] = len(state.steps)
        self.steps[:], self.bends[:], self.offsets.values[:] = state.steps, state.bends, state.offsets
        self.now.q[:] = np.concatenate([state.x / self.width_at(state.others), state.others])
        self.refresh(with_gradient)

    def temper(self, power: float) -> None:
        """Raise the likelihood to a power. Only for families without noise, whose columns are all sums."""
        if power != self.power:
            np.multiply(self._columns, power, out=self.cells.observed.columns)
            self.power = power
            self.refresh()

    def information(self) -> np.ndarray:
        """About each cell's predictor, here."""
        return self.family.information(self.cells.observed, self.now.h, self.now.q[self.theta])

    def use(self, metric: Metric, anchors: Anchors, quadratic: Quadratic | None) -> None:
        self.state.information[:], self.metric, self.anchors = anchors.information, metric, anchors
        terms = self._anchor_terms
        terms[0].steps[:] = anchors.steps
        for each, x, bends in zip(terms, anchors.x, anchors.bends, strict=True):
            each.curves.bends[:] = bends
            forward(each, x, self.state.trial.h)
        self.compensation = Compensation(
            terms, terms[0].factor, anchors.precision, metric, *np.zeros((2, self.size))
        )
        self.stand_in = None if quadratic is None else StandIn(quadratic, self.state, self.target)

    @cached_property
    def _anchor_terms(self) -> tuple[Terms, ...]:
        """Copies that map one anchor each. They share their steps, and what is constant or only for work."""
        live = self.target.terms
        curves, arms = live.curves, live.arms
        shared = live.linear, curves.segment, curves.fraction, arms.along, arms.profile, arms.site
        memo = {id(part): part for part in (*shared, live.warp.inner_slope)}
        memo[id(live.steps)] = live.steps.copy()
        return tuple(copy.deepcopy(live, memo.copy()) for _ in range(ANCHORS))

    @property
    def _guide(self) -> StandIn | None:
        """The stand-in, while it applies. No move that it guides can change that."""
        return None if self.state.steps.number[0] else self.stand_in

    def trajectory(self, step: float, time: float, bends: bool = True) -> float:
        """One gradient move, or with a stand-in a few, among the bends' moves. Returns an energy error."""
        double_steps = min(MOST_DOUBLE_STEPS, max(1, round(time / (2 * step))))

        def follow(state: State, target: Target) -> float:
            parts = self.metric, self.compensation, self._sizes, self._work
            error, moved, diverged = trajectory(state, target, *parts, step, double_steps)
            state.tally[:, GRADIENT] += (1, moved)
            self.divergent[0] += diverged
            return error

        def guided(state: State, target: Target) -> float:
            """Reads the same backwards, as the stand-in needs."""
            errors = []
            for turn in range(self.expansion.turns):
                if turn:
                    stir(state, self.metric)
                if bends:
                    self._bend(state, target)
                errors.append(follow(state, target))
            if bends:
                self._bend(state, target)
            return errors[0]

        stir(self.state, self.metric)
        guide = self._guide
        return guide.run(self.state, self.target, guided) if guide else follow(self.state, self.target)

    def _bend(self, state: State, target: Target) -> None:
        change_bends(state, target, self.compensation, self.bend_log_odds, BEND_WALKS)

    def jump(self, subsets: int = 1, bends: bool = True, surcharge: float = 0.0) -> None:
        """One round of the other moves. Each step tries `subsets` times to gain or lose a covariate.

        A `surcharge` lowers the log odds of every step, and so changes the posterior.
        """
        own, steps = self.regions > 1, self.state.steps
        state = self.state
        if surcharge:
            state = replace(state, steps=replace(steps, log_odds=steps.log_odds - surcharge))
        local = own * min(self.regions, 16 + self.regions // 8)
        if self.additive.plain:
            followed = SHARED_JUMPS, own * int(np.clip(self.regions**2 // 8, *OWN_JUMPS))
            stepped, births = steps.number[0] > 0, state.tally[1, BIRTH]
            change_sizes(state, self.target, self.compensation, *followed, local)
            change_forms(state, own, subsets)
            change_offsets(self.state, self.offsets, OFFSET_WALKS)
            add_up(steps, self.target.terms.steps)
            if stepped or state.tally[1, BIRTH] > births:
                from_rows(self.target, self.now, False)
            # Last, so that a shared step that one region wanted is met before the curves settle around it.
            if own and steps.number[0]:
                change_owner(state, self.target, self.compensation, self.offsets.values)
        if bends and not self._guide:
            self._bend(self.state, self.target)


def seeded(seed: tuple[int, ...]) -> np.ndarray:
    """The kernel's random state."""
    return np.random.SeedSequence([len(seed), *seed]).generate_state(4, np.uint64)
