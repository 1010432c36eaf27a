"""Thresholds of a posterior with sparse steps: the steps that its draws keep in one place.

Place, size and probability are the draws'. But a curve that is too stiff for a steep stretch leaves it to
steps, so the rows around each must prefer it to a ramp.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.axes import Axis, unit_axes
from bsmmr.analysis.cliffs import gap, values_at
from bsmmr.analysis.jumps import MOST_ROWS, OBJECTION, WINDOW, Nearby, Threshold, evidence, no_rows, pooled
from bsmmr.analysis.lookup import FEW_ROWS, rows_of, spaced
from bsmmr.analysis.residuals import Residuals, residuals
from bsmmr.analysis.step_clusters import NEAR, Cluster, Clusters, alike
from bsmmr.analysis.step_places import involved_in, offsets, places
from bsmmr.model.terms.steps import raised
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

ROUGH_DRAWS = 24
# A shared step acts on a region without the jump too, with a factor near zero. So a jump counts in a draw
# from so many of its own standard deviations, or from this share of its size where that is largest.
RESOLVED, SHARE_OF_LARGEST = 2.0, 0.25
OVER_LINE = 9.0  # deviance: three standard errors
HINT = 0.25  # clusters this frequent are judged whatever is asked for, since they are judged together
RIVAL = 0.75  # the rows beyond a cluster that is this frequent, beside another, do not judge the other


class Candidate(NamedTuple):
    cluster: Cluster
    involved: np.ndarray
    points: list[np.ndarray]
    rows: Nearby
    gap: float


def step_thresholds(
    posterior: AdditivePosterior, min_jump: float | None, min_occurrence: float, tails: np.ndarray
) -> list[Threshold]:
    clusters, axes = Clusters(posterior), unit_axes(posterior.dataset, posterior.scaling)
    rough, least = posterior.thinned(ROUGH_DRAWS), min(min_occurrence, HINT)
    candidates = [
        candidate
        for region in range(len(posterior.dataset.graph.labels))
        for candidate in _candidates(rough, axes, list(clusters.of(region, least)), clusters.probes)
    ]
    found: list[Threshold] = []
    for group in map(_abrupt, _groups(candidates)):
        largest = max((float(np.median(candidate.cluster.jumps)) for candidate in group), default=0.0)
        for candidate in group:
            jumps = candidate.cluster.jumps
            floor = min_jump or min(RESOLVED * jumps.std(), SHARE_OF_LARGEST * largest)
            if occurrence := np.sum(jumps >= floor) / len(posterior.draws):
                found += _thresholds(
                    posterior, axes, candidate, jumps[jumps >= (min_jump or 0)], occurrence, tails
                )
    return found


def _candidates(
    posterior: Posterior, axes: list[Axis], clusters: list[Cluster], probes: np.ndarray
) -> Iterator[Candidate]:
    """The clusters of one region that part its rows."""
    if not clusters:
        return
    region, span = clusters[0].region, rows_of(posterior.dataset, clusters[0].region)
    sample = span.start + spaced(span.stop - span.start, round(MOST_ROWS / WINDOW))
    own, errors = posterior.scaling.to_unit(posterior.dataset.x[sample]), residuals(posterior, region, sample)
    for cluster in clusters:
        if len(own) >= FEW_ROWS and len(np.unique(raised(cluster.forms[:1], own))) < 2:
            continue
        involved = involved_in(cluster.forms[0], probes)
        points = places(cluster.forms, involved, probes)
        width = min(gap(axes[j], np.median(points[0][:, j])) for j in np.flatnonzero(involved))
        rivals = [c for c in clusters if c is not cluster and len(c.jumps) >= RIVAL * len(cluster.jumps)]
        rows = _nearby(posterior, cluster, own, errors, involved, rivals, max(WINDOW, 3 * width))
        yield Candidate(cluster, involved, points, rows, width)


def _nearby(
    posterior: Posterior,
    cluster: Cluster,
    unit: np.ndarray,
    errors: Residuals,
    involved: np.ndarray,
    rivals: list[Cluster],
    reach: float,
) -> Nearby:
    """The region's rows within `reach`, up to the next jump. Levels are from the middle of this one."""
    offset = offsets(cluster.forms[0], unit, involved, 2 * reach)
    sides = [unit - (offset[:, None] + side * NEAR / 2) * involved for side in (-1, 1)]
    kept = np.abs(offset) <= reach
    for rival in rivals:
        here, above, below = (raised(rival.forms[:1], at)[0] for at in (unit, *sides))
        kept &= here == np.where(offset >= 0, above, below)
    chosen = np.flatnonzero(kept)
    if not len(chosen):
        return no_rows()
    chosen = chosen[spaced(len(chosen), MOST_ROWS)]
    levels = posterior.surface(cluster.region, np.vstack([at[chosen] for at in (unit, *sides)]))
    fitted = levels.mean(axis=0).reshape(3, -1)
    level = fitted[0] - fitted[1:].mean(axis=0) + errors.working[chosen]
    return Nearby(offset[chosen], level, errors.weight[chosen])


