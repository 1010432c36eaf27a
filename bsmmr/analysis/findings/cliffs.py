"""Finding the places where a region's surface rises abruptly in most draws.

A cliff crosses one covariate at one value, wherever the other covariates are past its corner. Only the
summed surface is read, because the draws may split one jump over several points and layers.
Positions are places on the covariates' `Axis`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.axes import Axis, trimmed_span
from bsmmr.analysis.lookup import reference_rows, spaced
from bsmmr.sampling.posterior import Posterior

NEAR = 0.025  # a jump is complete within this distance either side of its place
FLANK = 0.075  # the slope around it is measured over this much more
STEEPER = 3.0  # how many times steeper than its flanks a jump is
LARGE = 0.1  # the smallest jump, as a share of the surface's whole rise
EDGE = 0.04  # a corner with a smaller share of the rows before it sets no condition
MOST_TRIES = 12


@dataclass(frozen=True, eq=False)
class Cliff:
    region: int
    covariate: int
    corner: np.ndarray  # where it starts in each covariate; its own place in `covariate`
    end: np.ndarray  # where it ends in the other covariates
    involved: np.ndarray  # the covariates that set a condition
    jump: float
    occurrence: float
    sizes: np.ndarray  # of the jump, in the draws that are abrupt there


class Samples(NamedTuple):
    """Ever more of the draws: to propose places, to screen them, and to count occurrences."""

    seeds: Posterior
    screen: Posterior
    tally: Posterior


class Crossing(NamedTuple):
    """By draw and probe, what the surface does across a place."""

    jump: np.ndarray  # the rise, less what the slope of the flanks explains
    sharp: np.ndarray  # the same, less what a smooth but steeper stretch would explain
    level: np.ndarray


class Search:
    """The cliffs of one region."""

    def __init__(self, samples: Samples, axes: list[Axis], region: int, min_jump: float | None) -> None:
        self.samples, self.axes, self.region = samples, axes, region
        dataset = samples.tally.dataset
        x = reference_rows(dataset, region, len(dataset.x))
        self.rows = self._places(x)
        self.low, self.high = self.rows.min(axis=0), self.rows.max(axis=0)
        if min_jump is None:
            ends = samples.screen.linear_predictor(region, np.stack(trimmed_span(dataset, x))).mean(axis=0)
            min_jump = LARGE * float(ends[1] - ends[0])
        self.least = max(min_jump, np.finfo(float).tiny)

    def cliffs(self) -> list[Cliff]:
        """Largest first; a candidate on a cliff that is already listed is passed over."""
        covariate, probes, jumps = self._candidates()
        found: list[Cliff] = []
        left = jumps >= self.least / 2
        while left.any() and len(found) < MOST_TRIES:
            best = int(np.where(left, jumps, -np.inf).argmax())
            cliff = self._trace(int(covariate[best]), probes[best])
            found.append(cliff)
            left[best] = False
            past = (probes >= np.where(cliff.involved, cliff.corner, 0) - 2 * NEAR).all(axis=1)
            for axis in np.flatnonzero(cliff.involved):
                reach = max(2 * NEAR, gap(self.axes[axis], cliff.corner[axis]))
                left &= ~(
                    past & (covariate == axis) & (np.abs(probes[:, axis] - cliff.corner[axis]) <= reach)
                )
        return [cliff for cliff in found if cliff.jump >= self.least]

    def places(self, cliff: Cliff, axis: int) -> np.ndarray:
        """For each draw, where along a covariate half of its rise around the cliff is done."""
        scale, start = self.axes[axis], cliff.corner[axis]
        indices = np.arange(int(scale.below(start - 2 * NEAR)), int(scale.above(start + 2 * NEAR)) + 1)
        indices = indices[spaced(len(indices), 41)]
        probe = np.maximum((cliff.corner + cliff.end) / 2, np.minimum(cliff.corner + 2 * NEAR, self.high))
        levels = self._levels(self.samples.tally, axis, probe[None], indices[:, None])[..., 0]
        return scale.places[indices[(levels >= (levels[:, :1] + levels[:, -1:]) / 2).argmax(axis=1)]]

    def _candidates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each side of each point of a few draws: the covariate it crosses, a probe on it, its mean jump."""
        seeds = self.samples.seeds
        unit = seeds.points(self.region)[1]
        places = self._places(seeds.scaling.from_unit(unit))
        covariates, probes, jumps = [], [], []
        for axis in range(len(self.axes)):
            own = places[:, axis]
            inside = (unit[:, axis] > 0) & (own > self.low[axis]) & (own <= self.high[axis])
            inside &= (places <= self.high).all(axis=1)
            side = np.minimum(np.maximum(places[inside], self.low) + 2 * NEAR, self.high)
            side[:, axis] = own[inside]
            cell = np.where(np.arange(len(self.axes)) == axis, NEAR / 2, 4 * NEAR)
            side = side[
                np.unique(np.floor(side / cell) @ 128.0 ** np.arange(len(cell)), return_index=True)[1]
            ]
            covariates.append(np.full(len(side), axis))
            probes.append(side)
            jumps.append(self._cross(self.samples.screen, axis, side).jump.mean(axis=0))
        return np.concatenate(covariates), np.concatenate(probes), np.concatenate(jumps)

    def _trace(self, axis: int, probe: np.ndarray) -> Cliff:
        """Follow a cliff from one probe to its ends, and count the draws that have it."""
        probe = probe.copy()
        probe[axis] = self._centre(axis, probe[None])
        corner, end = probe.copy(), probe.copy()
        involved = np.ones(len(probe), dtype=bool)
        for other in range(len(probe)):
            if other != axis:
                corner[other], end[other] = self._extent(axis, probe, other)
                involved[other] = np.mean(self.rows[:, other] < corner[other]) > EDGE
        face = corner + np.linspace(0.15, 0.85, 5)[:, None] * (end - corner)
        face[:, axis] = corner[axis] = self._centre(axis, face)
        jump, sharp, level = (values.mean(axis=1) for values in self._cross(self.samples.tally, axis, face))
        present = (sharp > 0) & (jump >= self.least)
        size, sizes = 0.0, jump[present]
        if present.any():
            size = float(np.median(sizes))
            present &= (jump >= size / 2) & (np.abs(level - np.median(level[present])) <= size / 2)
        corner = np.where(involved, corner, self.low)
        return Cliff(self.region, axis, corner, end, involved, size, float(present.mean()), sizes)

    def _centre(self, axis: int, probes: np.ndarray) -> float:
        """The place near the probes by which half of the rise is done."""
        scale, start = self.axes[axis], probes[0, axis]
        indices = np.arange(int(scale.below(start - NEAR)), int(scale.above(start + NEAR)) + 1)
        indices = indices[spaced(len(indices), 21)]
        if len(indices) < 2:
            return float(start)
        profile = self._levels(self.samples.screen, axis, probes, np.tile(indices[:, None], len(probes)))
        mean = profile.mean(axis=(0, 2))
        after = max(int(np.argmax(mean >= (mean[0] + mean[-1]) / 2)), 1)
        return float(scale.places[indices[after - 1 : after + 1]].mean())

    def _extent(self, axis: int, probe: np.ndarray, other: int) -> tuple[float, float]:
        """The stretch of `other` around the probe over which the jump neither halves nor doubles."""
        scale = self.axes[other]
        grid = np.append(np.linspace(self.low[other], self.high[other], 81), probe[other])
        grid = scale.places[np.unique(scale.above(grid))]
        line = np.tile(probe, (len(grid), 1))
        line[:, other] = grid
        jumps = self._cross(self.samples.screen, axis, line).jump.mean(axis=0)
        start = min(int(np.searchsorted(grid, probe[other])), len(grid) - 1)
        unlike = np.flatnonzero((jumps < jumps[start] / 2) | (jumps > 2 * jumps[start]))
        first = unlike[unlike < start].max(initial=-1) + 1
        last = unlike[unlike > start].min(initial=len(grid)) - 1
        return float(grid[max(first - 1, 0) : first + 1].mean()), float(grid[last])

    def _cross(self, posterior: Posterior, axis: int, probes: np.ndarray) -> Crossing:
        scale, place = self.axes[axis], probes[:, axis]
        before, after = scale.below(place - NEAR), scale.above(place + NEAR)
        first = scale.below(scale.places[before] - FLANK)
        last = scale.above(scale.places[after] + FLANK)
        indices = np.stack([first, before, after, last])
        a, b, c, d = self._levels(posterior, axis, probes, indices).transpose(1, 0, 2)
        widths = np.diff(scale.places[indices], axis=0)
        slope = ((b - a) + (d - c)) * widths[1] / np.maximum(widths[0] + widths[2], 1e-9)
        return Crossing(c - b - slope, c - b - STEEPER * slope, (b + c) / 2)

    def _levels(self, posterior: Posterior, axis: int, probes: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """(draws, *indices.shape): the linear predictor at the probes, moved to `indices` of one axis."""
        if not len(probes):
            return np.zeros((1, *indices.shape))
        x = np.tile(values_at(self.axes, probes), (len(indices), 1, 1))
        x[:, :, axis] = self.axes[axis].value(indices)
        return posterior.linear_predictor(self.region, x.reshape(-1, len(self.axes))).reshape(
            -1, *indices.shape
        )

    def _places(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([axis.place(column) for axis, column in zip(self.axes, x.T, strict=True)])


def values_at(axes: list[Axis], places: np.ndarray) -> np.ndarray:
    """For each row of places, the first observed values at or after them."""
    return np.column_stack(
        [axis.value(axis.above(place)) for axis, place in zip(axes, places.T, strict=True)]
    )


def gap(axis: Axis, place: float) -> float:
    """The distance between the observed values either side of a place."""
    return float(axis.places[axis.above(place)] - axis.places[axis.below(place)])
