"""One chain of the default model, whose course depends on its arguments alone."""

import functools
import math
import time
from dataclasses import astuple, replace

import numpy as np

from bsmmr.inputs.dataset import Columns, Dataset, Graph
from bsmmr.kernel.cache import compiling_alone
from bsmmr.kernel.jit import CACHE_FOLDER
from bsmmr.model.additive import Additive
from bsmmr.model.layout import Layout, choose_layout
from bsmmr.model.scaling import Scaling, fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.additive.burn_in import BurnIn, flat_start
from bsmmr.sampling.additive.cells import merge
from bsmmr.sampling.additive.draws import Draws
from bsmmr.sampling.additive.record import Kept, pack, unpack
from bsmmr.sampling.additive.sampler import Sampler, seeded
from bsmmr.sampling.additive.saving import Arrays, pack_measured, pack_tuned, restore_tuned, unpack_measured
from bsmmr.sampling.additive.schedule import WARM_SHARE, cycles
from bsmmr.sampling.additive.screen import screen
from bsmmr.sampling.additive.step_size import StepSize
from bsmmr.sampling.schedule import Schedule

SHORTEST_TIME, LONGEST_TIME = 1.0, 2.5  # of a trajectory; a normal posterior is circled in 2 pi


class Chain:
    """`start` is the `warm_state` of a chain on the same rows, or a `snapshot` of this chain."""

    def __init__(
        self,
        dataset: Dataset,
        scaling: Scaling,
        model: ModelSettings,
        omega: float,
        schedule: Schedule,
        seed: tuple[int, ...],
        start: Arrays | None = None,
    ) -> None:
        self.schedule, self._cycle = schedule, 0
        self._burn, self._each = cycles(dataset, schedule)
        self._kept: list[Kept] = []
        self._log_likelihood: list[float] = []
        cells = merge(dataset, scaling, model)
        problem = dataset, scaling, model, omega, cells
        additive = functools.cache(functools.partial(Additive, dataset, scaling))
        if start is None:
            plain = choose_layout(dataset, model)
            # All regions share the warp. Where each has pairs of its own to undo it, it must not hide them.
            plain = replace(plain, warp=plain.warp and plain.own_pair_modes < 2)
            pairs, self._surcharge = screen(Sampler(*problem, additive(plain)))
            layout = choose_layout(dataset, model, pairs)
        else:
            layout, self._surcharge = Layout.from_json(str(start["layout"])), float(start["surcharge"])
        self.sampler = sampler = Sampler(*problem, additive(layout), self._surcharge)
        self._warm = start is not None and bool(start["warm"])
        self._seed = *seed, self._warm
        self._burn = math.ceil(self._burn * WARM_SHARE) if self._warm else self._burn
        first = (
            flat_start(sampler, np.random.default_rng(seed)) if start is None else unpack(start, "here_")[0]
        )
        sampler.go_to(first)
        self._burn_in = BurnIn(sampler, self._burn, unpack_measured(start) if start and self._warm else None)
        if start is not None:
            self._burn_in.step = StepSize(*start["step"].tolist())
        if start is not None and "cycle" in start:
            self._restore(start)

    @property
    def iteration(self) -> int:
        if self.done:
            return self.schedule.total
        if self._cycle < self._burn:
            return self._cycle * self.schedule.burn_in // self._burn
        return self.schedule.burn_in + (self._cycle - self._burn) * self.schedule.thin // self._each

    @property
    def done(self) -> bool:
        return len(self._kept) >= self.schedule.draws

    def _run_cycle(self) -> None:
        sampler, cycle, state = self.sampler, self._cycle, self.sampler.state
        # A sequence that fills (0, 1) evenly and owes nothing to the chain's state.
        duration = SHORTEST_TIME + (cycle * 0.6180339887 % 1) * (LONGEST_TIME - SHORTEST_TIME)
        # Chains with one seed then share their velocities, so that luck hardly parts their scores.
        state.rng[:] = seeded((*self._seed, cycle))
        self._cycle += 1
        if cycle < self._burn:
            self._burn_in.run(cycle, duration)
            state.tally[:], state.capped[:], sampler.divergent[:] = 0, 0, 0
            return
        if cycle == 0:
            self._burn_in.adapt([sampler.here()], cycle, held=False)
        sampler.trajectory(math.exp(self._burn_in.step.tuned), duration)
        sampler.jump()
        if (self._cycle - self._burn) % self._each == 0:
            here = sampler.here()
            self._kept.append(
                here._replace(x=here.x.astype(np.float32), offsets=here.offsets.astype(np.float32))
            )
            self._log_likelihood.append(float(sampler.now.value[1]))

    def advance(self, seconds: float = 0.2) -> None:
        """Run for about this long. How a run is split makes no difference to it."""
        deadline = time.perf_counter() + seconds
        while not self.done:
            self._run_cycle()
            if time.perf_counter() >= deadline:
                return

    def run(self) -> None:
        self.advance(math.inf)

    def warm_state(self) -> Arrays:
        """Runs the burn-in, if it has not been run."""
        while self._cycle < max(1, self._burn):
            self._run_cycle()
        return self._state(warm=True)

    def _state(self, warm: bool) -> Arrays:
        measured = self._burn_in.measured
        values = {
            "layout": np.array(self.sampler.additive.layout.to_json()),
            "surcharge": np.array(self._surcharge),
            "warm": np.array(warm),
            "step": np.array(astuple(self._burn_in.step)),
        }
        return (
            values
            | pack([self.sampler.here()], "here_")
            | (pack_measured(measured) if warm and measured else {})
        )

    def _live(self) -> Arrays:
        sampler, state = self.sampler, self.sampler.state
        return {
            "q": sampler.now.q,
            "widths": sampler.target.prior.information,
            "velocity": state.velocity,
            "tally": state.tally,
            "capped": state.capped,
            "cap": state.cap,
            "divergent": sampler.divergent,
        }

    def snapshot(self) -> Arrays:
        """Of a chain that has run. One with a longer schedule and a multiple of the thinning may go on."""
        sampler = self.sampler
        counters = {
            "cycle": self._cycle,
            "each": self._each,
            "power": sampler.power,
        }
        values = {
            **self._live(),
            **counters,
            "log_likelihood": self._log_likelihood,
        }
        recent = self._burn_in.recent if self._cycle < self._burn else []
        states = pack(self._kept, "kept_") | pack(recent, "recent_")
        copies = {name: np.array(value) for name, value in values.items()}
        return self._state(self._warm) | pack_tuned(sampler) | states | copies

    def _restore(self, snapshot: Arrays) -> None:
        for name, array in self._live().items():
            array[...] = snapshot[name]
        self._cycle = int(snapshot["cycle"])
        skip = self._each // int(snapshot["each"])
        self._kept = unpack(snapshot, "kept_")[skip - 1 :: skip]
        self._log_likelihood = snapshot["log_likelihood"][skip - 1 :: skip].tolist()
        self._burn_in.recent = unpack(snapshot, "recent_")
        restore_tuned(self.sampler, snapshot)
        self.sampler.temper(float(snapshot["power"]))
        self.sampler.refresh()

    def draws(self) -> Draws:
        state = self.sampler.state
        return Draws(
            **pack(self._kept, ""),
            log_likelihood=np.array(self._log_likelihood),
            layout=np.array([self.sampler.additive.layout.to_json()]),
            proposed=state.tally[:1].copy(),
            accepted=state.tally[1:].copy(),
            capped=state.capped.copy(),
            divergent=self.sampler.divergent.copy(),
        )


@functools.cache
def warm_up() -> None:
    """Compile or load the kernel."""
    graph, two = Graph(("all",), np.zeros((0, 2), np.int64), np.zeros(0)), np.array([0.0, 1.0])
    columns = Columns("y", increasing=("x",))
    dataset = Dataset(columns, graph, np.zeros(2, np.int64), two[:, None], two, np.ones(2), np.zeros((2, 0)))
    model = ModelSettings()
    with compiling_alone(CACHE_FOLDER / "compiling-additive.lock"):
        Chain(dataset, fit_scaling(dataset, model), model, 0.0, Schedule(1, 0, 1), (0,)).run()
