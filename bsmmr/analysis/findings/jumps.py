"""A threshold, and the test by which rows tell a jump from a steep slope. The test suits every family."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.findings.shape_search import ShapeSearch

WINDOW = 0.2  # rows this close to a jump judge it, on a scale from 0 to 1
# The widths of the smooth rises that it must beat. The narrowest is nearly a step, so it starts behind.
RAMPS = {0.05: 4.0, 0.1: 0.0, 0.14: 0.0, 0.2: 0.0, 0.28: 0.0}
FURTHER = 10.0  # deviance that a further step or ramp must gain; the luckiest one seldom gains as much
MISSHAPEN = 0.02  # of a ramp's gain: what a step beside it may gain just because the ramp is the wrong shape
CELL = 0.0025
LEEWAY = 0.0125  # of the step's place
OBJECTION = 4.0  # rows that prefer a ramp by this much deviance rule a jump out
FEWEST_ROWS = 5  # on either side, so that an outlier is no threshold
MOST_ROWS = 5000  # of a region


@dataclass(frozen=True, eq=False)
class Threshold:
    region: int
    position: np.ndarray  # in the user's units
    involved: np.ndarray  # the other covariates stand at the end of the data where the response is lowest
    jump: float
    occurrence: float
    position_band: np.ndarray  # (covariates, 2) in rising order; NaN where a covariate is not involved
    jump_band: np.ndarray  # (2,)
    slanted: bool = False  # one of several points on a boundary that is no corner


class Nearby(NamedTuple):
    """Rows around a jump, with the effects of the other covariates taken out."""

    offset: np.ndarray  # past the jump
    level: np.ndarray  # on the scale of the linear predictor
    weight: np.ndarray


class Evidence(NamedTuple):
    """How much lower the deviance is with a step than with a line alone, and than with a ramp instead."""

    over_line: float
    over_ramp: float


def no_rows() -> Nearby:
    return Nearby(np.empty(0), np.empty(0), np.empty(0))


def pooled(parts: Iterable[Nearby]) -> Nearby:
    return Nearby(*map(np.concatenate, zip(no_rows(), *parts, strict=True)))


def evidence(rows: Nearby, gap: float, further: float = FURTHER) -> Evidence:
    """Weighted least squares of a line with the best step here, with the best ramp instead, and with neither.

    Each may add steps and ramps at the cost `further`. So a staircase keeps its steps, while two that
    only trace an S lose to one ramp. `gap` lies between the observed values either side of the jump.
    """
    if min(np.sum(rows.offset < 0), np.sum(rows.offset >= 0)) < FEWEST_ROWS:
        return Evidence(0.0, 0.0)
    offset, level, weight = _merged(rows)
    away = np.maximum(offset[:-1], -offset[1:])  # of each gap from the jump
    steps = np.tri(len(offset), len(offset) - 1, -1)
    ramps, ramp_costs = _ramps(offset, gap)
    here, elsewhere = steps[:, away <= max(LEEWAY, away.min())], steps[:, away > 2 * LEEWAY]
    root = np.sqrt(weight / _dispersion(rows))[:, None]
    line = np.linalg.qr(root * np.column_stack([np.ones_like(offset), offset]))[0]
    columns = root * np.hstack([level[:, None], here, elsewhere, ramps])
    columns -= line @ (line.T @ columns)
    kind = np.repeat([0, 1, 2], [here.shape[1], elsewhere.shape[1], ramps.shape[1]])
    costs = np.append(np.zeros(len(kind) - len(ramp_costs)), ramp_costs)
    search = ShapeSearch(columns[:, 0], columns[:, 1:], np.where(kind > 0, costs + further, np.inf))
    step, shapes = search.best(np.where(kind == 0, costs, np.inf))
    starts = [[], shapes[1:]] if shapes[1:] else [[]]
    ramp, neither = (
        max(search.best(first, start)[0] for start in starts)
        for first in (np.where(kind == 2, costs, np.inf), None)
    )
    step -= MISSHAPEN * (search.gain(shapes) - search.gain([shape for shape in shapes if kind[shape] < 2]))
    return Evidence(step - neither, step - ramp)


def _merged(rows: Nearby) -> Nearby:
    """In order, and with rows that lie very close as one."""
    cell = np.unique(np.floor(rows.offset / CELL), return_inverse=True)[1]
    weight = np.maximum(np.bincount(cell, rows.weight), 1e-300)
    offset = np.bincount(cell, rows.offset) / np.bincount(cell)
    return Nearby(offset, np.bincount(cell, rows.weight * rows.level) / weight, weight)


def _dispersion(rows: Nearby) -> float:
    """From adjacent rows. Overdispersed counts would otherwise pass for strong evidence."""
    order = np.argsort(rows.offset, kind="stable")
    variance = 1 / np.maximum(rows.weight[order], 1e-300)
    return max(float(np.mean(np.diff(rows.level[order]) ** 2 / (variance[1:] + variance[:-1]))), 1.0)


def _ramps(offset: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """(rows, ramps), straight and logistic, and their costs. One within a few gaps would be a step."""
    widths = np.maximum(list(RAMPS), 3 * gap)
    centres = [np.arange(offset[0], offset[-1] + width / 8, width / 8) for width in widths]
    counts = [len(each) for each in centres]
    along = (offset[:, None] - np.concatenate(centres)) / np.repeat(widths, counts)
    costs = np.repeat(list(RAMPS.values()), counts)
    return np.hstack([np.clip(along, -0.5, 0.5), np.tanh(2 * along) / 2]), np.tile(costs, 2)
