"""What a fit shows, in sentences for the report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.analysis.checks.fit_warning import some_of
from bsmmr.analysis.lookup import FEW_ROWS
from bsmmr.inputs.labels import counted
from bsmmr.report.arms import turn_sentence
from bsmmr.report.profiles import NoiseCurve, Profile, Profiles, TermCurve
from bsmmr.report.view import View
from bsmmr.report.words import Finding, alike, number, settings_text, within
from bsmmr.tuning.wording import CRITERION_NAMES, nearest_evaluation, verdict

LIKELY = 0.9
MOST_SHOCKS = 3


def covariate_findings(view: View, profiles: Profiles, inclusion: pd.DataFrame) -> Iterator[Finding]:
    """The covariate with the largest effect first."""
    regions, response = len(view.labels), view.response
    for profile in sorted(profiles.covariates, key=lambda profile: -abs(profile.change[0])):
        name, falls = profile.name, profile.name in view.dataset.columns.decreasing
        chances = inclusion.loc[inclusion["covariate"] == name, "probability"]
        likely = int((chances > LIKELY).sum())
        low, high = (view.value(name, end) for end in profile.span)
        size = response.banded(-profile.change[[0, 2, 1]] if falls else profile.change)
        detail = f"From {low} to {high}, {response.does('fall' if falls else 'rise')} by {size}"
        if turns := view.dataset.columns.turns[view.names.index(name)]:
            detail = turn_sentence(view, profile)
        if not likely:
            verdict = "shows no effect" if chances.max() < 0.5 else "has no clear effect"
            if np.abs(profile.change).min() > abs(profile.change[0]) / 2:  # a band well away from nothing
                verdict = "has a small effect"
            chance = f"{'at most ' if regions > 1 else ''}{chances.max():.2f}"
            yield Finding(f"{name} {verdict}.", f"{detail}. The probability that it matters is {chance}.")
        elif regions == 1:
            yield Finding(f"{name} matters.", f"{detail}.")
        else:
            where = f"{likely:,} of {regions:,} regions" if likely < regions else "every region"
            detail += "" if turns else f"; {_regions(view, profiles, profile)}"
            yield Finding(f"{name} matters in {where}.", f"{detail}.")


def _regions(view: View, profiles: Profiles, profile: Profile) -> str:
    ends = profiles.unlike(profile)
    if ends is None:
        return "about the same in all regions"
    sizes = (profile.regional_change[r] * np.sign(profile.regional_change[r, 0]) for r in ends)
    bands = (view.response.bare([size[0], *np.sort(size[1:])]) for size in sizes)
    least, most = (f"{view.name(r)} ({band})" for r, band in zip(ends, bands, strict=True))
    return f"least in {least} and most in {most}"


def curve_findings(view: View, terms: list[TermCurve], noise: NoiseCurve | None) -> Iterator[Finding]:
    unclear = []
    for term in terms:
        timed = term.column == view.dataset.columns.time
        what = f"the {term.kind} in {term.column}" if timed else term.column
        apart = (term.band[1] > 0) | (term.band[2] < 0)
        if not (term.swing[1] > 0 and apart.any()):
            unclear.append(what)
        elif term.kind == "shocks":
            largest = [at for at in np.argsort(-np.abs(term.band[0])) if apart[at]][:MOST_SHOCKS]
            bands = ("{}, {} to {}".format(*view.response.changes(term.band[:, at])) for at in largest)
            named = [f"{_place(view, term, at)} ({band})" for at, band in zip(largest, bands, strict=True)]
            yield Finding("Single periods stand out.", f"Most of all: {some_of(named)}.")
        else:
            word = "on" if timed and (term.kind == "season" or term.ruler.rule.kind == "date") else "at"
            low, high = (f"{word} {_place(view, term, at)}" for at in term.ends)
            scope = "Over the middle 98% of the rows, it" if term.kind == "smooth" else "It"
            yield Finding(
                f"{what[0].upper() + what[1:] if timed else what} has an effect.",
                f"{scope} is lowest {low} and highest {high}; between them, {view.response.does('differ')} "
                f"by {view.response.banded(term.swing)}.",
            )
    if unclear:
        yield Finding("No clear effect:", f"{some_of(unclear, len(unclear))}.")
    if noise is not None:
        sd, span = noise.sd[0], np.ptp(noise.levels)
        least, most = (
            f"{number(sd[at], grouped=1000)} where {within(noise.levels[at], span, 1000)} is expected"
            for at in (sd.argmin(), sd.argmax())
        )
        yield Finding(
            "The noise changes with the level.", f"A typical row's standard deviation is {least}, and {most}."
        )


def _place(view: View, term: TermCurve, at: int) -> str:
    value = term.values[at]
    if term.kind == "group":
        return f'"{view.value(term.column, value)}"'
    if term.kind != "season":
        return view.value(term.column, value)
    day = date(1970, 1, 1) + timedelta(value)
    return f"{day.day} {day:%B}"


def level_texts(view: View, profiles: Profiles) -> list[list[str]]:
    """Each region's typical response and its band, all to the same decimals."""
    levels = profiles.levels
    width = float(np.median(levels[:, 2] - levels[:, 1]))
    texts = alike(levels.ravel(), width, positive=not view.response.additive)
    return [texts[at : at + 3] for at in range(0, len(texts), 3)]


