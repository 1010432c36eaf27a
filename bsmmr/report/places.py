"""Thresholds, bends and borders, in sentences for the report."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bsmmr.analysis.axes import axes_of
from bsmmr.analysis.checks.fit_warning import some_of
from bsmmr.analysis.findings.bends import Bend
from bsmmr.analysis.findings.thresholds import Threshold
from bsmmr.inputs.labels import counted
from bsmmr.report.view import View
from bsmmr.report.words import Finding, number

CLEAR = 0.5
SAME_PLACE = 0.05  # of a covariate's axis
MOST_THRESHOLDS = 4
MOST_NAMED = 4


class Place(NamedTuple):
    """A threshold, bend or turning point of one region. One in several covariates stands at its first."""

    region: int
    kind: str
    covariate: int
    band: list[float]  # the place, and then the ends of its band
    value: str
    clear: bool
    text: str


def places_of(view: View, thresholds: list[Threshold], bends: list[Bend]) -> list[Place]:
    found = []
    for each in thresholds:
        j = int(each.involved.argmax())
        size = view.response.banded(np.array([each.jump, *each.jump_band]))
        text = (
            f"A threshold at {condition(view, each)} (90% band {place_band(view, each)}): "
            f"{view.response.does('jump')} by {size}. {each.occurrence:.0%} of the draws have it."
        )
        band, clear = [each.position[j], *each.position_band[j]], each.occurrence > CLEAR and not each.slanted
        found.append(
            Place(each.region, "threshold", j, band, view.value(view.names[j], band[0]), clear, text)
        )
    for bend in bends:
        name, band = view.names[bend.covariate], [bend.at, bend.at_lower, bend.at_upper]
        at, lower, upper = (view.value(name, value) for value in band)
        text = (
            f"A {bend.kind} at {name} = {at} (90% band {lower} to {upper}): the slope of "
            f"{view.response.link or view.response.changed} goes from {number(bend.slope_below, 2)} to "
            f"{number(bend.slope_above, 2)}. {bend.occurrence:.0%} of the draws have it."
        )
        found.append(Place(bend.region, bend.kind, bend.covariate, band, at, True, text))
    return found


def place_findings(view: View, places: list[Place], kind: str) -> Iterator[Finding]:
    """For each covariate, where on its axis the regions have this kind of place."""
    for j, name in enumerate(view.names):
        mine = sorted(
            (p for p in places if p.clear and (p.kind, p.covariate) == (kind, j)), key=lambda p: p.band[0]
        )
        regions = len({place.region for place in mine})
        if len(view.labels) == 1 or regions == 1:
            where = (f" in {view.name(place.region)}" * (len(view.labels) > 1) for place in mine)
            yield from (Finding(f"{name} has a {kind}{w}.", p.text) for p, w in zip(mine, where, strict=True))
        elif regions:
            low, high = (
                "{} (90% band {} to {}) in {}".format(
                    *(view.value(name, v) for v in p.band), view.name(p.region)
                )
                for p in (mine[0], mine[-1])
            )
            yield Finding(
                f"{name} has a {kind} in {regions:,} of {len(view.labels):,} regions.",
                f"Its place runs from {low} to {high}.",
            )


def border_findings(borders: pd.DataFrame) -> Iterator[Finding]:
    clear = borders[borders["probability"] > CLEAR].sort_values("probability", ascending=False, kind="stable")
    if len(clear):
        pairs = [f"{one} | {two}" for one, two in zip(clear["region"], clear["neighbour"], strict=True)]
        yield Finding(
            f"The shape breaks at {counted(len(clear), 'border')}.",
            f"These neighbours differ far more than others do: {some_of(pairs, 6)}.",
        )


class ThresholdGroup(NamedTuple):
    """The thresholds that regions have in one place, in words. Sizes and shares are their medians."""

    regions: str
    where: str
    place_band: str
    slanted: bool
    jump: np.ndarray  # (3,) with its band
    occurrence: float


def threshold_groups(view: View, thresholds: list[Threshold]) -> list[ThresholdGroup]:
    """The clear ones first, and of those the most widespread."""
    axes = axes_of(view.dataset)
    groups: list[list[Threshold]] = []
    firsts = np.empty((len(thresholds), len(axes) + 1))
    for threshold in sorted(thresholds, key=lambda threshold: -threshold.occurrence):
        places = [axis.place(value) for axis, value in zip(axes, threshold.position, strict=True)]
        # The points of a slanted boundary are one finding, wherever they lie.
        place = np.where(threshold.involved, 2.0 if threshold.slanted else places, -1)
        place = np.append(place, threshold.occurrence > CLEAR)
        near = np.flatnonzero(np.abs(firsts[: len(groups)] - place).max(axis=1) <= SAME_PLACE)
        if len(near):
            groups[near[0]].append(threshold)
        else:
            firsts[len(groups)] = place
            groups.append([threshold])
    groups.sort(key=lambda members: (members[0].occurrence <= CLEAR, -len(members)))
    return [_described(view, members) for members in groups]


def _described(view: View, members: list[Threshold]) -> ThresholdGroup:
    names, first = list(dict.fromkeys(view.name(member.region) for member in members)), members[0]
    return ThresholdGroup(
        some_of(names) if len(names) <= MOST_NAMED else f"{len(names):,} of {len(view.labels):,} regions",
        condition(view, first),
        place_band(view, first),
        first.slanted,
        np.median([[member.jump, *member.jump_band] for member in members], axis=0),
        float(np.median([member.occurrence for member in members])),
    )


def threshold_findings(view: View, groups: list[ThresholdGroup], places: list[Place]) -> Iterator[Finding]:
    clear = [group for group in groups if group.occurrence > CLEAR]
    owners = [place.region for place in places if place.kind == "threshold" and place.clear]
    if len(clear) > 2 and len(set(owners)) == len(owners) > 2:  # one threshold, which moves over the map
        yield from place_findings(view, places, "threshold")
        return
    if not clear:
        yield Finding("No clear threshold.", "No jump has a probability above one half.")
    for group in clear[:MOST_THRESHOLDS]:
        yield Finding(
            f"A threshold {'along a slanted boundary, as at' if group.slanted else 'at'} {group.where}.",
            f"{f'In {group.regions},' if len(view.labels) > 1 else 'There'} {view.response.does('jump')} "
            f"by {view.response.banded(group.jump)}; {group.occurrence:.0%} of the draws have it.",
        )
    if len(clear) > MOST_THRESHOLDS:
        yield Finding("Further thresholds", "are in the table below.")


def condition(view: View, threshold: Threshold) -> str:
    """Such as 'rain ≥ 30 and slope ≤ 2'."""
    parts = []
    for j in np.flatnonzero(threshold.involved):
        side = "≤" if view.names[j] in view.dataset.columns.decreasing else "≥"
        parts.append(f"{view.names[j]} {side} {view.value(view.names[j], threshold.position[j])}")
    return " and ".join(parts)


def place_band(view: View, threshold: Threshold) -> str:
    """Such as '28 to 31; 1.5 to 2', in the order of `condition`."""
    ends = (
        dict.fromkeys(view.value(view.names[j], end) for end in threshold.position_band[j])
        for j in np.flatnonzero(threshold.involved)
    )
    return "; ".join(" to ".join(pair) for pair in ends)
