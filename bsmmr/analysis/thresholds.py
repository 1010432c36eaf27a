"""Thresholds: large jumps that recur across the draws, and that the data prefer to a steep slope.

Every draw is a staircase, so a smooth slope too has steps, and they can hold still from draw to draw. Each
recurring jump is therefore checked against the rows around it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bsmmr.analysis.axes import Axis, axes_of
from bsmmr.analysis.cliffs import NEAR, Cliff, Samples, Search, gap, values_at
from bsmmr.analysis.lookup import FEW_ROWS, covariate_headers, row_counts, rows_of, spaced
from bsmmr.analysis.residuals import residuals
from bsmmr.errors import InputError
from bsmmr.model.settings import check_number
from bsmmr.sampling.posterior import Posterior

DRAWS = 200
WINDOW = 0.2  # rows this close to a jump judge it
RAMPS = (0.1, 0.15, 0.25)  # the widths of the smooth rises that it must beat
OVER_RAMP = 1.0  # by this much deviance
OBJECTION = 4.0  # rows that prefer a ramp by this much rule a jump out
# The deviance by which a step must beat a straight line. The search has tried many places, so chance alone
# reaches 15 in one region; it has tried only one where another region has a clear jump.
ALONE, TOGETHER, KNOWN_PLACE = 20.0, 30.0, 10.0
FEWEST_ROWS = 5  # on either side, so that an outlier is no threshold
MOST_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Threshold:
    region: int
    position: np.ndarray  # in the user's units
    involved: np.ndarray  # the other covariates stand at the end of the data where the response is lowest
    jump: float
    occurrence: float


class Nearby(NamedTuple):
    """Rows around a jump, with the effects of the other covariates taken out."""

    place: np.ndarray
    level: np.ndarray
    weight: np.ndarray


class Evidence(NamedTuple):
    """How much lower the deviance is with a step than with a line alone, and than with a ramp instead."""

    over_line: float
    over_ramp: float

    def reaches(self, bar: float) -> bool:
        return self.over_line >= bar and self.over_ramp >= OVER_RAMP


def thresholds(
    posterior: Posterior, *, min_jump: float | None = None, min_occurrence: float = 0.25
) -> pd.DataFrame:
    """One row for each threshold: its region, its position, its size and the share of draws that have it."""
    return threshold_table(posterior, find_thresholds(posterior, min_jump, min_occurrence))


def threshold_table(posterior: Posterior, found: list[Threshold]) -> pd.DataFrame:
    dataset = posterior.dataset
    numbers = [*covariate_headers(dataset, ["region", "jump", "occurrence"]), "jump", "occurrence"]
    table = pd.DataFrame([[*t.position, t.jump, t.occurrence] for t in found], columns=numbers, dtype=float)
    table.insert(0, "region", pd.Series([dataset.graph.labels[t.region] for t in found], dtype=str))
    return table


def find_thresholds(
    posterior: Posterior, min_jump: float | None = None, min_occurrence: float = 0.25
) -> list[Threshold]:
    """By region, the most frequent first."""
    check_number("min_jump", min_jump, above=0)
    check_number("min_occurrence", min_occurrence, least=0)
    if min_occurrence > 1:
        raise InputError(f"min_occurrence is {min_occurrence!r}; it is a share of the draws, from 0 to 1.")
    axes = axes_of(posterior.dataset)
    samples = Samples(posterior.thinned(4), posterior.thinned(24), posterior.thinned(DRAWS))
    cliffs = [
        cliff
        for region in range(len(posterior.dataset.graph.labels))
        for cliff in Search(samples, axes, region, min_jump).cliffs()
        if cliff.occurrence > 0
    ]
    supported = [cliff for group in _alike(cliffs) for cliff in _supported(samples.screen, axes, group)]
    found = [
        Threshold(c.region, values_at(axes, c.corner[None])[0], c.involved, c.jump, c.occurrence)
        for c in _distinct(supported)
        if c.occurrence >= min_occurrence
    ]
    return sorted(found, key=lambda threshold: (threshold.region, -threshold.occurrence, -threshold.jump))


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
    evidence = {cliff: _evidence(nearby[cliff], axes[axis], cliff.corner[axis]) for cliff in group}
    clear = [cliff for cliff in group if evidence[cliff].reaches(ALONE)]
    unclear = [cliff for cliff in group if cliff not in clear and evidence[cliff].over_ramp > -OBJECTION]
    if len(unclear) > 1:
        pooled = Nearby(*map(np.concatenate, zip(*(nearby[cliff] for cliff in unclear), strict=True)))
        centre = float(np.median([cliff.corner[axis] for cliff in unclear]))
        # Of many regions, some have a step in one place by chance, so the bar rises with the choice.
        choices = math.comb(max(len(posterior.dataset.graph.labels) - len(clear), 0), len(unclear))
        if _evidence(pooled, axes[axis], centre).reaches(TOGETHER + 2 * math.log(max(choices, 1))):
            return clear + unclear
    if not clear:
        return []
    few = row_counts(posterior.dataset) < FEW_ROWS
    return clear + [cliff for cliff in unclear if few[cliff.region] or evidence[cliff].reaches(KNOWN_PLACE)]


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
    dataset, axis = posterior.dataset, cliff.covariate
    own = rows_of(dataset, cliff.region)
    places = np.column_stack([a.place(column) for a, column in zip(axes, dataset.x[own].T, strict=True)])
    inside = (places >= cliff.corner) & (places <= cliff.end)
    reach = max(WINDOW, 3 * gap(axes[axis], cliff.corner[axis]))
    inside[:, axis] = np.abs(places[:, axis] - cliff.corner[axis]) <= reach
    chosen = np.flatnonzero(inside.all(axis=1))
    if not len(chosen):
        return Nearby(np.empty(0), np.empty(0), np.empty(0))
    chosen = chosen[spaced(len(chosen), MOST_ROWS)]
    rows = own.start + chosen
    x = np.tile(dataset.x[rows], (3, 1, 1))
    x[1, :, axis] = axes[axis].value(axes[axis].below(cliff.corner[axis] - NEAR))
    x[2, :, axis] = axes[axis].value(axes[axis].above(cliff.corner[axis] + NEAR))
    fitted = posterior.linear_predictor(cliff.region, x.reshape(-1, len(axes))).mean(axis=0).reshape(3, -1)
    errors = residuals(posterior, cliff.region, rows)
    return Nearby(places[chosen, axis], fitted[0] - fitted[1:].mean(axis=0) + errors.working, errors.weight)


def _evidence(rows: Nearby, axis: Axis, centre: float) -> Evidence:
    """Weighted least squares of a line with the best step near `centre`, and with the best ramp."""
    if min(np.sum(rows.place < centre), np.sum(rows.place >= centre)) < FEWEST_ROWS:
        return Evidence(0.0, 0.0)
    offset = rows.place[:, None] - centre
    steps = offset >= np.linspace(-NEAR / 2, NEAR / 2, 11)
    widths = np.maximum(RAMPS, 3 * gap(axis, centre))
    ramps = np.hstack([np.clip((offset - np.linspace(-w / 2, w / 2, 11)) / w, -0.5, 0.5) for w in widths])
    root = np.sqrt(rows.weight)[:, None]
    line = np.linalg.qr(root * np.hstack([np.ones_like(offset), offset]))[0]
    columns = root * np.hstack([rows.level[:, None], steps, ramps])
    columns -= line @ (line.T @ columns)
    level, shapes = columns[:, 0], columns[:, 1:]
    lengths = np.maximum((shapes**2).sum(axis=0), 1e-9 * rows.weight.sum())
    gains = np.maximum(level @ shapes, 0) ** 2 / lengths
    step, ramp = gains[: steps.shape[1]].max(), gains[steps.shape[1] :].max()
    # Overdispersed counts would otherwise pass for strong evidence.
    dispersion = max((level @ level - step) / (len(level) - 3), 1.0)
    return Evidence(step / dispersion, (step - ramp) / dispersion)
