"""A smooth monotone curve in each covariate, whose height, and shape where rows allow, differ by region."""

import numpy as np

from bsmmr.kernel.constants import HEIGHT, KNEE
from bsmmr.model.scaling import END
from bsmmr.model.terms.base import Region, Rows, Sample, Term, cosines, interpolation
from bsmmr.model.terms.blocks import Parameters

ROUGHNESS_SD, OWN_HEIGHT_SD, OWN_SHAPE_SD = 1.0, 0.5, 0.5
ROUGHNESS_SHAPE = 2.0  # no curve is taken for exactly straight
DECAY = 1.25  # of a mode's standard deviation with its frequency


class Curves(Term):
    def __init__(
        self,
        parameters: Parameters,
        names: tuple[str, ...],
        position: np.ndarray,
        segments: int,
        own_modes: int,
    ) -> None:
        self.segments, self.own_modes, self.regions = segments, own_modes, parameters.regions
        modes = np.arange(1, segments)
        self.basis = np.ascontiguousarray(cosines((np.arange(segments) + 0.5) / segments, len(modes)).T)
        self.at = np.full((len(names), 3), -1)
        for at, name in zip(self.at, names, strict=True):
            at[0] = parameters.singles([1.0]).start
            parameters.singles(
                modes**-DECAY,
                parameters.scale(f"roughness of {name}", ROUGHNESS_SD, ROUGHNESS_SHAPE, bends=True),
            )
            if self.regions > 1:
                at[1] = parameters.fields([1.0], parameters.scale(f"heights of {name}", OWN_HEIGHT_SD)).start
            if own_modes:
                scale = parameters.scale(f"shapes of {name}", OWN_SHAPE_SD, bends=True)
                at[2] = parameters.fields(modes[:own_modes] ** -DECAY, scale).start
        hats = [interpolation(*self.hats(column), segments + 1) for column in position.T]
        self.weight = np.array([hat.sum(axis=0) for hat in hats]) / max(1, len(position))

    def locate(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The segment of each position, and the fraction of it that lies below."""
        along = np.clip(position.astype(float), 0, 1) * self.segments
        segment = np.minimum(along.astype(np.int64), self.segments - 1)
        return segment, along - segment

    def hats(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(positions, 2) knots and their weights."""
        segment, fraction = self.locate(position)
        return np.column_stack([segment, segment + 1]), np.column_stack([1 - fraction, fraction])

    def height(self, sample: Sample, covariate: int, region: Region | None) -> np.ndarray:
        first, regional, _ = self.at[covariate]
        level = sample.x[first] + (0.0 if region is None or regional < 0 else sample.x[regional + region])
        return HEIGHT * KNEE * np.logaddexp(0, np.maximum(level / KNEE, -200))

    def table(self, sample: Sample, covariate: int, region: int | None) -> np.ndarray:
        """(knots, draws): a region's curve, or the shared one."""
        shaped = region if self.own_modes else None
        shapes = sample.memo(("shapes", shaped), lambda: [self._shape(sample, j, shaped) for j in self._all])
        return shapes[covariate] * self.height(sample, covariate, region)

    @property
    def _all(self) -> range:
        return range(len(self.at))

    def _shape(self, sample: Sample, covariate: int, region: Region | None) -> np.ndarray:
        """(knots, draws), for each region if there are several."""
        first, _, own = self.at[covariate]
        walk = self.basis.T @ sample.x[first + 1 : first + self.segments]
        if region is not None:
            modes = sample.x[own + np.add.outer(region, self.regions * np.arange(self.own_modes))]
            walk = walk + self.basis[: self.own_modes].T @ modes
        risen = np.cumsum(np.exp(walk), axis=-2)
        shape = np.concatenate([np.zeros_like(risen[..., :1, :]), risen / risen[..., -1:, :]], axis=-2)
        return shape - (self.weight[covariate] @ shape)[..., None, :]

    def _tables(self, sample: Sample, region: Region | None) -> tuple[np.ndarray, Region]:
        """(regions, covariates, knots, draws) of the regions that occur, and each row's index among them."""
        if not isinstance(region, np.ndarray):
            return np.array([[self.table(sample, covariate, region) for covariate in self._all]]), 0
        present, index = np.unique(region, return_inverse=True)
        tables = np.empty((len(present), len(self.at), self.segments + 1, len(sample)))
        for j in self._all:
            shape = self._shape(sample, j, present if self.own_modes else None)
            tables[:, j] = shape * self.height(sample, j, present)[..., None, :]
        return tables, index[:, None]

    def effect(self, sample: Sample, region: Region | None, rows: Rows) -> np.ndarray:
        knots, end = self.segments + 1, max(1, round(END * self.segments))
        nodes, weights = [], []
        for covariate, position in enumerate(rows.position.T):
            inside, shares = self.hats(position)
            beyond = (position - np.clip(position, 0, 1)) * self.segments / end
            low = np.where(beyond < 0, 0, self.segments - end)
            nodes.append(covariate * knots + np.column_stack([inside, low, low + end]))
            weights.append(np.column_stack([shares, -beyond, beyond]))
        (tables, index), each = self._tables(sample, region), knots * len(self.at)
        design = interpolation(np.hstack(nodes) + index * each, np.hstack(weights), len(tables) * each)
        design.eliminate_zeros()
        return design @ tables.reshape(-1, len(sample))
