"""EGO-CV on a data set: what is searched, and its folds as tasks on an executor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Protocol

from bsmmr.execution.executors import Executor
from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.engines import engine_of
from bsmmr.sampling.omega import omega_matters, omega_span
from bsmmr.sampling.schedule import Schedule
from bsmmr.storage.folder import Folder
from bsmmr.tuning.folds import Fold, fold_count
from bsmmr.tuning.loading import load_controller
from bsmmr.tuning.rounds import Rounds
from bsmmr.tuning.scores import FoldResult
from bsmmr.tuning.search import Search
from bsmmr.tuning.settings import TuningSettings
from bsmmr.tuning.space import FURTHER_AXES, Axis, Setting, Space, describe, rounded
from bsmmr.tuning.task import score_fold

PAPER_BOUND = 50.0


class Observer(Protocol):
    """Hears of the search as it goes."""

    def task_done(self, iterations: int, replayed: bool) -> None: ...

    def evaluated(self, step: int, setting: Setting, record: dict[str, Any]) -> None: ...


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


def criterion_of(dataset: Dataset, model: ModelSettings, tuning: TuningSettings) -> str:
    """An interval has no deviance, but it has a probability."""
    own = dataset.family.criterion if dataset.bounds is None else "log_density"
    return tuning.criterion or own or model.traits.criterion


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
        self.criterion = criterion_of(self.dataset, self.model, tuning)
        self.folds = fold_count(self.dataset, tuning.folds)
        self.schedule: Schedule = engine_of(self.model).fold_schedule(
            self.dataset, self.model, tuning.iterations, tuning.burn_in, tuning.thin, tuning.effort
        )

    def most_iterations(self, space: Space) -> int:
        """The work of a search that uses its whole budget."""
        settings = self.tuning.max_evaluations * len(space.axes)
        return settings * self.tuning.repetitions * self.folds * self.schedule.total

    def search(self, space: Space, executor: Executor, folder: Folder | None, observer: Observer) -> Search:
        """Run Algorithm 1. With a folder, whatever an earlier attempt finished is replayed."""

        def remember(key: str, function: Callable[[], Any]) -> Any:
            if folder is None:
                return function()
            if key not in folder.journal:
                folder.journal.record(key, function())
            return folder.journal.get(key)

        traits, repetitions = self.model.traits, self.tuning.repetitions
        tasks = _Tasks(self, executor, folder, observer)
        rounds = Rounds(
            tasks,
            self.criterion,
            self.folds,
            repetitions,
            traits.drops_early,
            observer.evaluated,
            traits.least_gain,
        )
        search = Search(space, self.tuning, traits, self.seed, rounds, remember)
        search.run()
        return search


class _Tasks:
    """Runs each fold x repetition x setting as one task, unless the journal has its result.

    With warm starts the first setting is the anchor, and every other chain starts from the state in which the
    same fold's chain ended there. That is omega = 0, since a short chain gives up a region's own shape much
    more readily than it finds one. States are not saved: a resumed job runs the anchor's chain again for one.
    """

    def __init__(
        self, validation: CrossValidation, executor: Executor, folder: Folder | None, observer: Observer
    ) -> None:
        self._validation, self._executor, self._observer = validation, executor, observer
        self._journal = None if folder is None else folder.journal
        self._shared = executor.put(validation.dataset), executor.put(validation.scaling)
        self._anchor: Setting | None = None
        self._states: dict[int, Any] = {}

    def __call__(self, settings: list[Setting], tasks: range) -> list[list[FoldResult]]:
        if self._anchor is None and self._validation.model.traits.warm_starts:
            self._anchor = settings[0]
        results: dict[str, FoldResult] = {}
        missing: dict[int, list[Setting]] = {}
        for setting, task in product(settings, tasks):
            key = self._key(setting, task)
            if self._journal is not None and key in self._journal:
                results[key] = self._journal.get(key)
                self._observer.task_done(self._validation.schedule.total, True)
            else:
                missing.setdefault(task, []).append(setting)
        if missing:
            results |= self._run(missing)
        return [[results[self._key(setting, task)] for task in tasks] for setting in settings]

    def _run(self, missing: dict[int, list[Setting]]) -> dict[str, FoldResult]:
        results = {}
        with self._executor.batch() as batch:

            def submit(settings: list[Setting], task: int) -> None:
                for setting in settings:
                    batch.submit((task, *setting.items()), score_fold, *self._arguments(setting, task))

            for task, settings in missing.items():
                submit(settings if self._anchor is None or task in self._states else [self._anchor], task)
            for (task, *items), (result, state) in batch:
                setting = dict(items)
                if setting == self._anchor:
                    self._states[task] = self._executor.put(state)
                    submit([other for other in missing[task] if other != setting], task)
                if setting in missing[task]:
                    results[self._key(setting, task)] = result
                    if self._journal is not None:
                        self._journal.record(self._key(setting, task), result)
                    self._observer.task_done(self._validation.schedule.total, False)
                load_controller()  # now, while the workers have the rest of the round to go on with
        return results

    def _fold(self, task: int) -> Fold:
        validation = self._validation
        repetition, number = divmod(task, validation.folds)
        return Fold(validation.seed, repetition + 1, number + 1, validation.folds)

    def _key(self, setting: Setting, task: int) -> str:
        fold = self._fold(task)
        return f"fold/{describe(setting)}/{fold.repetition}/{fold.number}"

    def _arguments(self, setting: Setting, task: int) -> tuple[Any, ...]:
        validation, anchoring = self._validation, setting == self._anchor
        chain = (*self._shared, model_with(validation.model, setting), setting["omega"], validation.schedule)
        start = None if anchoring else self._states.get(task)
        return *chain, self._fold(task), validation.criterion, start, anchoring
