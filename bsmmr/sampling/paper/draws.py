"""The draws of one or more chains, as plain arrays on the kernel's scales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

# The columns of `proposed` and `accepted` in format 1. Some occur in its fits of the default alone.
MOVES = (
    *("birth", "death", "shift", "mark", "walk", "subset", "lift", "foot", "stretch"),
    *("baseline", "intercept", "coefficient", "dispersion", "loading"),
)


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws run chain by chain. Points run by draw, surface, layer and falling mark."""

    counts: np.ndarray  # (draws, surfaces, layers)
    locations: np.ndarray  # (points, covariates) float32; zero outside the point's subset
    marks: np.ndarray  # (points,) float32
    baseline: np.ndarray  # (draws, regions)
    noise_precision: np.ndarray  # (draws, regions), or no columns
    coefficients: np.ndarray  # (draws, terms)
    loadings: np.ndarray  # (draws, layers * regions) float32, or no columns
    dispersion: np.ndarray  # (draws,)
    baseline_precision: np.ndarray  # (draws,)
    log_likelihood: np.ndarray  # (draws,)
    proposed: np.ndarray  # (chains, len(MOVES)) after burn-in
    accepted: np.ndarray
    capped: np.ndarray  # (chains,) births that the cap refused after burn-in

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def chains(self) -> int:
        return len(self.capped)

    @cached_property
    def ends(self) -> np.ndarray:
        """(draws, surfaces, layers): the index after each layer's last point."""
        return np.cumsum(self.counts, dtype=np.int64).reshape(self.counts.shape)

    def thinned(self, most: int) -> Draws:
        each = len(self) // self.chains
        keep = np.zeros(each, bool)
        keep[np.linspace(0, each - 1, min(each, max(1, most // self.chains))).astype(int)] = True
        draws = np.tile(keep, self.chains)
        points = np.repeat(draws, self.counts.sum(axis=(1, 2)))
        index = {"locations": points, "marks": points} | dict.fromkeys(
            ("proposed", "accepted", "capped"), ...
        )
        return Draws(**{name: array[index.get(name, draws)] for name, array in self.to_arrays().items()})

    @classmethod
    def join(cls, parts: Sequence[Draws]) -> Draws:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Draws:
        """Raises ValueError unless the arrays fit together: compiled code reads them unchecked."""
        draws = cls(*(np.asarray(arrays[field.name]) for field in fields(cls)))
        by_draw = (
            draws.baseline,
            draws.noise_precision,
            draws.coefficients,
            draws.loadings,
            draws.dispersion,
        )
        if not (
            draws.counts.ndim == 3
            and draws.counts.dtype.kind == "i"
            and draws.counts.min(initial=0) >= 0
            and draws.locations.ndim == 2
            and draws.marks.shape == (draws.counts.sum(),) == draws.locations.shape[:1]
            and all(len(array) == len(draws) for array in by_draw)
        ):
            raise ValueError("the arrays of the draws do not fit together")
        return draws
