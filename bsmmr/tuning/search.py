"""The EGO-CV loop (Algorithm 1 of the paper), apart from how a setting is scored."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bsmmr.tuning.scores import Scores, mean_and_noise, variance_of_mean
from bsmmr.tuning.settings import TuningSettings
from bsmmr.tuning.space import Setting, Space, rounded

if TYPE_CHECKING:
    from bsmmr.tuning.controller import Controller

BOUND_RISE = 0.1  # the paper's beta, less one
LEAST_GAIN = 1e-4  # the paper's alpha, as a share of the lowest error
BOUND_FACTOR = 10.0
MOST_RAISES = 5
MOST_OPENING = 7
CURVE_POINTS = 101


def _compute(key: str, function: Callable[[], Any]) -> Any:
    return function()


@dataclass
class Search:
    """Finds the setting with the lowest cross-validated loss.

    `evaluate` scores one round of settings together. `remember(key, function)` gives the function's result,
    or what an earlier attempt at the same job recorded under that key: torch's last digits vary between
    machines, and a resumed search must ask for the same settings again.
    """

    space: Space
    tuning: TuningSettings
    seed: int
    evaluate: Callable[[list[Setting]], list[Scores]]
    remember: Callable[[str, Callable[[], Any]], Any] = _compute
    settings: list[Setting] = field(default_factory=list, init=False)
    scores: list[Scores] = field(default_factory=list, init=False)
    stopped: str = field(default="", init=False)

    @property
    def budget(self) -> int:
        return self.tuning.max_evaluations * len(self.space.axes)

    @property
    def best(self) -> Setting:
        """The evaluated setting with the lowest loss; of equals, the first."""
        losses = np.array([scores.loss(self.tuning.criterion).mean() for scores in self.scores])
        return self.settings[int(np.argmin(np.where(np.isfinite(losses), losses, np.inf)))]

    def run(self) -> None:
        first, *further = self.space.axes
        caveat = ""
        # Whatever is known in advance goes out in one round, so that no worker waits.
        scattered = max(2 * len(further), self.tuning.batch - 1) if further else 0
        if first.scale == "sqrt":
            caveat = self._find_bound()
            # The paper's first proposal is half the bound; the rest of a batch lies evenly below it.
            shares = (np.arange(self.tuning.batch, 0, -1) / self.tuning.batch) ** 2 / 2
            opening = [self._along(rounded(share * self.space.axes[0].high)) for share in shares]
        else:
            count = min(math.ceil(0.6 * self.tuning.max_evaluations), MOST_OPENING)
            count = min(max(count, 3, self.tuning.batch), self.tuning.max_evaluations)
            opening = [self._along(first.from_unit(unit)) for unit in np.linspace(0, 1, count)]
        self._score(opening + (self.space.scatter(scattered, self.seed) if scattered else []))
        self.stopped = self._improve() + caveat

    def evaluations(self) -> list[dict[str, float | None]]:
        """One record for each setting, in the order of evaluation."""
        _, noise = self._losses()
        return [
            record(setting, scores, self.tuning.criterion) | {"noise_variance": float(variance)}
            for setting, scores, variance in zip(self.settings, self.scores, noise, strict=True)
        ]

    def outcome(self) -> dict[str, Any] | None:
        """How the search for omega went, with the Gaussian process along omega through the best setting."""
        axis = self.space.axes[0]
        if axis.name != "omega":
            return None
        return {
            "criterion": self.tuning.criterion,
            "scale": axis.scale,
            "stopped": self.stopped,
            "at_bound": self.best["omega"] >= axis.high,
            "curve": self.remember("curve", self._curve),
        }

    def _along(self, value: float) -> Setting:
        return self.space.start | {self.space.axes[0].name: value}

    def _score(self, settings: list[Setting]) -> None:
        new = [s for i, s in enumerate(settings) if s not in self.settings and s not in settings[:i]]
        new = new[: self.budget - len(self.settings)]
        if new:
            self.scores += self.evaluate(new)
            self.settings += new

    def _losses(self) -> tuple[np.ndarray, np.ndarray]:
        return mean_and_noise([scores.loss(self.tuning.criterion) for scores in self.scores])

    def _worth(self, share: float, loss: float) -> float:
        """A change of the squared error by `share`, in units of the loss.

        A log density has no natural zero; this is what that change does to a Gaussian's.
        """
        return share * loss if self.tuning.criterion == "mse" else 0.5 * math.log1p(share)

    def _find_bound(self) -> str:
        """Lines 2 to 7: raise the bound until it is clearly too high. Returns a caveat if it never is."""
        axis, *further = self.space.axes
        # The paper's loop need not end. Half of the budget is kept for the search itself.
        raises = min(MOST_RAISES, (self.tuning.max_evaluations - 2) // 2)
        waiting = [axis.high * BOUND_FACTOR**step for step in range(raises + 1)]
        leading = [0.0]
        while waiting:
            bounds, waiting = waiting[: self.tuning.batch], waiting[self.tuning.batch :]
            self._score([self._along(omega) for omega in leading + bounds])
            leading = []
            self.space = replace(self.space, axes=(replace(axis, high=bounds[-1]), *further))
            losses, _ = self._losses()
            if losses[-1] >= losses[0] + self._worth(BOUND_RISE, losses[0]):
                return ""
        return (
            f" The error never rose {BOUND_RISE:.0%} above that at omega = 0,"
            f" so the bound was capped at {self.space.axes[0].high:g}."
        )

    def _improve(self) -> str:
        """Lines 9 to 12: evaluate where most is to be gained. Returns why it stopped."""
        candidates = self.space.candidates(self.seed)
        points = self.space.to_unit(candidates)

        def propose() -> tuple[list[Setting], float]:
            count = min(self.tuning.batch, self.budget - len(self.settings))
            chosen, gain = self._controller().propose(points, count)
            return [candidates[index] for index in chosen], gain

        while len(self.settings) < self.budget:
            proposals, gain = self.remember(f"proposal/{len(self.settings)}", propose)
            if not gain > self._worth(LEAST_GAIN, self._losses()[0].min()):
                return f"The expected improvement fell below {LEAST_GAIN:.2%} of the lowest error."
            self._score([{name: setting[name] for name in self.space.start} for setting in proposals])
        return f"All {self.budget} evaluations were used (tuning.max_evaluations)."

    def _controller(self) -> Controller:
        from bsmmr.tuning.controller import Controller

        return Controller(self.space.to_unit(self.settings), *self._losses())

    def _curve(self) -> dict[str, list[float]]:
        axis = self.space.axes[0]
        omegas = sorted({axis.from_unit(unit) for unit in np.linspace(0, 1, CURVE_POINTS)})
        best = self.best
        mean, sd = self._controller().predict(self.space.to_unit([best | {"omega": o} for o in omegas]))
        return {"omega": omegas, "mean": mean.tolist(), "sd": sd.tolist()}


def record(setting: Setting, scores: Scores, criterion: str) -> dict[str, float | None]:
    """A setting with its scores and their plain variances. JSON has no infinity, so that becomes None."""
    figures = {
        "mse": float(scores.mse.mean()),
        "variance": variance_of_mean(scores.mse),
        "log_density": float(scores.log_density.mean()),
        "log_density_variance": variance_of_mean(scores.log_density),
        "loss": float(scores.loss(criterion).mean()),
    }
    return {**setting, **{name: value if math.isfinite(value) else None for name, value in figures.items()}}
