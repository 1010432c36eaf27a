"""The continuous part of a region's surface: its plain curves and pairs, summed and warped."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bsmmr.kernel.constants import SOFTENING
from bsmmr.model.terms.arms import Arms
from bsmmr.model.terms.base import Region, Rows, Sample, Term
from bsmmr.model.terms.blocks import Parameters
from bsmmr.model.terms.curves import Curves
from bsmmr.model.terms.pairs import Pairs

WARP_SD, WARP_SHAPE = 0.35, 8.0  # light tails, lest a product run away in a corner without rows


class Tables(NamedTuple):
    """Of one region, with the draws on the last axis."""

    curves: np.ndarray  # (covariates * knots, draws)
    inner: np.ndarray  # the same through the inverse of the warp
    pairs: list[np.ndarray]
    rate: np.ndarray | None  # the warp's a


class Surface(Term):
    def __init__(
        self,
        parameters: Parameters,
        curves: Curves,
        pairs: Pairs,
        arms: Arms,
        plain: int,
        warp: bool,
        scaled_pairs: bool,
    ) -> None:
        self.scaled_pairs, self.arms = scaled_pairs, arms
        self.curves, self.pairs, self.covariates = curves, pairs, range(plain)
        self.at = -1
        if warp:
            self.at = parameters.singles(
                [1.0], parameters.scale("warp", WARP_SD, WARP_SHAPE, interaction=True)
            ).start

    def tables(self, sample: Sample, region: int | None) -> Tables:
        curves, a = np.array([self.curves.table(sample, j, region) for j in self.covariates]), None
        plain = curves.reshape(-1, len(sample))
        if self.at >= 0:
            squares = sum(self.curves.height(sample, j, region) ** 2 for j in self.covariates)
            a = sample.x[self.at] / np.sqrt(1 + squares)
            a = np.where(np.abs(a) < 1e-8, 1e-8, a)
            inverse = np.arcsinh((1 + a * curves) / SOFTENING) - np.arcsinh(1 / SOFTENING)
            curves = inverse * (np.hypot(1, SOFTENING) / a)
        if self.scaled_pairs and region is not None:
            pairs = self._scaled_pairs(sample, region)
        else:
            pairs = [self.pairs.table(sample, p, region, curves) for p in range(len(self.pairs.members))]
        return Tables(plain, curves.reshape(-1, len(sample)), pairs, a)

    def _scaled_pairs(self, sample: Sample, region: int) -> list[np.ndarray]:
        """The shared pairs, shrunk with the weaker of a region's two curves."""
        shared = sample.memo(("tables", None), partial(self.tables, sample, None)).pairs
        heights = np.array(
            [[self.curves.height(sample, j, k) for j in self.covariates] for k in (region, None)]
        )
        ratios = np.minimum(1, heights[0] / heights[1])
        return [
            table * ratios[both].min(axis=0) for table, both in zip(shared, self.pairs.members, strict=True)
        ]

    def effect(self, sample: Sample, region: Region | None, rows: Rows) -> np.ndarray:
        if not self.covariates:
            return np.zeros((len(rows.position), len(sample)))
        if isinstance(region, np.ndarray):
            return self.by_region(sample, region, rows)
        tables = sample.memo(("tables", region), partial(self.tables, sample, region))
        total: Any = 0.0
        beyond: Any = 0.0
        position = rows.position[:, : len(self.covariates)]
        if self.arms.modifiers.are_set(rows):
            by_arm = (np.split(each, len(self.covariates)) for each in (tables.inner, tables.curves))
            for arm, inner, curve in zip(self.arms.arms, *by_arm, strict=False):
                total += self.arms.read(sample, arm, inner, rows)
                beyond += self.arms.beyond(sample, arm, curve, rows)
        else:
            total = self.curves.design(position) @ tables.inner
            if (continuation := self.curves.continuation(position)).nnz:
                beyond = continuation @ tables.curves
        for pair, table in enumerate(tables.pairs):
            total += self.pairs.design(pair, position) @ table
        if tables.rate is not None:
            total = np.expm1(tables.rate * total) / tables.rate
        # Inside the warp a continuation would grow exponentially.
        return total + beyond if np.ndim(beyond) else total
