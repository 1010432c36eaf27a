"""The default's draws from one or more chains, as plain arrays on the kernel's scales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from bsmmr.kernel.constants import STEP_WIDTH

BY_CHAIN = ("layout", "proposed", "accepted", "capped", "divergent")


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws run chain by chain, and steps draw by draw."""

    x: np.ndarray  # (draws, parameters) float32, in the order of model/additive.py
    others: np.ndarray  # (draws, log scales and then the family's parameters)
    step_counts: np.ndarray  # (draws,)
    steps: np.ndarray  # (steps, STEP_WIDTH), as kernel/constants.py lays a step out
    bends: np.ndarray  # (draws, covariates, slots, 2): a place and a change of log slope, 0 in a free slot
    offsets: np.ndarray  # (draws, covariates or 0, regions + 1) float32; the last is the log of their scale
    log_likelihood: np.ndarray  # (draws,) with the log prior of the family's parameters, up to a constant
    layout: np.ndarray  # (chains,) the `Layout` as JSON, the same in every chain
    proposed: np.ndarray  # (chains, moves) after burn-in
    accepted: np.ndarray
    capped: np.ndarray  # (chains,) births that the cap refused after burn-in
    divergent: np.ndarray  # (chains,) trajectories after burn-in

    def __len__(self) -> int:
        return len(self.x)

    @property
    def chains(self) -> int:
        return len(self.capped)

    def thinned(self, most: int) -> Draws:
        each = len(self) // self.chains
        keep = np.zeros(each, bool)
        keep[np.linspace(0, each - 1, min(each, max(1, most // self.chains))).astype(int)] = True
        draws = np.tile(keep, self.chains)
        index = {"steps": np.repeat(draws, self.step_counts)} | dict.fromkeys(BY_CHAIN, ...)
        return Draws(**{name: array[index.get(name, draws)] for name, array in self.to_arrays().items()})

    @classmethod
    def join(cls, parts: Sequence[Draws]) -> Draws:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Draws:
        """Raises ValueError unless the arrays fit together."""
        draws = cls(*(np.asarray(arrays[field.name]) for field in fields(cls)))
        if not (
            len(draws) == len(draws.others) == len(draws.step_counts) == len(draws.log_likelihood)
            and draws.steps.shape == (draws.step_counts.sum(), STEP_WIDTH)
            and len(draws) == len(draws.bends) == len(draws.offsets)
            and len(np.unique(draws.layout)) == 1
        ):
            raise ValueError("the arrays of the draws do not fit together")
        return draws
