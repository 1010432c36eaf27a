"""A threshold, and the test by which rows tell a jump from a steep slope. The test suits every family."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

WINDOW = 0.2  # rows this close to a jump judge it, on a scale from 0 to 1
RAMPS = (0.1, 0.15, 0.25)  # the widths of the smooth rises that it must beat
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


def evidence(rows: Nearby, gap: float) -> Evidence:
    """Weighted least squares of a line with the best step, and with the best ramp.

    `gap` lies between the observed values either side of the jump; a narrower ramp would be a step.
    """
    if min(np.sum(rows.offset < 0), np.sum(rows.offset >= 0)) < FEWEST_ROWS:
        return Evidence(0.0, 0.0)
    offset = rows.offset[:, None]
    steps = offset >= np.linspace(-LEEWAY, LEEWAY, 11)
    widths = np.maximum(RAMPS, 3 * gap)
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
