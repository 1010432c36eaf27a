"""Warnings about the sampler and its limits: convergence, caps and omega's bound."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.analysis.checks.diagnostics import EFFECTIVE_DRAWS, GOOD_R_HAT, JUDGED, convergence
from bsmmr.analysis.checks.fit_warning import CLEAR, FitWarning, in_regions, some_of
from bsmmr.analysis.misfit import Misfit
from bsmmr.sampling.posterior import Posterior

# What users read off a fit. Point counts and the like mix slowly without changing an answer.
ANSWERS = (
    *JUDGED,
    "height_ratio",
    "shift",
    "missing",
    "beside_threshold",
    "beside_bend",
    "term",
    "coefficient",
    "dispersion",
    "noise_sd",
)
PARAMETER_R_HAT = 1.1
WIDE_RANGE = 50.0
NEAR_CEILING = 0.8  # of the level range


def chain_warnings(
    posterior: Posterior, misfit: Misfit, table: pd.DataFrame, summary: Mapping[str, Any]
) -> Iterator[FitWarning]:
    """`table` holds the diagnostics."""
    yield from _level_range(posterior, misfit)
    yield from _point_cap(posterior)
    yield from _mixing(posterior, table)
    yield from _divergences(posterior)
    yield from _omega_bound(posterior, summary)
    yield from _failed_evaluations(summary)


def answers(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a diagnostics table on which the chains are judged."""
    return table[table["quantity"].isin(ANSWERS)]


def _mixing(posterior: Posterior, table: pd.DataFrame) -> Iterator[FitWarning]:
    found, table = convergence(table), answers(table)
    high = table[table["r_hat"] > GOOD_R_HAT].sort_values("r_hat", ascending=False)
    if not found.agree or (high["r_hat"] > PARAMETER_R_HAT).any():
        worst = high.iloc[0]
        where = f" in {worst['region']}" if worst["region"] and posterior.dataset.columns.region else ""
        yield FitWarning(
            "chains_disagree",
            f"The chains have not converged: R-hat is above {GOOD_R_HAT} for {len(high)} of {len(table)} "
            f"quantities, and reaches {min(worst['r_hat'], 99):.3f}{where}. Bands and probabilities "
            "may change in a longer run. Raise sampler.iterations and sampler.burn_in, say fourfold.",
        )
    elif not found.met:
        yield FitWarning(
            "few_draws",
            "The chains have not converged: a typical prediction rests on about "
            f"{found.effective or len(posterior.draws):.0f} independent draws, so bands and probabilities "
            f"are rough; {EFFECTIVE_DRAWS} or more are advisable. Raise sampler.iterations.",
        )


def _divergences(posterior: Posterior) -> Iterator[FitWarning]:
    if posterior.divergent:
        moves = int(posterior.draws.proposed[:, posterior.moves.index("gradient")].sum())
        yield FitWarning(
            "divergences",
            f"{posterior.divergent:,} of {moves:,} trajectories diverged, so the chains may have missed a "
            "narrow part of the posterior; a few in a thousand seldom matter. Raise sampler.burn_in.",
        )


def _point_cap(posterior: Posterior) -> Iterator[FitWarning]:
    refused = int(posterior.draws.capped.sum())
    if not refused:
        return
    advice = "It may be coarser than the data call for. Raise model.max_points."
    span = posterior.scaling.mark_range
    if (
        posterior.model.traits.prior_in_response_units
        and posterior.noise_sd is not None
        and span > WIDE_RANGE
    ):
        advice = (
            f"The paper's prior favours more points the wider the level range, here {span:,.0f}, and too "
            "many bend the surface. Rather than raise model.max_points, rescale the response to a range "
            "near 1, or use model=default."
        )
    yield FitWarning(
        "point_cap",
        f"A surface reached the cap of {posterior.model.point_cap} points, which refused {refused:,} new "
        f"ones. {advice}",
    )


def _level_range(posterior: Posterior, misfit: Misfit) -> Iterator[FitWarning]:
    """A mark near the ceiling is no news by itself: where no data lie, marks wander freely."""
    labels = posterior.dataset.graph.labels
    pressed = np.median(posterior.top_marks.max(axis=2), axis=0) > NEAR_CEILING
    # With a shared surface, a full layer anywhere counts; else there is one surface a region.
    pressed = pressed if len(pressed) == len(labels) else np.full(len(labels), pressed.any())
    checks = {"above the highest": (True, [region for region in misfit.spans if pressed[region]])}
    if posterior.model.baseline == "none" and posterior.model.traits.prior_in_response_units:
        checks["below the lowest"] = (False, list(misfit.spans))
    for words, (top, regions) in checks.items():
        excess = np.array([misfit.excess(region, top) for region in regions])
        if len(excess) and max(excess.max(), excess.sum() / np.sqrt(len(excess))) > CLEAR:
            worst = [regions[i] for i in np.argsort(-excess) if excess[i] >= min(excess.max(), CLEAR / 2)]
            yield FitWarning(
                "level_range",
                f"The level range binds: the data{in_regions(posterior.dataset, worst)} lie {words} level "
                "that the surface may take. Widen model.levels=[low,high].",
            )
            return


def _omega_bound(posterior: Posterior, summary: Mapping[str, Any]) -> Iterator[FitWarning]:
    if (summary.get("tuning") or {}).get("at_bound"):
        meaning = "So" if posterior.model.traits.raises_bound else "The regions are all but pooled there, so"
        yield FitWarning(
            "omega_bound",
            f"Omega ended at the upper bound of its search, {posterior.omega:.3g}. {meaning} the data show "
            "little difference in shape between neighbours. To try stronger smoothing, raise tuning.upper.",
        )


def _failed_evaluations(summary: Mapping[str, Any]) -> Iterator[FitWarning]:
    failed = [entry for entry in summary.get("evaluations", ()) if entry.get("failure")]
    if not failed:
        return
    lost = [entry for entry in failed if entry["loss"] is None]
    where = f"at omega = {some_of([format(entry['omega'], 'g') for entry in lost])}" if lost else "in a fold"
    cause = (lost or failed)[0]["failure"].rstrip(".")
    yield FitWarning(
        "failed_evaluations",
        f"Cross-validation failed {where}, which the search left out: {cause}. "
        "The choice rests on the other evaluations; to make it yourself, give --omega.",
    )
