"""Thresholds of a posterior with sparse steps: the steps that its draws keep in one place.

Place, size and probability are the draws'. But a curve that is too stiff for a steep stretch leaves it to
steps, so the rows around each must prefer it to a ramp.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.axes import Axis, unit_axes
from bsmmr.analysis.findings.cliffs import gap, values_at
from bsmmr.analysis.findings.jumps import (
    MOST_ROWS,
    OBJECTION,
    WINDOW,
    Evidence,
    Nearby,
    Threshold,
    evidence,
    no_rows,
    pooled,
)
from bsmmr.analysis.findings.step_clusters import NEAR, Cluster, Clusters, alike
from bsmmr.analysis.findings.step_places import involved_in, offsets, places
from bsmmr.analysis.lookup import FEW_ROWS, rows_of, spaced
from bsmmr.analysis.residuals import residuals
from bsmmr.model.terms.steps import raised
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

ROUGH_DRAWS = 24
# A shared step acts on a region without the jump too, with a factor near zero. So a jump counts in a draw
# from a share of its size where that is largest or, if the region's rows show it, from so many of its own
# standard deviations.
SHARE_OF_LARGEST, RESOLVED = 0.25, 2.0
OVER_LINE = 4.0  # deviance: two standard errors
A_CONDITION = 3.0  # more for each covariate beyond the first, in which the draws chose the luckiest place too
SURE = 0.9  # of the draws
HINT = 0.25  # clusters this frequent are judged whatever is asked for, since they are judged together


class Place(NamedTuple):
    """Of a cluster, which many regions may have."""

    involved: np.ndarray
    points: list[np.ndarray]
    gap: float


class Candidate(NamedTuple):
    region: int
    cluster: Cluster
    place: Place
    sizes: np.ndarray  # of the cluster's members
    jumps: np.ndarray  # in the draws that have one
    rows: Nearby
    own: Evidence  # of those rows alone
    alone: bool  # no other cluster is near


def step_thresholds(
    posterior: AdditivePosterior, min_jump: float | None, min_occurrence: float, tails: np.ndarray
) -> list[Threshold]:
    if not len(posterior.draws.steps):
        return []
    dataset, clusters = posterior.dataset, Clusters(posterior, min(min_occurrence, HINT))
    axes, rough = unit_axes(dataset, posterior.scaling), posterior.thinned(ROUGH_DRAWS)

    @cache
    def place_of(cluster: Cluster) -> Place:
        involved = involved_in(cluster.forms[0], clusters.probes)
        points = places(cluster.forms, involved, clusters.probes)
        return Place(
            involved, points, min(gap(axes[j], np.median(points[0][:, j])) for j in np.flatnonzero(involved))
        )

    candidates = [
        candidate
        for region in range(len(dataset.graph.labels))
        for candidate in _candidates(rough, region, clusters.of(region), place_of, clusters.probes)
    ]
    found: list[Threshold] = []
    for group in (_abrupt(group, len(posterior.draws)) for group in _groups(candidates)):
        largest = max((float(np.median(candidate.jumps)) for candidate in group), default=0.0)
        for candidate in group:
            jumps = candidate.jumps
            resolved = RESOLVED * jumps.std() if candidate.own.over_line >= OVER_LINE else np.inf
            floor = min_jump or min(resolved, SHARE_OF_LARGEST * largest)
            if occurrence := np.sum(jumps >= floor) / len(posterior.draws):
                found += _thresholds(
                    posterior, axes, candidate, jumps[jumps >= (min_jump or 0)], occurrence, tails
                )
    return found


def _candidates(
    posterior: Posterior,
    region: int,
    clusters: list[tuple[Cluster, np.ndarray]],
    place_of: Callable[[Cluster], Place],
    probes: np.ndarray,
) -> Iterator[Candidate]:
    """The clusters that part the region's rows, each with the rows around it."""
    if not clusters:
        return
    span = rows_of(posterior.dataset, region)
    sample = span.start + spaced(span.stop - span.start, round(MOST_ROWS / WINDOW))
    unit, errors = posterior.scaling.to_unit(posterior.dataset.x[sample]), None
    for cluster, sizes in clusters:
        if len(np.unique(raised(cluster.forms[:1], unit if len(unit) >= FEW_ROWS else probes))) < 2:
            continue
        place, rows = place_of(cluster), no_rows()
        reach = max(WINDOW, 3 * place.gap)
        offset = offsets(cluster.forms[0], unit, place.involved, 2 * reach)
        if len(near := np.flatnonzero(np.abs(offset) <= reach)):
            near = near[spaced(len(near), MOST_ROWS)]
            errors = errors or residuals(posterior, region, sample)
            level = _rise(posterior, region, unit[near], offset[near], place.involved)
            rows = Nearby(offset[near], level + errors.working[near], errors.weight[near])
        alone = sum(np.mean(other.pattern != cluster.pattern) < WINDOW for other, _ in clusters) == 1
        own = evidence(rows, place.gap)
        yield Candidate(region, cluster, place, sizes, cluster.jumps(sizes), rows, own, alone)