def region_findings(view: View, profiles: Profiles) -> Iterator[Finding]:
    typical = profiles.levels
    if len(typical) < 2:
        return
    apart = typical[:, 1].max() > typical[:, 2].min()
    texts = level_texts(view, profiles)
    least, most = (f"{texts[r][0]} in {view.name(r)}" for r in profiles.extremes(typical[:, 0]))
    where = settings_text(view.dataset, view.typical) if len(view.names) <= 2 else "the covariates' medians"
    yield Finding(
        "Regions differ." if apart else "Regions are much alike at typical values.",
        f"At {where}, predictions of {view.response.label} range from {least} to {most}"
        f"{f' among regions with {FEW_ROWS} rows or more' if len(profiles.solid) < len(typical) else ''}"
        f"{'' if apart else ', and all bands overlap'}.",
    )


def term_rows(view: View, parameters: pd.DataFrame) -> list[dict[str, Any]]:
    """Each linear term's effect. A number's is per round step of its own size, lest it read as zero."""
    rows = parameters[parameters["parameter"] == "coefficient"].to_dict("records")
    for row, term, values in zip(rows, view.dataset.terms, view.dataset.z.T, strict=True):
        step = 1.0
        if term.level is not None:
            row["of"] = f"{term.column}: {term.level} against {term.reference}"
        elif np.isin(values, (0, 1)).all():
            row["of"] = f"{term.column}: 1 against 0"
        else:
            step = 10 ** np.floor(np.log10(2.5 * values.std() or 1))
            step = step if (values % 1).any() else max(step, 1.0)
            row["of"] = f"{term.column}: {number(step, grouped=1000)} more"
        row["change"] = step * np.array([row[key] for key in ("mean", "lower", "upper")])
        row["clear"] = row["lower"] > 0 or row["upper"] < 0
    return rows


def omega_findings(view: View, summary: Mapping[str, Any]) -> Iterator[Finding]:
    if not len(view.dataset.graph.pairs):
        return
    omega = view.posterior.omega
    if not summary.get("tuning"):
        yield Finding(
            f"Omega is {number(omega)}.", "This smoothing between neighbours was set, not searched."
        )
        return
    tried = summary["evaluations"]
    detail = f"Cross-validation chose this smoothing between neighbours from {counted(len(tried), 'value')}."
    key, nearest = summary["tuning"]["criterion"], nearest_evaluation(summary)
    key = "mse" if key == "log_density" else key  # a share of a log density means nothing
    none = min((entry[key] for entry in tried if entry["omega"] == 0 and entry[key]), default=0)
    if omega > 0 and nearest and nearest[key] and nearest[key] < none:
        where = "Its" if nearest["omega"] == omega else f"At {number(nearest['omega'])}, the nearest, the"
        detail += (
            f" {where} {CRITERION_NAMES[key]} is {1 - nearest[key] / none:.1%} below that of no smoothing."
        )
    yield Finding(f"Omega is {number(omega)}.", f"{detail} {verdict(summary)}".strip())
