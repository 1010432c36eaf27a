"""Arms: the curves that turn, act over lags or are modified. A turning curve has two, and any other one."""

from typing import Any, NamedTuple

import numpy as np

from bsmmr.inputs.columns import Columns
from bsmmr.kernel.constants import LEAST_WIDTH, SHIFT, STEEPENING, TURN, TURN_WIDTH
from bsmmr.model.scaling import Scaling
from bsmmr.model.terms.base import Region, Rows, Sample, Term, cosines, interpolation
from bsmmr.model.terms.blocks import Parameters
from bsmmr.model.terms.curves import DECAY, OWN_SD, Curves, height_at
from bsmmr.model.terms.modifier import Modifiers

TURN_SDS = (1.0,) * 5  # of the place, the log width, the upper arm's height, and each arm's steepening
ARM_SHARE, ARM_LENGTH = 0.025, 0.05  # at least, of the rows and of the scale
FADE_SD, LAG_SD, LAG_SHAPE = 4.0, 1.0, 2.0  # of the log weights' fall over all lags, and their modes' scale


class Arm(NamedTuple):
    covariate: int
    side: int  # -1 below the turning point, 1 above it, and 0 without one
    name: str  # "falling" or "rising", as the covariate grows
    history: slice  # in the context
    basis: np.ndarray  # (modes, lags + 1) of the log weights
    at: tuple[int, int, int]  # those modes; the modifiers' log heights, and their shifts

    @property
    def lags(self) -> int:
        return self.basis.shape[1] - 1


def lag_basis(lags: int, modes: int) -> np.ndarray:
    """A line in the lag, and cosines in its logarithm, so that weights may change fastest at short lags."""
    lag = np.arange(lags + 1)
    waves = cosines(np.log1p(lag) / np.log1p(lags or 1), min(modes, lags) if lags > 1 else 0)
    return np.vstack([0.5 - lag / (lags or 1), waves.T])[: bool(lags) + waves.shape[1]]


