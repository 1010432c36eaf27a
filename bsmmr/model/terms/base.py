"""What every term answers."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from bsmmr.inputs.dataset import Dataset

MOST_MEMOS = 16
Region = int | np.ndarray  # of all rows, or of each


class Rows(NamedTuple):
    """Rows on the model's scales. Terms at their mean over the fitted rows have `None`."""

    position: np.ndarray  # (rows, covariates); outside [0, 1] beyond the fitted rows
    design: np.ndarray | None = None  # (rows, linear terms)
    context: np.ndarray | None = None  # (rows, context columns)

    def take(self, rows: np.ndarray) -> Rows:
        return Rows._make(None if part is None else part[rows] for part in self)


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws as the terms read them, on the last axis."""

    x: np.ndarray  # (parameters, draws)
    scales: np.ndarray  # (scales, draws)
    steps: np.ndarray  # (steps, STEP_WIDTH)
    step_draw: np.ndarray  # (steps,)
    bends: np.ndarray  # (draws, covariates, slots, 2) places and changes of log slope
    offsets: np.ndarray  # (draws, covariates or 0, regions + 1) of the shared steps, and their log scale
    _memos: dict[Hashable, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.x.shape[1]

    def memo(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Keeps the most recently used tables, since rows of one region come in many blocks."""
        self._memos[key] = self._memos.pop(key) if key in self._memos else make()
        if len(self._memos) > MOST_MEMOS:
            del self._memos[next(iter(self._memos))]
        return self._memos[key]

    def unseen(self, *key: int) -> np.ndarray:
        """Standard normal draws for what no fitted row shows. They depend on the key alone."""
        quantiles = self.memo("quantiles", lambda: ndtri((np.arange(len(self)) + 0.5) / len(self)))
        return np.random.default_rng([part % 2**64 for part in key]).permutation(quantiles)


class Source(NamedTuple):
    """The column of the context from which a term is made."""

    dataset: Dataset
    column: int
    shock_stretch: float = 0.0  # of time, that shares one shock; or 0 for each period

    @property
    def name(self) -> str:
        return self.dataset.columns.context[self.column]

    @property
    def values(self) -> np.ndarray:
        return self.dataset.context[:, self.column]


class Term:
    """One addend of the standardised predictor."""

    def effect(self, sample: Sample, region: Region, rows: Rows) -> np.ndarray | float:
        """Broadcasts to (rows, draws)."""
        raise NotImplementedError

    def by_region(self, sample: Sample, region: np.ndarray, rows: Rows) -> np.ndarray:
        """`effect` of a monotone term, one region at a time."""
        result = np.empty((len(region), len(sample)))
        for each in np.unique(region).tolist():
            result[region == each] = self.effect(sample, each, rows.take(region == each))
        return result

    def columns(self, rows: Rows) -> list[tuple[slice, np.ndarray]]:
        """For the sampler: parameters that multiply columns, with those columns (rows, parameters)."""
        return []

    def known(self, rows: Rows) -> np.ndarray | float:
        """For the sampler: what the term adds without a parameter."""
        return 0.0

    def lookups(self, rows: Rows) -> list[np.ndarray]:
        """For the sampler: the parameter that each row adds."""
        return []


def combine(columns: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """A matrix product in which equal rows get equal sums wherever they stand."""
    return csr_array(columns) @ coefficients


def interpolation(nodes: np.ndarray, weights: np.ndarray, size: int) -> csr_array:
    """The (rows, size) matrix that gives each row's nodes their weights."""
    starts = np.arange(len(nodes) + 1) * nodes.shape[1]
    return csr_array((weights.ravel(), nodes.ravel(), starts), shape=(len(nodes), size))


def waves(position: np.ndarray, modes: int) -> np.ndarray:
    """(positions, modes) on [0, 1]: a line and then sines, each with mean 0 and mean square 1."""
    order = np.arange(1, modes)
    mean = (1 - np.cos(np.pi * order)) / (np.pi * order)
    sines = (np.sin(np.pi * np.outer(position, order)) - mean) / np.sqrt(0.5 - mean**2)
    return np.column_stack([np.sqrt(12) * (position - 0.5), sines])


def cosines(position: np.ndarray, modes: int) -> np.ndarray:
    """(positions, modes) on [0, 1]. With standard deviations 1 / mode, they make a random walk."""
    distinct, which = np.unique(position, return_inverse=True)
    return (np.sqrt(2) * np.cos(np.pi * np.outer(distinct, np.arange(1, modes + 1))))[which]