def _rise(
    posterior: Posterior, region: int, unit: np.ndarray, offset: np.ndarray, involved: np.ndarray
) -> np.ndarray:
    """Of the fit, from the middle of a jump to rows that lie `offset` past it."""
    sides = [unit - (offset[:, None] + side * NEAR / 2) * involved for side in (-1, 1)]
    levels = posterior.surface(region, np.vstack([unit, *sides])).mean(axis=0).reshape(3, -1)
    return levels[0] - levels[1:].mean(axis=0)


def _groups(candidates: list[Candidate]) -> Iterator[list[Candidate]]:
    """Those in the same place, in whichever region."""
    left = sorted(candidates, key=lambda candidate: -len(candidate.jumps))
    while left:
        patterns = np.array([candidate.cluster.pattern for candidate in left])
        same = alike(patterns[:1], patterns)[0]
        yield [candidate for candidate, chosen in zip(left, same, strict=True) if chosen]
        left = [candidate for candidate, chosen in zip(left, same, strict=True) if not chosen]


def _abrupt(group: list[Candidate], draws: int) -> list[Candidate]:
    """Those whose rows prefer a step to a line and to a ramp, judged together."""

    def passes(chosen: list[Candidate], bar: float) -> bool:
        found = evidence(pooled(candidate.rows for candidate in chosen), group[0].place.gap)
        luck = A_CONDITION * (group[0].place.involved.sum() - 1)
        return found.over_line >= OVER_LINE + luck and found.over_ramp > bar + luck

    # A steep slope is drawn as several steps, or as one in some of the draws.
    bar = OBJECTION if not group[0].alone else -OBJECTION if len(group[0].jumps) >= SURE * draws else 0.0
    if passes(group, bar):
        return [candidate for candidate in group if candidate.own.over_ramp > -2 * OBJECTION]
    # Some regions may have a jump where others have a slope. Picking them favours a step, so the bar rises.
    rest = [candidate for candidate in group if candidate.own.over_ramp > -OBJECTION]
    return rest if passes(rest, OBJECTION + len(group) - len(rest)) else []


def _thresholds(
    posterior: Posterior,
    axes: list[Axis],
    candidate: Candidate,
    jumps: np.ndarray,
    occurrence: float,
    tails: np.ndarray,
) -> Iterator[Threshold]:
    involved, signs = candidate.place.involved, posterior.scaling.signs
    own = posterior.dataset.x[rows_of(posterior.dataset, candidate.region)]
    lowest = (own * signs).min(axis=0) * signs if len(own) >= FEW_ROWS else [axis.value(0) for axis in axes]
    for point in candidate.place.points:
        # By size, so that a small step beside the jump does not widen its band.
        low, middle, high = np.quantile(
            point, [tails[0], 0.5, tails[1]], axis=0, weights=candidate.sizes, method="inverted_cdf"
        )
        band = np.array([axis.around(*ends) for axis, *ends in zip(axes, low, high, strict=True)])
        yield Threshold(
            region=candidate.region,
            position=np.where(involved, values_at(axes, middle[None])[0], lowest),
            involved=involved,
            jump=float(np.median(jumps)),
            occurrence=float(occurrence),
            position_band=np.where(involved[:, None], band, np.nan),
            jump_band=np.quantile(jumps, tails),
            slanted=len(candidate.place.points) > 1,
        )
