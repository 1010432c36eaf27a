"""EGO-CV on a data set: what is searched, and its folds as tasks on an executor."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from bsmmr.execution.executors import Executor
from bsmmr.execution.recorded import run_recorded
from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.omega import omega_matters, omega_span
from bsmmr.sampling.schedule import Schedule, fold_schedule
from bsmmr.storage.folder import Folder
from bsmmr.tuning.folds import score_fold
from bsmmr.tuning.scores import Scores, pool_folds
from bsmmr.tuning.search import Search, record
from bsmmr.tuning.settings import TuningSettings
from bsmmr.tuning.space import FURTHER_AXES, Axis, Setting, Space, describe, rounded

PAPER_BOUND = 50.0


class Observer(Protocol):
    """Hears of the search as it goes."""

    def task_done(self, iterations: int, replayed: bool) -> None: ...

    def evaluated(self, step: int, setting: Setting, figures: dict[str, float | None]) -> None: ...


def search_space(
    dataset: Dataset, scaling: Scaling, model: ModelSettings, tuning: TuningSettings, omega: float | str
) -> Space:
    """The parameters that were left open and can make a difference. There may be none."""
    matters = omega_matters(dataset, model)
    axes = []
    start = {"omega": 0.0 if omega == "auto" else float(omega)}
    if omega == "auto" and matters and model.traits.raises_bound:
        axes.append(Axis("omega", 0.0, tuning.upper or PAPER_BOUND, "sqrt"))
    elif omega == "auto" and matters:
        low, high = omega_span(dataset, scaling, model)
        high = tuning.upper or rounded(high)
        axes.append(Axis("omega", 0.0, high, "log", offset=min(low, high / 10)))
    for name, axis in FURTHER_AXES.items():
        if name in tuning.also and (name == "eta" or (matters and omega != 0)):
            given, unset = getattr(model, name), model.traits.eta or axis.high
            start[name] = value = float(unset if given is None else given)
            axes.append(replace(axis, low=min(axis.low, value), high=max(axis.high, value)))
    return Space(tuple(axes), start)


def model_with(model: ModelSettings, setting: Setting) -> ModelSettings:
    changes: dict[str, Any] = {name: value for name, value in setting.items() if name != "omega"}
    return replace(model, **changes)


@dataclass
class CrossValidation:
    """Scores settings on the same folds with the same seeds."""

    dataset: Dataset
    scaling: Scaling
    model: ModelSettings
    tuning: TuningSettings
    seed: int

    def __post_init__(self) -> None:
        tuning = self.tuning
        self.folds = min(tuning.folds, len(self.dataset.y))
        self.schedule: Schedule = fold_schedule(
            self.dataset, self.model, tuning.iterations, tuning.burn_in, tuning.thin, tuning.effort
        )

    def most_iterations(self, space: Space) -> int:
        """The work of a search that uses its whole budget."""
        settings = self.tuning.max_evaluations * len(space.axes)
        return settings * self.tuning.repetitions * self.folds * self.schedule.total

    def search(self, space: Space, executor: Executor, folder: Folder | None, observer: Observer) -> Search:
        """Run Algorithm 1. With a folder, whatever an earlier attempt finished is replayed."""
        shared = executor.put(self.dataset), executor.put(self.scaling)

        def evaluate(settings: list[Setting]) -> list[Scores]:
            return self._round(settings, len(search.settings), shared, executor, folder, observer)

        def remember(key: str, function: Callable[[], Any]) -> Any:
            if folder is None:
                return function()
            if key not in folder.journal:
                folder.journal.record(key, function())
            return folder.journal.get(key)

        search = Search(space, self.tuning, self.seed, evaluate, remember)
        search.run()
        return search

    def _round(
        self,
        settings: list[Setting],
        step: int,
        shared: tuple[Any, Any],
        executor: Executor,
        folder: Folder | None,
        observer: Observer,
    ) -> list[Scores]:
        results = np.empty((len(settings), self.tuning.repetitions, self.folds, 3))
        tasks, places = {}, {}
        for index, setting in enumerate(settings):
            chain = (*shared, model_with(self.model, setting), setting["omega"], self.schedule, self.seed)
            for repetition, fold in np.ndindex(results.shape[1:3]):
                key = f"{describe(setting)}/{repetition + 1}/{fold + 1}"
                tasks[key] = (*chain, repetition + 1, fold + 1, self.folds)
                places[key] = (index, repetition, fold)
        replayed = {key for key in tasks if folder is not None and key in folder.journal}

        waiting = [self.tuning.repetitions * self.folds] * len(settings)
        for key, result in run_recorded(executor, folder, score_fold, tasks):
            if key not in replayed:
                # torch takes seconds to load. Now the workers have the rest of the round to go on with.
                importlib.import_module("bsmmr.tuning.controller")
            index = places[key][0]
            results[places[key]] = result
            waiting[index] -= 1
            observer.task_done(self.schedule.total, key in replayed)
            if not waiting[index]:
                figures = record(settings[index], pool_folds(results[index]), self.tuning.criterion)
                observer.evaluated(step + index, settings[index], figures)
        return [pool_folds(part) for part in results]
