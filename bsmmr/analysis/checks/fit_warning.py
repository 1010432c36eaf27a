"""A reason to doubt a fit, and the phrases that such reasons share."""

from collections.abc import Sequence
from dataclasses import dataclass

from bsmmr.inputs.dataset import Dataset

# Standard errors. Many comparisons are made, and a false alarm teaches people to ignore warnings.
CLEAR = 4.0


@dataclass(frozen=True)
class FitWarning:
    """`kind` names the check; `message` says what is wrong and what to change."""

    kind: str
    message: str

    def __str__(self) -> str:
        return self.message


def some_of(names: Sequence[str], most: int = 3) -> str:
    """'a', 'a and b', or 'a, b, c and 4 more'."""
    parts = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def in_regions(dataset: Dataset, regions: Sequence[int]) -> str:
    labels = dataset.graph.labels
    return f" in {some_of([labels[region] for region in regions])}" if len(labels) > 1 else ""
