"""Reasons to doubt a fit, in plain words, each with the setting to change."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.analysis.diagnostics import diagnostics
from bsmmr.analysis.misfit import STRETCHES, Misfit
from bsmmr.sampling.posterior import Posterior

# What users read off a fit. Point counts and the like mix slowly without changing an answer.
ANSWERS = ("linear_predictor", "coefficient", "dispersion", "noise_sd")
R_HAT = 1.1
R_HAT_SHARE = 0.1
WORST_R_HAT = 1.5
EFFECTIVE_DRAWS = 100
DISPERSION = 1.5
WIDE_RANGE = 50.0
NEAR_CEILING = 0.8  # of the level range
# Standard errors. Many comparisons are made, and a false alarm teaches people to ignore warnings.
CLEAR = 4.0


@dataclass(frozen=True)
class FitWarning:
    """`kind` names the check; `message` says what is wrong and what to change."""

    kind: str
    message: str

    def __str__(self) -> str:
        return self.message


def find_warnings(
    posterior: Posterior, summary: Mapping[str, Any] | None = None, *, table: pd.DataFrame | None = None
) -> list[FitWarning]:
    """All that apply. `table` spares working out `diagnostics` again."""
    misfit = Misfit(posterior)
    return [
        *_directions(misfit),
        *_overdispersion(misfit),
        *_level_range(posterior, misfit),
        *_point_cap(posterior),
        *_mixing(posterior, diagnostics(posterior) if table is None else table),
        *_omega_bound(posterior, summary or {}),
        *_failed_evaluations(summary or {}),
    ]


def answers(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a diagnostics table on which the chains are judged."""
    return table[table["quantity"].isin(ANSWERS)]


def some_of(names: Sequence[str], most: int = 3) -> str:
    """'a', 'a and b', or 'a, b, c and 4 more'."""
    parts = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _mixing(posterior: Posterior, table: pd.DataFrame) -> Iterator[FitWarning]:
    table = answers(table)
    levels = table[table["quantity"] == "linear_predictor"]
    high = table[table["r_hat"] > R_HAT].sort_values("r_hat", ascending=False)
    many = (levels["r_hat"] > R_HAT).mean() > R_HAT_SHARE or (high["region"] == "").any()
    if many or (high["r_hat"] > WORST_R_HAT).any():
        worst = high.iloc[0]
        where = f" in {worst['region']}" if worst["region"] and posterior.dataset.columns.region else ""
        yield FitWarning(
            "chains_disagree",
            f"The chains disagree: R-hat is above {R_HAT} for {len(high)} of {len(table)} quantities, and "
            f"reaches {min(worst['r_hat'], 99):.2f}{where}. Bands and probabilities may change in a longer "
            "run. Raise sampler.iterations and sampler.burn_in, say fourfold.",
        )
        return
    sizes = levels["ess_bulk"].dropna()
    effective = sizes.median() if len(sizes) else len(posterior.draws)
    if effective < EFFECTIVE_DRAWS:
        yield FitWarning(
            "few_draws",
            f"A typical prediction rests on about {effective:.0f} independent draws, so bands and "
            f"probabilities are rough; {EFFECTIVE_DRAWS} or more are advisable. Raise sampler.iterations.",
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
    checks = {"above the highest": (True, [region for region in misfit.rows if pressed[region]])}
    if posterior.model.baseline == "none":
        checks["below the lowest"] = (False, list(misfit.rows))
    for words, (top, regions) in checks.items():
        excess = np.array([misfit.excess(region, top) for region in regions])
        if len(excess) and max(excess.max(), excess.sum() / np.sqrt(len(excess))) > CLEAR:
            worst = [regions[i] for i in np.argsort(-excess) if excess[i] >= min(excess.max(), CLEAR / 2)]
            yield FitWarning(
                "level_range",
                f"The level range binds: the data{_place(posterior, worst)} lie {words} level that the "
                "surface may take. Widen model.levels=[low,high].",
            )
            return


def _overdispersion(misfit: Misfit) -> Iterator[FitWarning]:
    columns = misfit.dataset.columns
    if columns.family not in ("binomial", "poisson"):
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
            where, advice = _place(misfit.posterior, against), f"Fit there separately, with --{other}."
        elif overall.min() < -CLEAR:
            where, advice = STRETCHES[int(overall.argmin())], f"Fit those rows separately, with --{other}."
        else:
            continue
        yield FitWarning(
            "direction",
            f"{name} is declared {declared}, but {columns.response} {moves} with it{where}. "
            f"The fit cannot follow, and stays flat instead. {advice}",
        )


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


def _place(posterior: Posterior, regions: list[int]) -> str:
    labels = posterior.dataset.graph.labels
    return f" in {some_of([labels[region] for region in regions])}" if len(labels) > 1 else ""
