"""Linear terms, on the standardised and uncorrelated columns of `Scaling.design`."""

import numpy as np

from bsmmr.model.terms.base import Region, Rows, Sample, Term, combine
from bsmmr.model.terms.blocks import Parameters

COEFFICIENT_SD = 5.0


class Linear(Term):
    def __init__(self, parameters: Parameters, number: int) -> None:
        self.span = parameters.singles([COEFFICIENT_SD] * number)

    def columns(self, rows: Rows) -> list[tuple[slice, np.ndarray]]:
        return [] if rows.design is None or not rows.design.size else [(self.span, rows.design)]

    def effect(self, sample: Sample, region: Region, rows: Rows) -> np.ndarray | float:
        return sum((combine(columns, sample.x[span]) for span, columns in self.columns(rows)), 0.0)
