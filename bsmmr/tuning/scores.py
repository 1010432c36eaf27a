"""The scores of every setting on every fold, and what they say when compared fold by fold.

All settings see the same folds, and a hard fold raises every loss alike, often by far more than the settings
differ. So settings are compared by their differences on each fold, from which that common part is gone.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtrit

from bsmmr.tuning.settings import CRITERIA
from bsmmr.tuning.space import Setting

LEVEL = 0.05  # of the one-sided tests
SLIGHT, GROSS = 0.002, 0.05  # shares of the loss: never a reason to drop a setting, and reason enough
POOLED_WEIGHT = 4  # the degrees of freedom of the pooled noise: two repetitions give a setting only one

FoldResult = Mapping[str, Any]  # `rows` and each criterion summed over them, or the cause of a `failure`


@dataclass(eq=False)
class Evaluation:
    """One setting's results, by task: the folds of the first repetition, then those of the next."""

    setting: Setting
    results: dict[int, FoldResult] = field(default_factory=dict)
    dropped: bool = False

    @property
    def failures(self) -> dict[int, str]:
        return {task: found["failure"] for task, found in sorted(self.results.items()) if "failure" in found}


def worth(share: float, loss: float, criterion: str) -> float:
    """A change of the squared error or deviance by `share`, in units of the loss.

    A log density has no natural zero; this is what that change does to a Gaussian's.
    """
    return 0.5 * math.log1p(share) if criterion == "log_density" else share * loss


