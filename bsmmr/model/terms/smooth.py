"""A curve with no direction, whose smoothness is learned. It stays level beyond the fitted rows."""

import numpy as np

from bsmmr.model.scaling import rank_like_knots
from bsmmr.model.terms.base import Region, Rows, Sample, Source, Term, combine, waves
from bsmmr.model.terms.blocks import Parameters

SMOOTH_SD, MOST_MODES = 0.2, 12
DECAY = 1.5  # of a mode's standard deviation with its frequency


class Smooth(Term):
    def __init__(self, parameters: Parameters, source: Source) -> None:
        name, column, values = source.name, source.column, source.values
        distinct, counts = np.unique(values, return_counts=True)
        self.column, self.modes = column, min(MOST_MODES, max(1, len(distinct) - 1))
        self.knots = rank_like_knots(distinct) if len(distinct) > 1 else np.array([0.0, 1.0])
        frequency = np.maximum(1.0, np.arange(self.modes))
        self.span = parameters.singles(frequency**-DECAY, parameters.scale(name, SMOOTH_SD))
        self.mean = counts @ self._basis(distinct) / max(1, len(values))

    def _basis(self, values: np.ndarray) -> np.ndarray:
        return waves(np.interp(values, self.knots, np.linspace(0, 1, len(self.knots))), self.modes)

    def columns(self, rows: Rows) -> list[tuple[slice, np.ndarray]]:
        if rows.context is None:
            return []
        distinct, which = np.unique(rows.context[:, self.column], return_inverse=True)
        return [(self.span, (self._basis(distinct) - self.mean)[which])]

    def effect(self, sample: Sample, region: Region, rows: Rows) -> np.ndarray | float:
        return sum((combine(columns, sample.x[span]) for span, columns in self.columns(rows)), 0.0)


TERMS = {"smooth": Smooth}
