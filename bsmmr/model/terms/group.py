"""A random effect for each level of a column. A level that the fit has not seen is a typical one."""

import numpy as np

from bsmmr.model.terms.base import Region, Rows, Sample, Source, Term
from bsmmr.model.terms.blocks import Parameters

GROUP_SD = 0.5


class Group(Term):
    """The effects of the fitted levels sum to zero, so that they do not fight the intercept."""

    def __init__(self, parameters: Parameters, source: Source, title: str = "") -> None:
        self.column, self.seen = source.column, np.unique(self._level(source.values))
        self.scale = parameters.scale(title + source.name, GROUP_SD)
        self.at = parameters.levels(len(self.seen), self.scale).start if len(self.seen) > 1 else -1

    def _level(self, values: np.ndarray) -> np.ndarray:
        return values

    def lookups(self, rows: Rows) -> list[np.ndarray]:
        if rows.context is None or self.at < 0:
            return []
        return [self.at + np.searchsorted(self.seen, self._level(rows.context[:, self.column]))]

    def effect(self, sample: Sample, region: Region, rows: Rows) -> np.ndarray | float:
        if rows.context is None:
            return 0.0
        levels, index = np.unique(self._level(rows.context[:, self.column]) + 0.0, return_inverse=True)
        effects, seen = np.zeros((len(levels), len(sample))), np.isin(levels, self.seen)
        if self.at >= 0:
            effects[seen] = sample.x[self.at + np.searchsorted(self.seen, levels[seen])]
        sd = sample.scales[self.scale] * np.sqrt(1 + 1 / max(1, len(self.seen)))  # about the mean of the seen
        for place in np.flatnonzero(~seen):
            effects[place] = sd * sample.unseen(self.scale, int(levels.view(np.int64)[place]))
        return effects[index]


TERMS = {"group": Group}
