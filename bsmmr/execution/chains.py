"""The final chains, as tasks of a few seconds each with a checkpoint between them.

State travels through the driver, so workers need no shared file system, and a lost one costs one segment.
"""

from __future__ import annotations

import json
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bsmmr.execution.executors import Executor
from bsmmr.sampling.engines import engine_of
from bsmmr.storage.files import plain
from bsmmr.storage.store import load_fit

if TYPE_CHECKING:
    from bsmmr.inputs.dataset import Dataset
    from bsmmr.model.scaling import Scaling
    from bsmmr.model.settings import ModelSettings
    from bsmmr.sampling.posterior import Posterior
    from bsmmr.sampling.schedule import Schedule
    from bsmmr.storage.folder import Folder

log = logging.getLogger("bsmmr")

SHORTEST_SEGMENT, LONGEST_SEGMENT = 2.0, 40.0  # seconds
DRAWS = "draws_"


@dataclass(frozen=True)
class _State:
    """A chain's snapshot, and its draws once it has reached the end of the schedule of that `stage`."""

    stage: int
    iteration: int
    arrays: dict[str, np.ndarray]


def _advance(
    problem: tuple, stage: int, seed: tuple[int, ...], state: _State | None, seconds: float
) -> _State:
    dataset, scaling, model, omega, schedules = problem
    engine = engine_of(model)
    engine.warm_up()
    began = time.monotonic()
    start = None if state is None else {name: np.array(array) for name, array in state.arrays.items()}
    chain = engine.chain(dataset, scaling, model, omega, schedules[stage], seed, start)
    ready = time.monotonic()
    # Setting up a large problem must stay a small share of the segment.
    end = ready + min(max(seconds, 20 * (ready - began)), LONGEST_SEGMENT)
    while not chain.done:
        chain.advance(min(0.2, seconds))
        if time.monotonic() >= end:
            break
    arrays = {} if chain.done and stage == len(schedules) - 1 else chain.snapshot()
    if chain.done:
        arrays |= {DRAWS + name: array for name, array in chain.draws().to_arrays().items()}
    return _State(stage, chain.iteration, arrays)


def run_chains(
    executor: Executor,
    dataset: Dataset,
    scaling: Scaling,
    model: ModelSettings,
    omega: float,
    schedules: Sequence[Schedule],
    seeds: Sequence[tuple[int, ...]],
    folder: Folder | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    enough: Callable[[Posterior], bool] = lambda posterior: True,
) -> tuple[Posterior, Schedule]:
    """Run one chain for each seed, going on from whatever `folder` holds.

    All chains go on to each longer schedule in turn, until their draws are `enough`. `on_progress` receives
    the iterations done and the present schedule's total, both over all chains.
    """
    report, engine = on_progress or (lambda done, total: None), engine_of(model)
    if folder is not None and (saved := folder.saved) and (saved.omega, saved.model) == (omega, model):
        length = load_fit(folder.path).summary["sampler"]["iterations"]
        report(*[schedules[0].total * len(seeds)] * 2)
        return saved, next((each for each in schedules if each.iterations == length), schedules[0])

    labels = [json.dumps(plain([model, omega, list(schedules), seed])) for seed in seeds]
    states = [_recall(folder, chain, label) for chain, label in enumerate(labels)]
    problem = executor.put((dataset, scaling, model, omega, schedules))
    began = time.monotonic()

    def run_stage(stage: int) -> None:
        total = schedules[stage].total
        with executor.batch() as batch:

            def go_on(chain: int) -> None:
                state = states[chain]
                if state is None or state.iteration < total:
                    seconds = max(SHORTEST_SEGMENT, (time.monotonic() - began) / 20)
                    batch.submit(chain, _advance, problem, stage, tuple(seeds[chain]), state, seconds)

            report(sum(state.iteration for state in states if state), total * len(seeds))
            for chain in range(len(seeds)):
                go_on(chain)
            for chain, state in batch:
                states[chain] = state
                go_on(chain)  # before the write, so that no worker waits for the disk
                if folder is not None:
                    header = {"_label": labels[chain], "_stage": stage, "_iteration": state.iteration}
                    folder.write_checkpoint(chain, state.arrays | {k: np.array(v) for k, v in header.items()})
                report(sum(state.iteration for state in states if state), total * len(seeds))

    # A chain is in a later stage only if the earlier ones were not enough.
    for stage in range(max((state.stage for state in states if state), default=0), len(schedules)):
        run_stage(stage)
        draws = engine.posterior.draws_type
        parts = [draws.from_arrays(_draws_of(state)) for state in states if state]
        posterior = engine.posterior(dataset, scaling, model, omega, draws.join(parts))
        if stage == len(schedules) - 1 or enough(posterior):
            break
    return posterior, schedules[stage]


def _draws_of(state: _State) -> dict[str, np.ndarray]:
    """Copies, since arrays from Ray's object store are read-only and must not outlive it."""
    return {
        name[len(DRAWS) :]: np.array(array) for name, array in state.arrays.items() if name.startswith(DRAWS)
    }


def _recall(folder: Folder | None, chain: int, label: str) -> _State | None:
    arrays = folder.read_checkpoint(chain) if folder is not None else None
    if arrays is None:
        return None
    if str(arrays.pop("_label", "")) != label:
        log.warning(f"The checkpoint of chain {chain} belongs to other settings; that chain starts again.")
        return None
    return _State(int(arrays.pop("_stage")), int(arrays.pop("_iteration")), arrays)
