"""The intercept, and each region's level about it."""

import numpy as np

from bsmmr.model.terms.base import Region, Rows, Sample, Term
from bsmmr.model.terms.blocks import Parameters

INTERCEPT_SD, BASELINE_SD = 3.0, 0.5


class Baselines(Term):
    """Comes first, because the sampler takes the first parameter for the intercept."""

    def __init__(self, parameters: Parameters, regional: bool) -> None:
        parameters.singles([INTERCEPT_SD])
        self.scale = parameters.scale("baseline_sd", BASELINE_SD) if regional else None
        self.at = -1 if self.scale is None else parameters.fields([1.0], self.scale, pooled=False).start

    def effect(self, sample: Sample, region: Region, rows: Rows | None = None) -> np.ndarray:
        return sample.x[0] + (sample.x[self.at + region] if self.at >= 0 else 0.0)
