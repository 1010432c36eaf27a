"""What each modifier does to each curve."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.columns import Setting, columns_of
from bsmmr.inputs.labels import to_label
from bsmmr.model.terms.base import Rows
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

ENDS = (0.05, 0.95)  # the quantiles of a numeric modifier at which it is listed


class Modification(NamedTuple):
    """Against the curve of the average row."""

    kind: str  # "height_ratio", or "shift" in the covariate's units at its median
    curve: str
    modifier: str
    value: str
    draws: np.ndarray

    @property
    def name(self) -> str:
        return f"{self.curve} at {self.modifier} = {self.value}"


def modifications(posterior: Posterior) -> Iterator[Modification]:
    if not isinstance(posterior, AdditivePosterior):
        return
    dataset, term, sample = posterior.dataset, posterior.additive.arms, posterior.sample
    for name in dataset.columns.modifier:
        column = columns_of(dataset)[name]
        values = np.unique(
            column.observed if column.levels else np.quantile(column.observed, ENDS, method="nearest")
        )
        setting = Setting.typical(dataset, len(values))
        column.put(setting, values)
        rows, labels = Rows(setting.x, None, setting.context), list(map(to_label, column.written(values)))
        for arm in term.arms:
            j, covariate = arm.covariate, dataset.columns.covariates[arm.covariate]
            found = {
                ("height_ratio", f"{arm.name} {covariate}" if arm.side else covariate): term.stretch(
                    sample, arm, rows
                )
            }
            if arm.side >= 0:
                profile, shifts = term.shifts(sample, arm, rows)
                middle, knots = posterior.scaling.of(j, setting.x[:1, j]), posterior.scaling.knots[j]
                moved = np.interp(middle + shifts[profile], np.linspace(0, 1, len(knots)), knots)
                found["shift", covariate] = moved * posterior.scaling.signs[j] - setting.x[0, j]
            for (kind, curve), draws in found.items():
                yield from (
                    Modification(kind, curve, name, *each)
                    for each in zip(labels, np.asarray(draws), strict=True)
                )
