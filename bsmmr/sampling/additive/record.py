"""States of a chain, kept as it goes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bsmmr.kernel.constants import STEP_WIDTH


class Kept(NamedTuple):
    x: np.ndarray
    others: np.ndarray  # the log scales, then the family's parameters
    steps: np.ndarray
    bends: np.ndarray  # (covariates, slots, 2)
    offsets: np.ndarray  # (covariates or 0, regions + 1)


def pack(states: list[Kept], prefix: str) -> dict[str, np.ndarray]:
    return {
        f"{prefix}x": np.array([state.x for state in states]),
        f"{prefix}others": np.array([state.others for state in states]),
        f"{prefix}bends": np.array([state.bends for state in states]),
        f"{prefix}offsets": np.array([state.offsets for state in states]),
        f"{prefix}step_counts": np.array([len(state.steps) for state in states], np.int64),
        f"{prefix}steps": np.vstack([np.zeros((0, STEP_WIDTH))] + [state.steps for state in states]),
    }


def unpack(arrays: dict[str, np.ndarray], prefix: str) -> list[Kept]:
    steps = np.split(arrays[f"{prefix}steps"], np.cumsum(arrays[f"{prefix}step_counts"]))[:-1]
    x, others, bends, offsets = (arrays[prefix + name] for name in ("x", "others", "bends", "offsets"))
    return [Kept(*parts) for parts in zip(x, others, steps, bends, offsets, strict=True)]
