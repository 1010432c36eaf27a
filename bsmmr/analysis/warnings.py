"""Reasons to doubt a fit, in plain words, each with the setting to change."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.analysis.chain_warnings import chain_warnings
from bsmmr.analysis.diagnostics import diagnostics
from bsmmr.analysis.fit_warning import CLEAR, FitWarning, in_regions
from bsmmr.analysis.misfit import STRETCHES, Misfit
from bsmmr.sampling.posterior import Posterior

DISPERSION = 1.5


def find_warnings(
    posterior: Posterior, summary: Mapping[str, Any] | None = None, *, table: pd.DataFrame | None = None
) -> list[FitWarning]:
    """All that apply. `table` spares working out `diagnostics` again."""
    misfit = Misfit(posterior)
    return [
        *_directions(misfit),
        *_overdispersion(misfit),
        *chain_warnings(posterior, misfit, diagnostics(posterior) if table is None else table, summary or {}),
    ]


def _overdispersion(misfit: Misfit) -> Iterator[FitWarning]:
    columns = misfit.dataset.columns
    if misfit.dataset.family.wider is None:
        return
    ratio, error = misfit.dispersion()
    if ratio > max(DISPERSION, 1 + CLEAR * error):
        trials = (
            f", with {columns.trials} as --exposure if the counts are far below it" if columns.trials else ""
        )
        yield FitWarning(
            "overdispersion",
            f"The counts are overdispersed: the variance of {columns.response} is {ratio:,.1f} times what "
            f"the {columns.family} family allows, so bands are too narrow and noise can pass for detail. "
            f"Use --family negative-binomial{trials}.",
        )


def _directions(misfit: Misfit) -> Iterator[FitWarning]:
    columns = misfit.dataset.columns
    for covariate, name in enumerate(columns.covariates):
        score, variance = misfit.trends(covariate)
        overall = score.sum(axis=0) / np.sqrt(np.maximum(variance.sum(axis=0), 1e-300))
        regional = score[:, 0] / np.sqrt(np.maximum(variance[:, 0], 1e-300))
        against = [int(region) for region in np.argsort(regional) if regional[region] < -CLEAR - 0.5]
        rising = name in columns.increasing
        declared, moves, other = (
            ("increasing", "falls", "decreasing") if rising else ("decreasing", "rises", "increasing")
        )
        if overall[0] < -CLEAR and regional.max() < CLEAR:
            where, advice = "", f"Declare it with --{other}."
        elif against:
            where, advice = in_regions(misfit.dataset, against), f"Fit there separately, with --{other}."
        elif overall.min() < -CLEAR:
            where, advice = STRETCHES[int(overall.argmin())], f"Fit those rows separately, with --{other}."
        else:
            continue
        yield FitWarning(
            "direction",
            f"{name} is declared {declared}, but {columns.response} {moves} with it{where}. "
            f"The fit cannot follow, and stays flat instead. {advice}",
        )
