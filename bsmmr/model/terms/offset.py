"""An offset, which has no parameter. Its mean goes to the intercept."""

import numpy as np

from bsmmr.model.terms.base import Region, Rows, Sample, Term

TERMS: dict[str, type[Term]] = {}  # none that is learned


class Offset(Term):
    def __init__(self, column: int, values: np.ndarray, spread: float) -> None:
        self.column, self.mean, self.spread = column, values.sum() / max(1, len(values)), spread

    def known(self, rows: Rows) -> np.ndarray | float:
        if rows.context is None:
            return 0.0
        return np.nan_to_num((rows.context[:, self.column] - self.mean) / self.spread)

    def effect(self, sample: Sample, region: Region, rows: Rows) -> np.ndarray:
        return np.reshape(self.known(rows), (-1, 1))
