"""Scoring a round of settings: a few folds first, and the rest for those that are not clearly worse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bsmmr.errors import InputError
from bsmmr.tuning.scores import Evaluation, FoldResult, Scores
from bsmmr.tuning.space import Setting, describe


@dataclass
class Rounds:
    """`evaluate(settings, tasks)` gives each setting's result in each task. `announce` hears of each setting.

    Every decision waits for all the results that it rests on, so their order of arrival cannot matter.
    """

    evaluate: Callable[[list[Setting], range], list[list[FoldResult]]]
    criterion: str
    folds: int
    repetitions: int
    drops_early: bool
    announce: Callable[[int, Setting, dict[str, Any]], None] = lambda step, setting, record: None
    least_gain: float = 0.0  # a share of the loss; an opening whose first folds differ by less is `flat`
    flat: bool = field(default=False, init=False)
    evaluations: list[Evaluation] = field(default_factory=list, init=False)
    scores: Scores = field(init=False)

    @property
    def settings(self) -> list[Setting]:
        return [evaluation.setting for evaluation in self.evaluations]

    def score(self, settings: list[Setting]) -> None:
        step, tasks = len(self.evaluations), self.folds * self.repetitions
        new = [Evaluation(setting) for setting in settings]
        self.evaluations += new
        first = max(2, tasks // 3) if self.drops_early else tasks
        self._run(new, range(first))
        self.flat = first < tasks and not step and self.scores.agree(self.least_gain)
        if first < tasks and not self.flat:
            for evaluation in [evaluation for evaluation in new if self.scores.hopeless(evaluation)]:
                evaluation.dropped = True
            self._run([evaluation for evaluation in new if not evaluation.dropped], range(first, tasks))
        # A setting is owed its other folds if all that beat it have since failed.
        while owed := [e for e in self.scores.sound if e.dropped and not self.scores.beaten(e)]:
            for evaluation in owed:
                evaluation.dropped = False
            self._run(owed, range(first, tasks))
        for index, evaluation in enumerate(new):
            self.announce(step + index, evaluation.setting, self.record(evaluation))

    def _run(self, evaluations: list[Evaluation], tasks: range) -> None:
        results = self.evaluate([e.setting for e in evaluations], tasks) if evaluations else []
        for evaluation, found in zip(evaluations, results, strict=True):
            evaluation.results.update(zip(tasks, found, strict=True))
        self.scores = Scores(self.evaluations, self.criterion, self.folds)

    def record(self, evaluation: Evaluation) -> dict[str, Any]:
        failures = evaluation.failures
        return {
            **evaluation.setting,
            **self.scores.figures(evaluation),
            "folds": len(evaluation.results) - len(failures),
            "dropped": evaluation.dropped,
            "failure": next(iter(failures.values()), None),
        }

    def require_a_score(self) -> None:
        if self.scores.sound:
            return
        failed = next(evaluation for evaluation in self.evaluations if evaluation.failures)
        task, cause = next(iter(failed.failures.items()))
        raise InputError(
            f"Cross-validation failed for all {len(self.evaluations)} settings tried, so none can be "
            f"chosen. The first failure, at {describe(failed.setting)} in fold {task % self.folds + 1}: "
            f"{cause.rstrip('.')}. Mend that, or skip the search with --omega NUMBER."
        )