def _groups(candidates: list[Candidate]) -> Iterator[list[Candidate]]:
    """Those in the same place, in whichever region."""
    left = sorted(candidates, key=lambda candidate: -len(candidate.cluster.jumps))
    while left:
        patterns = np.array([candidate.cluster.pattern for candidate in left])
        same = alike(patterns[:1], patterns)[0]
        yield [candidate for candidate, chosen in zip(left, same, strict=True) if chosen]
        left = [candidate for candidate, chosen in zip(left, same, strict=True) if not chosen]


def _abrupt(group: list[Candidate]) -> list[Candidate]:
    """Those whose rows prefer a step to a line and to a ramp, judged together."""

    def passes(chosen: list[Candidate], bar: float) -> bool:
        found = evidence(pooled(candidate.rows for candidate in chosen), group[0].gap)
        return found.over_line >= OVER_LINE and found.over_ramp > bar

    own = [evidence(candidate.rows, candidate.gap).over_ramp for candidate in group]
    if passes(group, 0.0):
        return [candidate for candidate, gain in zip(group, own, strict=True) if gain > -2 * OBJECTION]
    # Some regions may have a jump where others have a slope. Picking them favours a step, so the bar rises.
    rest = [candidate for candidate, gain in zip(group, own, strict=True) if gain > -OBJECTION]
    return rest if passes(rest, OBJECTION + len(group) - len(rest)) else []


def _thresholds(
    posterior: Posterior,
    axes: list[Axis],
    candidate: Candidate,
    jumps: np.ndarray,
    occurrence: float,
    tails: np.ndarray,
) -> Iterator[Threshold]:
    cluster, involved = candidate.cluster, candidate.involved
    own = posterior.dataset.x[rows_of(posterior.dataset, cluster.region)]
    x, signs = own if len(own) >= FEW_ROWS else posterior.dataset.x, posterior.scaling.signs
    lowest = (x * signs).min(axis=0) * signs
    for point in candidate.points:
        # By size, so that a small step beside the jump does not widen its band.
        low, middle, high = np.quantile(
            point, [tails[0], 0.5, tails[1]], axis=0, weights=cluster.sizes, method="inverted_cdf"
        )
        band = np.array([axis.around(*ends) for axis, *ends in zip(axes, low, high, strict=True)])
        yield Threshold(
            region=cluster.region,
            position=np.where(involved, values_at(axes, middle[None])[0], lowest),
            involved=involved,
            jump=float(np.median(jumps)),
            occurrence=float(occurrence),
            position_band=np.where(involved[:, None], band, np.nan),
            jump_band=np.quantile(jumps, tails),
            slanted=len(candidate.points) > 1,
        )
