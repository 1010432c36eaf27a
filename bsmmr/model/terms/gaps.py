"""Missing cells. Each stands at its column's median or commonest category, and adds a shrunken effect."""

import numpy as np

from bsmmr.model.terms.base import Region, Rows, Sample, Term, combine
from bsmmr.model.terms.blocks import Parameters

GAP_SD = 0.5


class Gaps(Term):
    """A column without a missing cell among the fitted rows keeps the prior of its effect."""

    def __init__(self, parameters: Parameters, columns: list[int], context: np.ndarray) -> None:
        self.at, self.mean = columns, context[:, columns].sum(axis=0) / max(1, len(context))
        self.span = parameters.singles([1.0] * len(columns), parameters.scale("missing cells", GAP_SD))

    def columns(self, rows: Rows) -> list[tuple[slice, np.ndarray]]:
        """Rows that are asked about without their context have no missing cell."""
        flags = (
            np.zeros((len(rows.position), len(self.at))) if rows.context is None else rows.context[:, self.at]
        )
        return [(self.span, np.nan_to_num(flags) - self.mean)]

    def effect(self, sample: Sample, region: Region, rows: Rows) -> np.ndarray | float:
        return combine(self.columns(rows)[0][1], sample.x[self.span])
