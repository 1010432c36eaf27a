"""What a study measures of one estimate, and the names under which it is recorded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

GRID = 100
INTERVAL = 0.9  # of every band


class Points(NamedTuple):
    """Where an estimate is wanted, in one region."""

    region: int
    x: np.ndarray


class Values(NamedTuple):
    """An estimate at some points. All but `response` are on the scale of the linear predictor."""

    predictor: np.ndarray
    response: Callable[[np.ndarray], np.ndarray]  # from the points' trials or exposure
    band: np.ndarray | None = None  # (2, points)

    def take(self, points: np.ndarray) -> "Values":
        return self._replace(
            predictor=self.predictor[points], band=None if self.band is None else self.band[:, points]
        )


Estimate = Callable[[Sequence[Points]], list[Values]]


def grid(x1: list[float], x2: list[float], points: int = GRID) -> np.ndarray:
    """The midpoints of `points` x `points` equal cells, (points^2, 2), with x1 changing slowest."""
    steps = (np.arange(points) + 0.5) / points
    axes = [low + (high - low) * steps for low, high in (x1, x2)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def errors(difference: np.ndarray) -> dict[str, float]:
    """Of estimate minus truth. The first two are the paper's."""
    return {
        "mae": float(np.abs(difference).mean()),
        "sd": float(difference.std()),
        "rmse": float(np.sqrt(np.mean(difference**2))),
        "bias": float(difference.mean()),
    }


def against_truth(values: Values, truth: np.ndarray, prefix: str = "") -> dict[str, float]:
    scores = errors(values.predictor - truth)
    if values.band is not None:
        lower, upper = values.band
        scores["coverage"] = float(((lower <= truth) & (truth <= upper)).mean())
        scores["width"] = float((upper - lower).mean())
    return {prefix + name: value for name, value in scores.items()}


@dataclass
class Assessment:
    """Both by region label: the measures that apply, and the linear predictor on a square grid."""

    scores: dict[str, dict[str, float]] = field(default_factory=dict)
    images: dict[str, np.ndarray] = field(default_factory=dict)

    def overall(self) -> dict[str, float]:
        """Every region counts alike, but squared errors are summed."""
        values: dict[str, list[float]] = {}
        for scores in self.scores.values():
            for measure, value in scores.items():
                values.setdefault(measure, []).append(value)
        return {measure: _pooled(measure, np.array(found)) for measure, found in values.items()}

    def metrics(self, method: str) -> dict[str, float]:
        """Regions go by number, since MLflow refuses many characters that labels may hold."""
        parts = {f"region_{number}": scores for number, scores in enumerate(self.scores.values(), start=1)}
        return {
            f"{method}/{measure}/{part}": value
            for part, scores in {**parts, "all": self.overall()}.items()
            for measure, value in scores.items()
        }


def _pooled(measure: str, values: np.ndarray) -> float:
    if measure.endswith("rmse"):
        return float(np.sqrt(np.mean(values**2)))
    return float(values.sum() if measure == "sse" else values.mean())
