"""Thresholds of a posterior whose draws are staircases of many small points.

There a smooth slope too has steps, and they can hold still from draw to draw. So cliffs are sought in the
surface, and each is checked against the rows around it.
"""

from __future__ import annotations

import math

import numpy as np

from bsmmr.analysis.axes import Axis, axes_of
from bsmmr.analysis.findings.cliffs import NEAR, Cliff, Samples, Search, gap, values_at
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
from bsmmr.analysis.lookup import FEW_ROWS, row_counts, rows_of, spaced
from bsmmr.analysis.residuals import residuals
from bsmmr.sampling.posterior import Posterior

# The deviance by which a step must beat a straight line. The search has tried many places, so chance alone
# reaches 15 in one region; it has tried only one where another region has a clear jump.
ALONE, TOGETHER, KNOWN_PLACE = 20.0, 30.0, 10.0
OVER_RAMP = 1.0


def cliff_thresholds(posterior: Posterior, min_jump: float | None, tails: np.ndarray) -> list[Threshold]:
    axes = axes_of(posterior.dataset)
    samples = Samples(posterior.thinned(4), posterior.thinned(24), posterior)
    searches = [
        Search(samples, axes, region, min_jump) for region in range(len(posterior.dataset.graph.labels))
    ]
    cliffs = [cliff for search in searches for cliff in search.cliffs() if cliff.occurrence > 0]
    supported = [cliff for group in _alike(cliffs) for cliff in _supported(samples.screen, axes, group)]
    return [_threshold(searches[cliff.region], cliff, tails) for cliff in _distinct(supported)]


def _threshold(search: Search, cliff: Cliff, tails: np.ndarray) -> Threshold:
    band = np.full((len(search.axes), 2), np.nan)
    for axis in np.flatnonzero(cliff.involved).tolist():
        low, high = np.quantile(search.places(cliff, axis), tails)
        band[axis] = search.axes[axis].around(min(low, cliff.corner[axis]), max(high, cliff.corner[axis]))
    position, sizes = values_at(search.axes, cliff.corner[None])[0], np.quantile(cliff.sizes, tails)
    return Threshold(cliff.region, position, cliff.involved, cliff.jump, cliff.occurrence, band, sizes)


def _alike(cliffs: list[Cliff]) -> list[list[Cliff]]:
    """Cliffs that cross the same covariate at the same place with a like jump, in whichever region."""
    groups: list[list[Cliff]] = []
    for cliff in sorted(cliffs, key=lambda cliff: -cliff.occurrence):
        axis = cliff.covariate
        for group in groups:
            first = group[0]
            near = first.covariate == axis and abs(first.corner[axis] - cliff.corner[axis]) <= NEAR
            if near and 1 / 2 < first.jump / cliff.jump < 2:
                group.append(cliff)
                break
        else:
            groups.append([cliff])
    return groups


def _supported(posterior: Posterior, axes: list[Axis], group: list[Cliff]) -> list[Cliff]:
    """The cliffs that the data bear out. Regions whose own rows leave it open are judged together."""
    axis = group[0].covariate
    nearby = {cliff: _nearby(posterior, axes, cliff) for cliff in group}
    found = {cliff: _evidence(nearby[cliff], axes[axis], cliff.corner[axis]) for cliff in group}
    clear = [cliff for cliff in group if _reaches(found[cliff], ALONE)]
    unclear = [cliff for cliff in group if cliff not in clear and found[cliff].over_ramp > -OBJECTION]
    if len(unclear) > 1:
        rows = pooled(nearby[cliff] for cliff in unclear)
        centre = float(np.median([cliff.corner[axis] for cliff in unclear]))
        # Of many regions, some have a step in one place by chance, so the bar rises with the choice.
        choices = math.comb(max(len(posterior.dataset.graph.labels) - len(clear), 0), len(unclear))
        if _reaches(_evidence(rows, axes[axis], centre), TOGETHER + 2 * math.log(max(choices, 1))):
            return clear + unclear
    if not clear:
        return []
    few = row_counts(posterior.dataset) < FEW_ROWS
    return clear + [cliff for cliff in unclear if few[cliff.region] or _reaches(found[cliff], KNOWN_PLACE)]


def _distinct(cliffs: list[Cliff]) -> list[Cliff]:
    """One cliff for each threshold, though it has several sides and the draws round its corner."""
    kept: dict[int, list[Cliff]] = {}
    for cliff in sorted(cliffs, key=lambda cliff: (-round(cliff.occurrence, 1), cliff.corner.sum())):
        others = kept.setdefault(cliff.region, [])
        if not any(_same(cliff, other) for other in others):
            others.append(cliff)
    return [cliff for own in kept.values() for cliff in own]


def _same(first: Cliff, second: Cliff) -> bool:
    apart = first.corner - second.corner
    close = np.abs(apart) <= 2 * NEAR
    nested = (close | (apart > 0)).all() or (close | (apart < 0)).all()
    one_side = (close & first.involved & second.involved).any()
    return bool(close.all() or (nested and one_side and 1 / 2 < first.jump / second.jump < 2))


def _nearby(posterior: Posterior, axes: list[Axis], cliff: Cliff) -> Nearby:
    """With places for offsets, since regions that are judged together share one centre."""
    dataset, axis = posterior.dataset, cliff.covariate
    own = rows_of(dataset, cliff.region)
    places = np.column_stack([a.place(column) for a, column in zip(axes, dataset.x[own].T, strict=True)])
    inside = (places >= cliff.corner) & (places <= cliff.end)
    reach = max(WINDOW, 3 * gap(axes[axis], cliff.corner[axis]))
    inside[:, axis] = np.abs(places[:, axis] - cliff.corner[axis]) <= reach
    chosen = np.flatnonzero(inside.all(axis=1))
    if not len(chosen):
        return no_rows()
    chosen = chosen[spaced(len(chosen), MOST_ROWS)]
    rows = own.start + chosen
    x = np.tile(dataset.x[rows], (3, 1, 1))
    x[1, :, axis] = axes[axis].value(axes[axis].below(cliff.corner[axis] - NEAR))
    x[2, :, axis] = axes[axis].value(axes[axis].above(cliff.corner[axis] + NEAR))
    fitted = posterior.linear_predictor(cliff.region, x.reshape(-1, len(axes))).mean(axis=0).reshape(3, -1)
    errors = residuals(posterior, cliff.region, rows)
    return Nearby(places[chosen, axis], fitted[0] - fitted[1:].mean(axis=0) + errors.working, errors.weight)


def _evidence(rows: Nearby, axis: Axis, centre: float) -> Evidence:
    return evidence(rows._replace(offset=rows.offset - centre), gap(axis, centre), further=np.inf)


def _reaches(found: Evidence, bar: float) -> bool:
    return found.over_line >= bar and found.over_ramp >= OVER_RAMP
