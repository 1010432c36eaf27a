"""Thresholds: jumps of the linear predictor that recur across the draws, and are no steep slope."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bsmmr.analysis.findings.cliff_thresholds import cliff_thresholds
from bsmmr.analysis.findings.jumps import Threshold
from bsmmr.analysis.findings.step_thresholds import step_thresholds
from bsmmr.analysis.lookup import check_share, covariate_headers
from bsmmr.errors import InputError
from bsmmr.model.settings import check_number
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

__all__ = ["DRAWS", "Threshold", "check_occurrence", "find_thresholds", "threshold_table", "thresholds"]

DRAWS = 200
ENDS = ("lower", "upper")


def thresholds(
    posterior: Posterior,
    *,
    min_jump: float | None = None,
    min_occurrence: float = 0.25,
    interval: float = 0.9,
) -> pd.DataFrame:
    """One row for each threshold: its region, place and size, the share of draws that have it, and bands."""
    return threshold_table(posterior, find_thresholds(posterior, min_jump, min_occurrence, interval))


def threshold_table(posterior: Posterior, found: list[Threshold]) -> pd.DataFrame:
    dataset = posterior.dataset
    bands = [f"{name}_{end}" for name in ("jump", *dataset.columns.covariates) for end in ENDS]
    names = covariate_headers(dataset, ["region", "jump", "occurrence", "slanted", *bands])
    table = pd.DataFrame(
        [[*t.position, t.jump, t.occurrence, *t.jump_band, *t.position_band.ravel()] for t in found],
        columns=[
            *names,
            "jump",
            "occurrence",
            *(f"{name}_{end}" for name in ("jump", *names) for end in ENDS),
        ],
        dtype=float,
    )
    table.insert(0, "region", pd.Series([dataset.graph.labels[t.region] for t in found], dtype=str))
    return table.assign(slanted=np.array([t.slanted for t in found], bool))


def check_occurrence(min_occurrence: float) -> None:
    check_number("min_occurrence", min_occurrence, least=0)
    if min_occurrence > 1:
        raise InputError(f"min_occurrence is {min_occurrence!r}; it is a share of the draws, from 0 to 1.")


def find_thresholds(
    posterior: Posterior, min_jump: float | None = None, min_occurrence: float = 0.25, interval: float = 0.9
) -> list[Threshold]:
    """By region, the most frequent first."""
    check_number("min_jump", min_jump, above=0)
    check_occurrence(min_occurrence)
    check_share("interval", interval)
    posterior, tails = posterior.thinned(DRAWS), np.array([1 - interval, 1 + interval]) / 2
    if isinstance(posterior, AdditivePosterior):
        found = step_thresholds(posterior, min_jump, min_occurrence, tails)
    else:
        found = cliff_thresholds(posterior, min_jump, tails)
    return sorted(
        (threshold for threshold in found if threshold.occurrence >= min_occurrence),
        key=lambda threshold: (threshold.region, -threshold.occurrence, -threshold.jump),
    )