class Arms(Term):
    """Its effect is that of the covariates that are not plain. `Surface` reads the arms of the others."""

    def __init__(
        self,
        parameters: Parameters,
        columns: Columns,
        scaling: Scaling,
        curves: Curves,
        modifiers: Modifiers,
        lag_modes: int,
    ) -> None:
        self.curves, self.modifiers, self.scaling, self.signs = curves, modifiers, scaling, columns.turns
        self.turn_at: dict[int, tuple[int, int]] = {}  # those five, and the regions' upper heights
        self.arms: list[Arm] = []
        self.inner = columns.plain * bool(modifiers)  # so many lead the list, and lie inside the warp
        for j, name in list(enumerate(columns.covariates))[columns.plain - self.inner :]:
            if turns := self.signs[j]:
                first, regional = parameters.singles(TURN_SDS).start, -1
                if parameters.regions > 1:
                    scale = parameters.scale(f"upper heights of {name}", OWN_SD)
                    regional = parameters.fields([1.0], scale).start
                self.turn_at[j] = first, regional
            shifts = modifiers.claim(parameters, f"shifts of {name}", late=True)  # or they mimic the heights
            basis, history = (
                lag_basis(columns.lags_of(name), lag_modes),
                columns.histories.get(name, slice(0)),
            )
            for side in (-1, 1) if turns else (0,):
                way = "rising" if (side * turns or columns.signs[j]) > 0 else "falling"
                what = f"{way} {name}" if turns else name
                weights = parameters.singles([FADE_SD][: len(basis)]).start
                if len(basis) > 1:
                    scale = parameters.scale(f"lags of {what}", LAG_SD, LAG_SHAPE)
                    parameters.singles(np.arange(1, len(basis)) ** -DECAY, scale)
                heights = modifiers.claim(parameters, f"heights of {what}")
                self.arms.append(Arm(j, side, way, history, basis, (weights, heights, shifts)))

    def span(self, covariate: int) -> tuple[float, float]:
        """The middle and half the length of the shared turn's range, which leaves each arm some rows."""
        below = np.cumsum(self.curves.weight[covariate]) - self.curves.weight[covariate] / 2
        ends = np.interp([ARM_SHARE, 1 - ARM_SHARE], below, np.linspace(0, 1, len(below)))
        low, high = np.clip(ends, ARM_LENGTH, 1 - ARM_LENGTH) if below.any() else (ARM_LENGTH, 1 - ARM_LENGTH)
        return (high + low) / 2, (high - low) / 2

    def place(self, sample: Sample, covariate: int, region: int | None) -> np.ndarray:
        """Of the turning point, on the unit scale or beyond it."""
        middle, half = self.span(covariate)
        shared = middle + half * np.tanh(TURN * sample.x[self.turn_at[covariate][0]])
        return shared + self.curves.shift(sample, covariate, region)

    def weights(self, sample: Sample, arm: Arm) -> np.ndarray:
        """(lags + 1, draws), which sum to 1."""
        weights = np.exp(arm.basis.T @ sample.x[arm.at[0] : arm.at[0] + len(arm.basis)])
        return weights / weights.sum(axis=0)

    def table(self, sample: Sample, arm: Arm, region: int | None) -> np.ndarray:
        """(knots, draws)"""
        j, curve = arm.covariate, self.curves.table(sample, arm.covariate, region)
        if not arm.side:
            return curve
        gate, shared = self._gate(sample, arm, None), self.curves.shared_slopes(sample, j)
        size = shared.sum(axis=0) / (gate * shared).sum(axis=0)
        size *= (
            self.signs[j]
            * arm.side
            * self.height(sample, arm, region)
            / self.curves.height(sample, j, region)
        )
        rises = self._gate(sample, arm, region) * np.diff(curve, axis=0) * size
        table = np.vstack([np.zeros(len(sample)), np.cumsum(rises, axis=0)])
        return table - self.curves.weight[j] @ table

    def height(self, sample: Sample, arm: Arm, region: int | None) -> np.ndarray:
        if arm.side <= 0:
            return self.curves.height(sample, arm.covariate, region)
        first, regional = self.turn_at[arm.covariate]
        return height_at(sample, first + 2, regional, region)

    def _gate(self, sample: Sample, arm: Arm, region: int | None) -> np.ndarray:
        """(segments, draws): the slopes of the hyperbola on this side of the turning point, steepened."""
        j, segments = arm.covariate, self.curves.segments
        first, knots = self.turn_at[j][0], np.linspace(0, 1, segments + 1)[:, None]
        width = LEAST_WIDTH / segments + TURN_WIDTH * np.exp(sample.x[first + 1])
        past = np.maximum(arm.side * (knots - self.place(sample, j, region)), 0)
        slopes = arm.side * segments * np.diff(past**2 / (np.hypot(past, width) + width), axis=0)
        rate = STEEPENING * np.expm1(sample.x[first + 3 + (arm.side > 0)])
        return slopes * np.exp(-rate * knots[:-1][:: -arm.side])

    def positions(self, arm: Arm, rows: Rows) -> np.ndarray:
        """(rows, lags + 1). Without a history the covariate has long been where it is."""
        now = rows.position[:, [arm.covariate]]
        if rows.context is None or np.isnan(history := rows.context[:, arm.history]).all():
            return now.repeat(arm.lags + 1, axis=1)
        return np.hstack([now, self.scaling.of(arm.covariate, history)])

    def read(self, sample: Sample, arm: Arm, table: np.ndarray, rows: Rows) -> np.ndarray:
        """(rows, draws): what the arm adds, staying level past the fitted rows."""
        position, weights = np.clip(self.positions(arm, rows), 0, 1), self.weights(sample, arm)
        if (position == position[:, :1]).all():
            position, weights = position[:, :1], np.ones((1, 1))
        if not self.modifiers.are_set(rows):
            nodes, shares = self.curves.hats(position.ravel())
            nodes = nodes.reshape(*position.shape, 2) + len(table) * np.arange(len(weights))[:, None]
            design = interpolation(nodes.reshape(len(position), -1), shares, len(table) * len(weights))
            return design @ (weights[:, None] * table).reshape(-1, len(sample))
        # The shift differs by draw. Lags repeat a series' values, so each is read once.
        profile, shifts = self.shifts(sample, arm, rows)
        sites, site = np.unique(position + 1j * profile[:, None], return_inverse=True)
        along = (sites.real[:, None] - shifts[sites.imag.astype(int)]) * self.curves.segments
        segment = np.clip(along, 0, self.curves.segments - 1).astype(int)
        low, rise = (np.take_along_axis(part, segment, axis=0) for part in (table, np.diff(table, axis=0)))
        values = low + (along - segment) * rise
        summed: Any = sum(
            values[at] * weight for at, weight in zip(site.reshape(position.shape).T, weights, strict=True)
        )
        return summed * self.stretch(sample, arm, rows)

    def shifts(self, sample: Sample, arm: Arm, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Each row's profile, and (profiles, draws) of the modifiers' shifts on the unit scale."""
        profile, sums = self.modifiers.sums(sample, arm.at[2], rows)
        return profile, SHIFT * np.tanh(sums)

    def beyond(self, sample: Sample, arm: Arm, table: np.ndarray, rows: Rows) -> np.ndarray | float:
        """What it adds past the fitted rows, at the slope of the nearest stretch."""
        position = self.positions(arm, rows)
        past = position - np.clip(position, 0, 1)
        if not past.any():
            return 0.0
        (first, last), weights = self.curves.ends[:, arm.covariate], self.weights(sample, arm)
        below = np.minimum(past, 0) @ weights * (table[first] - table[0]) / first
        above = np.maximum(past, 0) @ weights * (table[-1] - table[-1 - last]) / last
        return (below + above) * self.curves.segments * self.stretch(sample, arm, rows)

    def stretch(self, sample: Sample, arm: Arm, rows: Rows) -> np.ndarray | float:
        if not self.modifiers.are_set(rows):
            return 1.0
        profile, heights = self.modifiers.sums(sample, arm.at[1], rows)
        return np.exp(heights)[profile]

    def effect(self, sample: Sample, region: Region | None, rows: Rows) -> np.ndarray | float:
        outer = self.arms[self.inner :]
        if outer and isinstance(region, np.ndarray):
            return self.by_region(sample, region, rows)
        total: np.ndarray | float = 0.0
        for arm in outer:
            assert not isinstance(region, np.ndarray)
            table = self.table(sample, arm, region)
            total = total + self.read(sample, arm, table, rows) + self.beyond(sample, arm, table, rows)
        return total
