"""What a fit shows, in sentences for the top of the report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bsmmr.analysis.axes import axes_of
from bsmmr.analysis.fit_warning import some_of
from bsmmr.analysis.lookup import FEW_ROWS, row_counts
from bsmmr.analysis.thresholds import Threshold
from bsmmr.inputs.labels import counted
from bsmmr.report.view import View
from bsmmr.report.words import number, settings_text, within
from bsmmr.tuning.wording import CRITERION_NAMES, nearest_evaluation, verdict

LIKELY = 0.9
MOST_THRESHOLDS = 4
MOST_TERMS = 4


class Finding(NamedTuple):
    headline: str
    detail: str


def solid_regions(view: View) -> np.ndarray:
    """Those that may be named as the highest or lowest, which a region of a few rows would be by chance."""
    solid = np.flatnonzero(row_counts(view.dataset) >= FEW_ROWS)
    return solid if len(solid) >= max(2, len(view.labels) / 2) else np.arange(len(view.labels))


def covariate_findings(view: View, inclusion: pd.DataFrame) -> Iterator[Finding]:
    """The covariate with the largest effect first."""
    regions = len(view.labels)
    groups = sorted(
        inclusion.groupby("covariate", sort=False), key=lambda group: -group[1]["effect"].median()
    )
    for name, rows in groups:
        likely = rows[rows["probability"] > LIKELY]
        chance = f"{rows['probability'].max():.2f}"
        if likely.empty:
            verdict = "shows no effect" if rows["probability"].max() < 0.5 else "has no clear effect"
            bound = "" if regions == 1 else "at most "
            yield Finding(f"{name} {verdict}.", f"The probability that it matters is {bound}{chance}.")
            continue
        where = f" in {len(likely):,} of {regions:,} regions" if len(likely) < regions else " in every region"
        moves = view.response.does("fall" if name in view.dataset.columns.decreasing else "rise")
        detail = f"From its low to its high values, {moves} by "
        size, bare, effects = view.response.size, view.response.bare, likely["effect"]
        named = effects[likely["region"].isin([view.labels[region] for region in solid_regions(view)])]
        if len(named) > 2:
            least, most = (likely.loc[row] for row in (named.idxmin(), named.idxmax()))
            detail += (
                f"{size(effects.median())} in a typical region; least in {least['region']} "
                f"({bare(least['effect'])}) and most in {most['region']} ({bare(most['effect'])})"
            )
        elif regions > 1:
            detail += some_of([f"{size(row.effect)} in {row.region}" for row in likely.itertuples()])
        else:
            detail += size(effects.median())
        yield Finding(f"{name} matters{where if regions > 1 else ''}.", detail + ".")


def threshold_findings(view: View, thresholds: list[Threshold]) -> Iterator[Finding]:
    """One sentence for the regions that have a threshold in the same place."""
    axes = axes_of(view.dataset)
    groups: list[tuple[np.ndarray, list[Threshold]]] = []
    for threshold in sorted(thresholds, key=lambda threshold: -threshold.occurrence):
        if threshold.occurrence <= 0.5:
            break
        places = [axis.place(value) for axis, value in zip(axes, threshold.position, strict=True)]
        place = np.where(threshold.involved, places, -1)
        group = next((members for first, members in groups if np.abs(first - place).max() <= 0.05), None)
        if group is None:
            groups.append((place, [threshold]))
        else:
            group.append(threshold)
    if not groups:
        yield Finding("No clear threshold.", "No large, abrupt jump recurs in more than half of the draws.")
    groups.sort(key=lambda group: -len(group[1]))
    for _, members in groups[:MOST_THRESHOLDS]:
        names = list(dict.fromkeys(view.labels[member.region] for member in members))
        jump = view.response.size(float(np.median([member.jump for member in members])))
        share = np.median([member.occurrence for member in members])
        yield Finding(
            f"A threshold at {condition(view, members[0])}.",
            f"{f'In {some_of(names)},' if len(view.labels) > 1 else 'There'} {view.response.does('jump')} "
            f"by {jump}; {share:.0%} of the draws have it.",
        )
    if len(groups) > MOST_THRESHOLDS:
        yield Finding("Further thresholds", "are in the table below.")


def condition(view: View, threshold: Threshold) -> str:
    """Such as 'rain ≥ 30 and slope ≤ 2'."""
    parts = []
    for j in np.flatnonzero(threshold.involved):
        side = "≤" if view.names[j] in view.dataset.columns.decreasing else "≥"
        span = view.rulers[j].high - view.rulers[j].low
        parts.append(f"{view.names[j]} {side} {within(threshold.position[j], span)}")
    return " and ".join(parts)


def region_findings(view: View, typical: np.ndarray) -> Iterator[Finding]:
    """`typical` is (regions, 3): the mean and its band at the overall medians."""
    if len(typical) < 2:
        return
    solid = solid_regions(view)
    low, high = solid[typical[solid, 0].argmin()], solid[typical[solid, 0].argmax()]
    apart = typical[:, 1].max() > typical[:, 2].min()
    span = typical[:, 2].max() - typical[:, 1].min()
    where = settings_text(view.dataset, view.typical) if len(view.names) <= 2 else "the covariates' medians"
    yield Finding(
        "Regions differ." if apart else "Regions are much alike at typical values.",
        f"At {where}, the expected {view.response.label} ranges from "
        f"{within(typical[low, 0], span)} in {view.labels[low]} to {within(typical[high, 0], span)} in "
        f"{view.labels[high]}{'' if apart else ', and all bands overlap'}.",
    )


def term_rows(view: View, parameters: pd.DataFrame) -> list[dict[str, Any]]:
    """Each linear term's effect. A number's is per round step of its own size, lest it read as zero."""
    rows = parameters[parameters["parameter"] == "coefficient"].to_dict("records")
    for row, term, values in zip(rows, view.dataset.terms, view.dataset.z.T, strict=True):
        step = 1.0
        if term.level is None:
            step = 10 ** np.floor(np.log10(2.5 * values.std() or 1))
            row["of"] = f"{number(step, grouped=1000)} more {term.column}"
        row |= {key: step * row[key] for key in ("mean", "lower", "upper")}
        row["clear"] = row["lower"] > 0 or row["upper"] < 0
    return rows


def term_findings(view: View, terms: list[dict[str, Any]]) -> Iterator[Finding]:
    if not terms:
        return
    clear = [f"{view.response.change(term['mean'])} for {term['of']}" for term in terms if term["clear"]]
    verb = "has" if len(clear) == 1 else "have"
    yield Finding(
        f"{len(clear)} of {counted(len(terms), 'linear term')} {verb} a clear effect.",
        f"All else equal, {view.response.does('change')} by {some_of(clear, MOST_TERMS)}." if clear else "",
    )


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
