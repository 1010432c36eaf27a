"""The quadratic stand-in for the likelihood, made by one pass over the cells."""

import numpy as np

from bsmmr.kernel.additive.quadratic import COEFFICIENTS, LEVEL, RATE, Quadratic, features, warp_at
from bsmmr.kernel.additive.target import Likelihood, slopes_at
from bsmmr.kernel.additive.terms import Terms
from bsmmr.kernel.additive.warp import TINY
from bsmmr.model.terms.blocks import Block

FEWEST_CELLS = 20_000  # with fewer, the likelihood is seldom quadratic enough
ENTRIES_A_CELL = 25  # of the regions' matrices, at most: one cell costs as much as about 80
MOST_TURNS = 4
PADDING = 16  # the features are padded to a multiple, for the processor's vectors
CELLS_A_BLOCK = 2048
NUDGE = 1e-3


def slopes(likelihood: Likelihood, h: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Of the cells' log likelihood: in each cell's h, and then in theta."""
    found = np.empty(len(h) + len(theta))
    slopes_at(likelihood, h, theta, found)
    return found


class Expansion:
    """Knows the features of a problem's regions."""

    def __init__(self, terms: Terms, blocks: list[Block]) -> None:
        self.terms, linear = terms, terms.linear
        levels = [np.arange(b.start, b.span.stop) for b in blocks if b.size > 1 and not b.on_map]
        self.at = np.concatenate([linear.design_at, linear.tabled_at, *levels])
        self._knots, self._tables = terms.curves.segments + 1, COEFFICIENTS + len(self.at)
        count = self._tables + len(terms.curves.at) * self._knots
        self.shape = len(terms.factor), -(-count // PADDING) * PADDING
        cells = terms.steps.shape[1]
        saving = cells * ENTRIES_A_CELL / (self.shape[0] * self.shape[1] ** 2)
        # Pairs and arms would have too many features.
        self.pays = not len(terms.further) and cells >= FEWEST_CELLS and saving >= 1
        # Trajectories for each pass over the rows.
        self.turns = min(MOST_TURNS, round(saving**0.5)) if self.pays else 1

    def features(self, x: np.ndarray) -> np.ndarray:
        """With the bends that the terms have."""
        found = np.zeros(self.shape)
        features(self.terms, self.at, x, found)
        return found

    def _design(self, k: int, cells: slice) -> np.ndarray:
        """(features, cells): the derivatives of the predictor, where the warp was last set."""
        linear, curves, warp = self.terms.linear, self.terms.curves, self.terms.warp
        a, inner, outer = warp.rate[k], warp.inner[cells], warp.outer[cells]
        design, each = np.zeros((self.shape[1], len(inner)), np.float32), np.arange(len(inner))
        columns = linear.design[:, cells]
        if len(linear.tabled):
            columns = np.vstack([columns, linear.tabled[:, linear.profile[cells]]])
        design[LEVEL], design[COEFFICIENTS : COEFFICIENTS + len(columns)] = 1, columns
        for level in linear.lookup[:, cells]:
            design[COEFFICIENTS + len(columns) + np.searchsorted(self.at[len(columns) :], level), each] = 1
        stretch, flat = 1 + a * outer, design.reshape(-1)
        by_rate = inner**2 / 2 if abs(a) < TINY else (stretch * inner - outer) / a
        for j, (segment, fraction) in enumerate(zip(curves.segment, curves.fraction, strict=True)):
            below, upper = segment[cells].astype(np.intp), stretch * fraction[cells]
            for knot, weight in ((below, stretch - upper), (below + 1, upper)):
                by_curve = warp.by_curve[k, j][knot] if warp.at >= 0 else 1.0
                flat[(self._tables + j * self._knots + knot) * len(each) + each] = weight * by_curve
                by_rate += weight * warp.by_rate[k, j][knot]
        design[RATE] = by_rate
        return design

    def about(
        self,
        likelihood: Likelihood,
        theta: np.ndarray,
        centre: np.ndarray,
        h: np.ndarray,
        by_theta: np.ndarray,
    ) -> Quadratic:
        """From means over some states without steps: of theta, the features, h and the slope in theta."""
        warp_at(self.terms, self.at, centre, h.copy())
        (regions, count), start, cells = self.shape, self.terms.start, len(h)
        below, slope, above = (slopes(likelihood, h + nudge, theta) for nudge in (-NUDGE, 0.0, NUDGE))
        weight, growth = (below - above).clip(0) / (2 * NUDGE), (2 * slope - below - above) / NUDGE**2
        sums, skew = np.zeros((3, *self.shape)), np.zeros(regions)
        curvature = np.zeros((regions, count, count))
        for k in range(regions):
            for first in range(start[k], start[k + 1], CELLS_A_BLOCK):
                block = slice(first, min(first + CELLS_A_BLOCK, start[k + 1]))
                design, outer = self._design(k, block), self.terms.warp.outer[block]
                summed = np.array([slope[block], slope[block] * outer, weight[block] * outer], np.float32)
                sums[:, k] += summed @ design.T
                design *= np.sqrt(weight[block], dtype=np.float32)
                curvature[k] += design @ design.T
                skew[k] += growth[block].sum()
        # The rate's derivative in a knot's value is the sum of the other curves: all of them, less its own.
        score, is_knot = sums[0], np.arange(count) >= self._tables
        mean = sums[2] / (curvature[:, LEVEL] + 1e-12)
        tilt = np.stack([mean - centre, sums[1] - mean * score], axis=1) * is_knot
        theta_curvature = (
            (slope - slopes(likelihood, h, theta + NUDGE))[cells:] / NUDGE if len(theta) else theta
        )
        return Quadratic(
            at=self.at,
            centre=centre,
            score=score,
            curvature=curvature.astype(np.float32),
            skew=skew / (curvature[:, LEVEL, LEVEL] + 1e-12),
            tilt=tilt,
            family=np.array([theta, by_theta, theta_curvature]),
            slope=np.zeros(self.shape),
            work=np.zeros((3, count), np.float32),
        )


def no_quadratic() -> Quadratic:
    """For a target that reads the rows."""
    table, tables, single = np.zeros((0, 0)), np.zeros((0, 0, 0)), np.float32
    leading = np.zeros(0, np.int64), table, table, tables.astype(single), np.zeros(0)
    return Quadratic(*leading, tables, table, table, table.astype(single))