class Scores:
    """The evaluations so far, side by side.

    A task that failed for every setting is left out of them all. A setting that failed in any other task is
    left out, and the rest are `sound`.
    """

    def __init__(self, evaluations: list[Evaluation], criterion: str, folds: int) -> None:
        self.criterion, self._folds, self._settings = criterion, folds, len(evaluations)
        rows = {
            task: found["rows"] for e in evaluations for task, found in e.results.items() if "rows" in found
        }
        self._tasks = sorted(rows)
        self.sound = [e for e in evaluations if len(rows) > 1 and not rows.keys() & e.failures.keys()]
        self.sound = [e for e in self.sound if len(e.results) > len(e.failures) + 1]
        self._complete = [e for e in self.sound if not e.dropped]
        # With this divisor the plain mean over tasks is the mean over rows, in folds of any size.
        self._rows = sum(rows.values()) / max(1, len(rows))

    def _by_task(self, evaluation: Evaluation, name: str) -> np.ndarray:
        """NaN where the task was not run."""
        sums = [evaluation.results.get(task, {}).get(name, math.nan) for task in self._tasks]
        return np.array(sums, dtype=float) / self._rows

    def _losses(self, evaluation: Evaluation) -> np.ndarray:
        return self._by_task(evaluation, self.criterion) * (-1 if self.criterion == "log_density" else 1)

    def _excess(self, evaluation: Evaluation, over: Evaluation) -> np.ndarray:
        differences = self._losses(evaluation) - self._losses(over)
        return differences[~np.isnan(differences)]

    def _variance(self, differences: np.ndarray) -> float:
        """Of their mean. Repetitions hold out the same rows again, so they count as no further folds."""
        return float(differences.var(ddof=1) / min(len(differences), self._folds))

    def _leader(self, evaluation: Evaluation) -> Evaluation:
        """The setting that did best in the tasks which `evaluation` has had."""
        return max(self._complete, key=lambda other: self._excess(evaluation, other).mean())

    def replicates(self, evaluation: Evaluation, name: str) -> np.ndarray:
        """One score for each repetition, or for each fold where there is one; their mean is the score.

        A dropped setting is taken to trail the leader in the tasks that it missed as it did in the others.
        """
        values = self._by_task(evaluation, name)
        with np.errstate(invalid="ignore"):
            if evaluation.dropped:
                leader, ran = (
                    self._by_task(self._leader(evaluation), name),
                    ~np.isnan(self._losses(evaluation)),
                )
                values[~ran] = leader[~ran] + (values - leader)[ran].mean()
            repetitions, of_task = np.unique(np.array(self._tasks) // self._folds, return_inverse=True)
            if len(repetitions) == 1:
                return values
            return np.bincount(of_task, values) * len(repetitions) / len(values)

    def loss(self, evaluation: Evaluation) -> float:
        mean = float(self.replicates(evaluation, self.criterion).mean())
        return -mean if self.criterion == "log_density" else mean

    @property
    def best(self) -> Evaluation:
        """The lowest observed loss; of equals, the first."""
        return min(self._complete, key=self.loss)

    def agree(self, share: float) -> bool:
        """Whether all settings have every score, and their losses differ by less than this share."""
        if len(self.sound) < self._settings or any(e.failures for e in self.sound):
            return False
        losses = np.array([self.loss(e) for e in self.sound])
        return bool(np.ptp(losses) < worth(share, losses.mean(), self.criterion))

    def hopeless(self, evaluation: Evaluation) -> bool:
        """Whether the tasks so far show this setting to be clearly worse than another."""
        if evaluation not in self.sound:
            return False
        excess = self._excess(evaluation, self._leader(evaluation))
        loss = float(np.nanmean(self._losses(evaluation)))
        if excess.min() > worth(GROSS, loss, self.criterion):
            return True
        margin = stdtrit(min(len(excess), self._folds) - 1, 1 - LEVEL) * math.sqrt(self._variance(excess))
        return bool(excess.mean() > max(margin, worth(SLIGHT, loss, self.criterion)))

    def beaten(self, evaluation: Evaluation) -> bool:
        """Whether a setting that has failed in none of the other tasks did better in this one's."""
        rivals = [other for other in self._complete if other.failures.keys() <= evaluation.results.keys()]
        return any(self._excess(evaluation, other).mean() > 0 for other in rivals)

    def as_good(self) -> list[Evaluation]:
        """The settings that the folds cannot tell from the best, which is among them."""
        best = self.best
        spreads = [self._excess(e, best).var(ddof=1) for e in self._complete if e is not best]
        if not spreads:
            return [best]
        # The best was picked from many, and is compared with many.
        level = LEVEL / (2 * (len(self.sound) - 1))
        critical = stdtrit(min(len(self._tasks), self._folds) - 1, 1 - level)

        def worse(evaluation: Evaluation) -> bool:
            excess = self._excess(evaluation, best)
            # A few differences that were picked for agreeing borrow the spread of the others.
            spread = max(excess.var(ddof=1), float(np.median(spreads)) if evaluation.dropped else 0.0)
            return bool(excess.mean() > critical * math.sqrt(spread / min(len(excess), self._folds)))

        return [evaluation for evaluation in self.sound if not worse(evaluation)]

    def paired_noise(self) -> np.ndarray:
        """The variance of each sound setting's loss, from its differences to the best."""
        best = self.best
        variances = np.array([self._variance(self._excess(e, best)) for e in self.sound])
        others = np.sort(variances[[e is not best for e in self.sound]])
        # A difference holds the noise of both settings. The best's half shows in its closest rivals.
        own = float(others[:2].mean()) / 2 if len(others) else 0.0
        # A dropped setting's few differences were picked for agreeing, so their spread says too little.
        least = [((self.loss(e) - self.loss(best)) / 4) ** 2 * e.dropped for e in self.sound]
        return np.maximum(variances - own, np.maximum(own, least))

    def replicated_noise(self) -> np.ndarray:
        """The paper's variance over replicates, less what all settings share, shrunk towards its average."""
        table = np.array([self.replicates(e, self.criterion) for e in self.sound])
        residuals = table - table.mean(axis=1, keepdims=True)
        settings, count = residuals.shape
        if settings > 1:
            residuals = (residuals - residuals.mean(axis=0)) * np.sqrt(settings / (settings - 1))
        own = residuals.var(axis=1, ddof=1) / count
        return ((count - 1) * own + POOLED_WEIGHT * own.mean()) / (count - 1 + POOLED_WEIGHT)

    def figures(self, evaluation: Evaluation) -> dict[str, float | None]:
        """A setting's scores and their plain variances. JSON has no infinity, so that becomes None."""
        sound, found = evaluation in self.sound, {}
        for name in CRITERIA:
            values = self.replicates(evaluation, name) if sound else np.full(2, math.nan)
            with np.errstate(invalid="ignore", over="ignore"):
                found[name] = values.mean()
                found["variance" if name == "mse" else f"{name}_variance"] = values.var(ddof=1) / len(values)
        found["loss"] = self.loss(evaluation) if sound else math.nan
        return {name: float(value) if math.isfinite(value) else None for name, value in found.items()}
