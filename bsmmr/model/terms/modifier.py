"""Columns that change the curves' heights and shifts. One without another role also changes the level."""

from typing import NamedTuple

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import rank_like_knots
from bsmmr.model.terms.base import Rows, Sample, Source, combine
from bsmmr.model.terms.blocks import Parameters
from bsmmr.model.terms.group import Group
from bsmmr.model.terms.smooth import Smooth

MODIFIER_SD = 0.4
TERMS = {"group": Group, "smooth": Smooth}


def kinds(source: Source) -> list[str]:
    dataset, name = source.dataset, source.name
    if [each for _, each in dataset.columns.named(amount=False)].count(name) > 1:
        return []
    return ["group" if name in dataset.levels else "smooth"]


class Modifier(NamedTuple):
    name: str
    column: int  # of the context
    levels: int  # or 0 for a number
    knots: np.ndarray  # of a number's rank-like scale

    def design(self, values: np.ndarray) -> np.ndarray:
        """(rows, levels or 1), before centring. A number stays level beyond the fitted rows."""
        if self.levels:
            return np.equal.outer(values, np.arange(self.levels)).astype(float)
        return np.interp(values, self.knots, np.linspace(0, np.sqrt(12), len(self.knots)))[:, None]


class Modifiers:
    """Their columns are centred, so that an unmodified curve is that of the average row."""

    def __init__(self, dataset: Dataset) -> None:
        self.each: list[Modifier] = []
        for column, (role, name) in enumerate(dataset.columns.context_roles):
            if role == "modifier":
                levels, distinct = len(dataset.levels.get(name, ())), np.unique(dataset.context[:, column])
                knots = (
                    rank_like_knots(distinct) if len(distinct) > 1 and not levels else np.array([0.0, 1.0])
                )
                self.each.append(Modifier(name, column, levels, knots))
        self.columns = [each.column for each in self.each]
        rows = max(1, len(dataset.y))
        self.means = [each.design(dataset.context[:, each.column]).sum(axis=0) / rows for each in self.each]
        self._scales: dict[int, list[int]] = {}

    def __bool__(self) -> bool:
        return bool(self.each)

    def claim(self, parameters: Parameters, what: str, late: bool = False) -> int:
        """A coefficient for each column of the design; returns the first. `late` ones wait in burn-in."""
        first = parameters.size
        self._scales[first] = [
            parameters.scale(f"{what} by {each.name}", MODIFIER_SD, interaction=late) for each in self.each
        ]
        for mean, scale in zip(self.means, self._scales[first], strict=True):
            parameters.singles([1.0] * len(mean), scale)
        return first

    def are_set(self, rows: Rows) -> bool:
        return rows.context is not None and not np.isnan(rows.context[:, self.columns]).all()

    def profiles(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The distinct rows of the modifiers' values, and each row's among them. Infinity is the average."""
        assert rows.context is not None
        values = np.nan_to_num(rows.context[:, self.columns], nan=np.inf)
        if not self:
            return np.zeros((1, 0)), np.zeros(len(values), int)
        distinct, profile = np.unique(values, axis=0, return_inverse=True)
        return distinct, profile.ravel()

    def design(self, profiles: np.ndarray) -> np.ndarray:
        parts = (
            (each.design(values) - mean) * np.isfinite(values)[:, None]
            for each, values, mean in zip(self.each, profiles.T, self.means, strict=True)
        )
        return np.hstack([np.zeros((len(profiles), 0)), *parts])

    def sums(self, sample: Sample, first: int, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Each row's profile, and (profiles, draws) of the coefficients that begin at `first`."""
        profiles, profile = self.profiles(rows)
        design = self.design(profiles)
        sums = combine(design, sample.x[first : first + design.shape[1]])
        for each, values, scale in zip(self.each, profiles.T, self._scales[first], strict=True):
            for unseen in np.flatnonzero((values < 0) & (each.levels > 0)):
                sums[unseen] += sample.scales[scale] * sample.unseen(scale, int(values[unseen]))
        return profile, sums
