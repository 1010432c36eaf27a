"""Jumps: steps that all regions share, each with its factor and offsets, and steps of one region."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit

from bsmmr.kernel.constants import (
    CORNERS,
    COVARIATE,
    EITHER,
    MEAN,
    MOST_STEP_FACTOR,
    ORDER,
    OWNER,
    POSITION,
    SHARED,
    SIZE,
    STEP_WIDTH,
)
from bsmmr.model.terms.base import Region, Rows, Sample, Term
from bsmmr.model.terms.blocks import Parameters

FACTOR_SD = 0.5
VALUES_PER_BLOCK = 2_000_000


class Corners(NamedTuple):
    step: np.ndarray  # (corners,) the index of each corner's step
    position: np.ndarray  # (corners, covariates), 0 in those that the step does not have


def corners_of(steps: np.ndarray, covariates: int) -> Corners:
    """The lowest points at which each step is raised. Where either edge raises it, that edge is one."""
    number = steps[:, CORNERS].astype(int)
    step = np.repeat(np.arange(len(steps)), number)
    corner = np.arange(len(step)) - np.repeat(np.cumsum(number) - number, number)
    order, position = steps[step, ORDER].astype(int), np.zeros((len(step), covariates))
    either, owners, edges = steps[step, EITHER] > 0, [], []
    for place in range(order.max(initial=0)):
        has = np.flatnonzero(order > place)
        covariate = steps[step[has], COVARIATE + place].astype(int)
        position[has, covariate] = steps[step[has], POSITION + corner[has] * order[has] + place]
        outer = either[has] & (corner[has] == (0 if place else number[step[has]] - 1))
        owners.append(step[has[outer]])
        edges.append(position[has[outer]] * np.eye(covariates)[covariate[outer]])
    inner = ~either | (number[step] > 1)
    step, position = np.concatenate([step[inner], *owners]), np.vstack([position[inner], *edges])
    ordered = np.argsort(step, kind="stable")
    return Corners(step[ordered], position[ordered])


def raised(steps: np.ndarray, position: np.ndarray) -> np.ndarray:
    """(steps, positions): where each step is raised. Several corners are joined by straight lines."""
    along, either = np.clip(position, 0, 1).T, steps[:, EITHER, None] > 0
    # With either edge, the step is down where all of the conditions fail.
    result = np.ones((len(steps), len(position)), bool)
    last = np.where(either[:, 0], 2 * steps[:, CORNERS] - 2, 0).astype(int)
    for place in range(int(steps[:, ORDER].max(initial=0))):
        has = np.flatnonzero((steps[:, ORDER] > place) & ((steps[:, CORNERS] == 1) | (place == 0)))
        edge = steps[has, POSITION + place + last[has], None]
        result[has] &= (along[steps[has, COVARIATE + place].astype(int)] >= edge) != either[has]
    bent = np.flatnonzero(steps[:, CORNERS] > 1)
    across, up = (along[steps[bent, COVARIATE + place].astype(int)] for place in (0, 1))
    boundary = np.repeat(steps[bent, POSITION + 1, None], len(position), axis=1)
    for corner in range(1, int(steps[:, CORNERS].max(initial=0))):
        has = np.flatnonzero(steps[bent, CORNERS] > corner)
        left, top, right, bottom = steps[bent[has], POSITION + 2 * corner - 2 :].T[:4, :, None]
        boundary[has] += (bottom - top) / (right - left) * np.clip(across[has] - left, 0, right - left)
    result[bent] &= (up >= boundary) != either[bent]
    return result != either


class Steps(Term):
    def __init__(self, parameters: Parameters, factors: bool) -> None:
        self.at = (
            parameters.fields([1.0], parameters.scale("factors of steps", FACTOR_SD)).start if factors else -1
        )

    def acting(self, sample: Sample, region: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The draw and the row of each step that acts on a region, with its size and place there."""
        shared = sample.steps[:, OWNER] == SHARED
        index = np.flatnonzero(shared if region is None else shared | (sample.steps[:, OWNER] == region))
        draw, steps = sample.step_draw[index], sample.steps[index]
        if self.at >= 0 and region is not None:
            steps[:, SIZE] *= np.where(shared[index], self._factor(sample, region)[draw], 1.0)
        if sample.offsets.shape[1] and len(steps):
            # The rows pin down a place and the offsets' mean only as a sum.
            offsets = sample.offsets[..., :-1].mean(axis=2) if region is None else sample.offsets[..., region]
            order, entry = steps[:, ORDER, None].astype(int), np.arange(STEP_WIDTH - POSITION)
            covariate = np.take_along_axis(steps, COVARIATE + entry % order, axis=1).astype(int)
            moved = shared[index, None] & (entry < order * steps[:, CORNERS, None])
            steps[:, POSITION:] += moved * offsets[draw[:, None], covariate]
        return draw, steps

    def _factor(self, sample: Sample, region: Region) -> np.ndarray:
        return MOST_STEP_FACTOR * expit(2 * sample.x[self.at + region])

    def effect(self, sample: Sample, region: Region | None, rows: Rows) -> np.ndarray:
        if isinstance(region, np.ndarray):
            return self.by_region(sample, region, rows)
        return _added(len(sample), *self.acting(sample, region), rows.position)


def _added(draws: int, draw: np.ndarray, steps: np.ndarray, position: np.ndarray) -> np.ndarray:
    """(positions, draws): the sum of each draw's steps."""
    if not len(steps):
        return np.zeros((len(position), draws))
    starts = np.searchsorted(draw, np.arange(draws + 1))
    sizes = csr_array((steps[:, SIZE], np.arange(len(draw)), starts), shape=(draws, len(draw)))
    blocks = np.array_split(position, 1 + len(position) * len(steps) // VALUES_PER_BLOCK)
    return np.hstack([sizes @ raised(steps, block) for block in blocks]).T - sizes @ steps[:, MEAN]
