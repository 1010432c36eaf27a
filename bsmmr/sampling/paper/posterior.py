"""Draws of marked points in the user's units: the paper's model, and the default of format 1."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bsmmr.families import Noise
from bsmmr.kernel.paper.evaluate import BLOCK, add_levels
from bsmmr.kernel.paper.locations import WIDTH, as_locations
from bsmmr.sampling.paper.draws import MOVES, Draws
from bsmmr.sampling.paper.layout import Layout, has_baselines
from bsmmr.sampling.posterior import Posterior


def _nearby_order(unit: np.ndarray) -> np.ndarray:
    """An order along a Z-shaped curve, in which adjacent locations are close."""
    grid, key = (unit * 255).astype(np.int64), np.zeros(len(unit), np.int64)
    for bit in range(7, -1, -1):
        for column in grid.T:
            key = key << 1 | column >> bit & 1
    return np.argsort(key, kind="stable")


@dataclass(frozen=True, eq=False)
class LayersPosterior(Posterior):
    draws: Draws
    kind = "layers"
    moves = MOVES
    draws_type = Draws

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.dataset, self.model)

    @cached_property
    def _points(self) -> tuple[np.ndarray, np.ndarray]:
        """In the one form for which the kernel is compiled."""
        at, mark = (
            np.require(array, np.float32, ["C", "A", "W"])
            for array in (self.draws.locations, self.draws.marks)
        )
        return at, mark

    def _spans(self, region: int) -> np.ndarray:
        """(draws, layers, 2): the first point and the end of each layer that acts on the region."""
        surfaces = [region, self.layout.regions] if self.layout.shared else [region]
        ends = self.draws.ends[:, surfaces].reshape(len(self.draws), -1)
        spans = np.stack([ends - self.draws.counts[:, surfaces].reshape(ends.shape), ends], axis=-1)
        return np.ascontiguousarray(spans)

    def surface(self, region: int, unit: np.ndarray) -> np.ndarray:
        unit = np.clip(np.nan_to_num(np.asarray(unit, np.float32)), 0, 1)
        order = _nearby_order(unit) if len(unit) > BLOCK else np.arange(len(unit))
        spans = self._spans(region)
        factors = np.ones(spans.shape[:2])
        if self.layout.shared:
            factors[:, self.layout.depth :] = self.draws.loadings[:, region :: self.layout.regions]
        room = 2 * (int(np.diff(spans).max()) + 1)
        levels = np.zeros((len(self.draws), len(unit)))
        scratch = np.zeros((room, WIDTH), np.float32), np.zeros(room)
        add_levels(*self._points, spans, factors, as_locations(unit[order]), *scratch, levels)
        levels *= self.scaling.spread
        levels += self.scaling.lowest_level
        return np.take(levels, np.argsort(order), axis=1)

    def linear_predictor(
        self, region: int, x: np.ndarray, z: np.ndarray | None = None, context: np.ndarray | None = None
    ) -> np.ndarray:
        predictor = self.surface(region, self.scaling.to_unit(x))
        predictor += self._baselines[:, region, None]
        if z is not None:
            # Term by term, so that equal rows get equal sums wherever they stand.
            for coefficient, values in zip(self._coefficients.T, (z - self.scaling.z_centre).T, strict=True):
                predictor += coefficient[:, None] * values
        return predictor

    def noise(self, region: int | np.ndarray, predictor: np.ndarray) -> Noise:
        if self.noise_sd is not None:
            return {"noise_sd": self.noise_sd[:, np.atleast_1d(region)]}
        return {} if self.dispersion is None else {"dispersion": self.dispersion[:, None]}

    def points(self, region: int) -> tuple[np.ndarray, np.ndarray]:
        spans = self._spans(region)
        first, number = spans[..., 0].ravel(), np.diff(spans).ravel()
        index = np.repeat(first - (np.cumsum(number) - number), number) + np.arange(number.sum())
        return np.repeat(np.arange(len(first)) // spans.shape[1], number), self.draws.locations[index]

    @cached_property
    def _baselines(self) -> np.ndarray:
        return self.scaling.centre - self.scaling.lowest_level + self.scaling.spread * self.draws.baseline

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self.scaling.spread * self.draws.coefficients @ self.scaling.z_basis.T

    @cached_property
    def noise_sd(self) -> np.ndarray | None:
        noisy = "noise_sd" in self.dataset.family.noise_names
        return self.scaling.spread / np.sqrt(self.draws.noise_precision) if noisy else None

    @property
    def dispersion(self) -> np.ndarray | None:
        return self.draws.dispersion if "dispersion" in self.dataset.family.noise_names else None

    def parameters(self) -> dict[str, np.ndarray]:
        car = has_baselines(self.layout, self.model)
        spread = self.scaling.spread / np.sqrt(self.draws.baseline_precision)
        candidates = {
            "baseline": self._baselines if car or self.layout.learned else None,
            "baseline_sd": spread if car and self.layout.regions > 1 else None,
            "noise_sd": self.noise_sd,
            "coefficient": self._coefficients if self.dataset.terms else None,
            "dispersion": self.dispersion,
            "log_likelihood": self.draws.log_likelihood,
        }
        return {name: values for name, values in candidates.items() if values is not None}

    @property
    def point_counts(self) -> np.ndarray:
        return self.draws.counts[:, : self.layout.regions].sum(axis=2)

    @property
    def shared_point_counts(self) -> np.ndarray | None:
        return self.draws.counts[:, -1].sum(axis=1) if self.layout.shared else None

    @property
    def top_marks(self) -> np.ndarray:
        counts = self.draws.counts
        top = np.append(self.draws.marks, np.float32(0))[np.where(counts > 0, self.draws.ends - counts, -1)]
        return top / self.scaling.mark_range

    def check(self) -> None:
        layout, draws, scaling = self.layout, self.draws, self.scaling
        terms, noisy = len(self.dataset.terms), "noise_sd" in self.dataset.family.noise_names
        expected = (
            (draws.counts, (layout.surfaces, layout.depth)),
            (draws.locations, (layout.covariates,)),
            (draws.baseline, (layout.regions,)),
            (draws.noise_precision, (layout.regions * noisy,)),
            (draws.coefficients, (terms,)),
            (draws.loadings, (layout.depth * layout.regions * layout.shared,)),
            (scaling.boxes, (2, layout.covariates)),
            (scaling.z_basis, (terms,)),
        )
        if any(array.shape[1:] != shape for array, shape in expected):
            raise ValueError("the draws are not of this data and model")
