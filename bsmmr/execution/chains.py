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
from bsmmr.sampling.paper.chain import Chain, warm_up
from bsmmr.sampling.paper.draws import Draws
from bsmmr.storage.files import plain

if TYPE_CHECKING:
    from bsmmr.inputs.dataset import Dataset
    from bsmmr.model.scaling import Scaling
    from bsmmr.model.settings import ModelSettings
    from bsmmr.sampling.schedule import Schedule
    from bsmmr.storage.folder import Folder

log = logging.getLogger("bsmmr")

SHORTEST_SEGMENT, LONGEST_SEGMENT = 2.0, 40.0  # seconds


@dataclass(frozen=True)
class _State:
    """A chain's snapshot, or its draws once `iteration` reaches the schedule's total."""

    iteration: int
    arrays: dict[str, np.ndarray]


def _advance(problem: tuple, seed: tuple[int, ...], state: _State | None, seconds: float) -> _State:
    warm_up()
    began = time.monotonic()
    dataset, scaling, model, omega, schedule = problem
    chain = Chain(dataset, scaling, model, omega, schedule, seed)
    if state is not None:
        chain.restore(state.arrays)
    ready = time.monotonic()
    # Setting up a large problem must stay a small share of the segment.
    end = ready + min(max(seconds, 20 * (ready - began)), LONGEST_SEGMENT)
    while not chain.done:
        chain.advance(min(0.2, seconds))
        if time.monotonic() >= end:
            break
    return _State(chain.iteration, chain.draws().to_arrays() if chain.done else chain.snapshot())


def run_chains(
    executor: Executor,
    dataset: Dataset,
    scaling: Scaling,
    model: ModelSettings,
    omega: float,
    schedule: Schedule,
    seeds: Sequence[tuple[int, ...]],
    folder: Folder | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Draws:
    """Run one chain for each seed, going on from whatever `folder` holds.

    `on_progress` receives the iterations done and the total, both over all chains.
    """
    total = schedule.total * len(seeds)
    report = on_progress or (lambda done, total: None)
    saved = folder.saved if folder is not None else None
    if saved is not None and (saved.omega, saved.model) == (omega, model):
        report(total, total)
        return saved.draws

    labels = [json.dumps(plain([model, omega, schedule, seed])) for seed in seeds]
    states = [_recall(folder, chain, label) for chain, label in enumerate(labels)]
    problem = executor.put((dataset, scaling, model, omega, schedule))
    began = time.monotonic()
    with executor.batch() as batch:

        def go_on(chain: int) -> None:
            state = states[chain]
            if state is None or state.iteration < schedule.total:
                seconds = max(SHORTEST_SEGMENT, (time.monotonic() - began) / 20)
                batch.submit(chain, _advance, problem, tuple(seeds[chain]), state, seconds)

        report(sum(state.iteration for state in states if state), total)
        for chain in range(len(seeds)):
            go_on(chain)
        for chain, state in batch:
            states[chain] = state
            go_on(chain)  # before the write, so that no worker waits for the disk
            if folder is not None:
                header = {"_label": np.array(labels[chain]), "_iteration": np.array(state.iteration)}
                folder.write_checkpoint(chain, state.arrays | header)
            report(sum(state.iteration for state in states if state), total)
    # Arrays from Ray's object store are read-only, and must not outlive it.
    finished = [{name: np.array(array) for name, array in state.arrays.items()} for state in states if state]
    return Draws.join([Draws.from_arrays(arrays) for arrays in finished])


def _recall(folder: Folder | None, chain: int, label: str) -> _State | None:
    arrays = folder.read_checkpoint(chain) if folder is not None else None
    if arrays is None:
        return None
    if str(arrays.pop("_label", "")) != label:
        log.warning(f"The checkpoint of chain {chain} belongs to other settings; that chain starts again.")
        return None
    return _State(int(arrays.pop("_iteration")), arrays)
