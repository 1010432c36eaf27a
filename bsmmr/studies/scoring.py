"""What a study measures of one estimate, and the names under which it is recorded."""

from dataclasses import dataclass, field

import numpy as np

GRID = 100


def grid(x1: list[float], x2: list[float], points: int = GRID) -> np.ndarray:
    """The midpoints of `points` x `points` equal cells, (points^2, 2), with x1 changing slowest."""
    steps = (np.arange(points) + 0.5) / points
    axes = [low + (high - low) * steps for low, high in (x1, x2)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def errors(difference: np.ndarray, prefix: str = "") -> dict[str, float]:
    """The paper's two measures of estimate minus truth."""
    return {f"{prefix}mae": float(np.abs(difference).mean()), f"{prefix}sd": float(difference.std())}


@dataclass
class Assessment:
    """Both by region label: the measures that apply, and the linear predictor on a square grid."""

    scores: dict[str, dict[str, float]] = field(default_factory=dict)
    images: dict[str, np.ndarray] = field(default_factory=dict)

    def overall(self) -> dict[str, float]:
        """Squared errors summed over regions, and the other measures averaged."""
        values: dict[str, list[float]] = {}
        for scores in self.scores.values():
            for measure, value in scores.items():
                values.setdefault(measure, []).append(value)
        return {name: float(np.sum(v) if name == "sse" else np.mean(v)) for name, v in values.items()}

    def metrics(self, method: str) -> dict[str, float]:
        """Regions go by number, since MLflow refuses many characters that labels may hold."""
        parts = {f"region_{number}": scores for number, scores in enumerate(self.scores.values(), start=1)}
        return {
            f"{method}/{measure}/{part}": value
            for part, scores in {**parts, "all": self.overall()}.items()
            for measure, value in scores.items()
        }
