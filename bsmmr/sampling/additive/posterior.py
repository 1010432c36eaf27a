"""The default's draws in the user's units. Nothing here needs the compiled kernel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bsmmr.families import Noise
from bsmmr.inputs.dataset import Dataset
from bsmmr.kernel.constants import MOVES, OWNER, SHARED, SIZE
from bsmmr.model.additive import Additive, rows_of
from bsmmr.model.layout import Layout
from bsmmr.model.settings import ModelSettings
from bsmmr.model.terms.base import Region, Rows, Sample
from bsmmr.model.terms.steps import corners_of
from bsmmr.sampling.additive.draws import Draws
from bsmmr.sampling.additive.format_2 import upgraded
from bsmmr.sampling.additive.newcomer import as_first_region, donors_of
from bsmmr.sampling.posterior import Posterior


class StepDraws(NamedTuple):
    """The steps that act on one region. A step in two covariates may have several corners."""

    draw: np.ndarray  # (steps,)
    size: np.ndarray  # (steps,) there, in units of the linear predictor
    shared: np.ndarray  # (steps,) bool
    corner_step: np.ndarray  # (corners,) an index into the above
    corner: np.ndarray  # (corners, covariates) on the unit scale; 0 in those that the step does not have
    form: np.ndarray  # (steps, STEP_WIDTH), for `raised`


@dataclass(frozen=True, eq=False)
class AdditivePosterior(Posterior):
    draws: Draws
    kind = "terms"
    moves = MOVES
    draws_type = Draws

    @classmethod
    def from_arrays(cls, dataset: Dataset, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        if "layout" not in arrays:
            arrays = upgraded(dataset, ModelSettings(**meta["model"]), arrays)
        return super().from_arrays(dataset, meta, arrays)

    @cached_property
    def additive(self) -> Additive:
        return Additive(self.dataset, self.scaling, Layout.from_json(self.draws.layout[0]))

    @cached_property
    def sample(self) -> Sample:
        draws, scales = self.draws, len(self.additive.parameters.scale_sds)
        step_draw = np.repeat(np.arange(len(draws)), draws.step_counts)
        return Sample(
            np.array(draws.x.T, float, order="C"),
            np.exp(draws.others.T[:scales]),
            draws.steps,
            step_draw,
            draws.bends,
            draws.offsets,
        )

    @property
    def _theta(self) -> np.ndarray:
        return self.draws.others[:, len(self.additive.parameters.scale_sds) :]

    def check(self) -> None:
        parameters = self.additive.parameters
        theta = self.dataset.family.first_theta(parameters.regions)
        layout, covariates = self.additive.layout, self.dataset.x.shape[1]
        if (
            self.draws.x.shape[1] != parameters.size
            or self._theta.shape[1] != len(theta)
            or self.draws.bends.shape[1:] != (covariates, layout.bends, 2)
            or self.draws.offsets.shape[1:]
            != (self.additive.plain * layout.step_offsets, parameters.regions + 1)
        ):
            raise ValueError("the draws are not of this data and model")

    def surface(self, region: int | None, unit: np.ndarray) -> np.ndarray:
        """Without a region, the shared surface. It is centred on the fitted rows."""
        rows = Rows(np.clip(np.nan_to_num(np.asarray(unit, np.float32)), 0, 1))
        return self.scaling.spread * np.transpose(
            sum(t.effect(self.sample, region, rows) for t in self.additive.shaped)
        )

    def linear_predictor(
        self, region: Region, x: np.ndarray, z: np.ndarray | None = None, context: np.ndarray | None = None
    ) -> np.ndarray:
        rows, predictor = rows_of(self.scaling, x, z, context), np.zeros((len(x), len(self.draws)))
        names, sample = self.dataset.columns.context, self.sample
        unset = [] if context is None else [n for j, n in enumerate(names) if np.isnan(context[:, j]).all()]
        if self._is_new(region):
            sample = as_first_region(sample, self.additive.parameters.blocks, int(region), self._fitted)
            region = 0
        idle = [term for (_, column), term in self.additive.context.items() if column in unset]
        for term in (term for term in self.additive.terms if term not in idle):
            predictor += term.effect(sample, region, rows)
        predictor *= self.scaling.spread
        predictor += self.scaling.centre
        return predictor.T

    def _is_new(self, region: Region) -> bool:
        return not isinstance(region, np.ndarray) and region >= len(self.dataset.graph.labels)

    @cached_property
    def _fitted(self) -> np.ndarray:
        """The regions that have rows."""
        return np.unique(self.dataset.region)

    def predictor_of(self, rows: Dataset) -> np.ndarray:
        return self.linear_predictor(rows.region, rows.x, rows.z, rows.context)

    def shared_surface(self, unit: np.ndarray) -> np.ndarray:
        return self.surface(None, unit)

    def shared_predictor(self, x: np.ndarray, context: np.ndarray | None = None) -> np.ndarray:
        return self._shaped(None if self.additive.parameters.regions > 1 else 0, x, context)

    def _shaped(self, region: int | None, x: np.ndarray, context: np.ndarray | None) -> np.ndarray:
        rows = rows_of(self.scaling, x, None, context)
        return self.scaling.spread * np.transpose(
            sum(term.effect(self.sample, region, rows) for term in self.additive.shaped)
        )

    def common_predictor(self, x: np.ndarray, z: np.ndarray, context: np.ndarray) -> np.ndarray:
        own = self.linear_predictor(0, x, z, context)
        if not self.dataset.columns.modifier:
            return own
        return own - self._shaped(0, x, context) + self.shared_predictor(x, context)

    @property
    def context_terms(self) -> list[tuple[str, str]]:
        return list(self.additive.context)

    def context_effect(self, kind: str, column: str, values: np.ndarray) -> np.ndarray:
        """One of `additive.context` at values of its column, in units of the linear predictor."""
        context = np.repeat(np.asarray(values, float)[:, None], self.dataset.columns.context_width, axis=1)
        effect = self.additive.context[kind, column].effect(
            self.sample, 0, Rows(context[:, :0], None, context)
        )
        return self.scaling.spread * np.transpose(effect)

    def noise(self, region: Region, predictor: np.ndarray) -> Noise:
        h = (predictor - self.scaling.centre) / self.scaling.spread
        theta, shared = self._theta, self.dataset.family.shared_parameters
        if self._is_new(region):
            donor = donors_of(int(region), self._fitted, len(theta))[:, None]
            own = (
                np.take_along_axis(theta[:, shared:], donor, axis=1)
                if theta.shape[1] > shared
                else donor[:, :0]
            )
            theta, region = np.hstack([theta[:, :shared], own]), 0
        return self.dataset.family.noise(theta, region, h, self.scaling.spread)

    def steps(self, region: int | None) -> StepDraws:
        """Without a region, the shared steps."""
        draw, steps = self.additive.steps.acting(self.sample, region)
        corners = corners_of(steps, self.dataset.x.shape[1])
        size = self.scaling.spread * steps[:, SIZE]
        return StepDraws(draw, size, steps[:, OWNER] == SHARED, *corners, steps)

    def points(self, region: int) -> tuple[np.ndarray, np.ndarray]:
        steps = self.steps(region)
        return steps.draw[steps.corner_step], steps.corner.astype(np.float32)

    @cached_property
    def _parameters(self) -> dict[str, np.ndarray]:
        additive, sample, spread = self.additive, self.sample, self.scaling.spread
        baselines = [
            additive.baselines.effect(sample, region) for region in range(additive.parameters.regions)
        ]
        found = {"baseline": self.scaling.centre + spread * np.column_stack(baselines)}
        if additive.baselines.scale is not None:
            found["baseline_sd"] = spread * sample.scales[additive.baselines.scale]
        if self.dataset.terms:
            found["coefficient"] = spread * sample.x[additive.linear.span].T @ self.scaling.z_basis.T
        if additive.gaps is not None:
            found["missing"] = spread * sample.x[additive.gaps.span].T
        found |= self.dataset.family.parameters(self._theta, spread)
        return found | {"log_likelihood": self.draws.log_likelihood}

    def parameters(self) -> dict[str, np.ndarray]:
        return dict(self._parameters)

    @property
    def noise_sd(self) -> np.ndarray | None:
        return self._parameters.get("noise_sd")

    @property
    def dispersion(self) -> np.ndarray | None:
        return self._parameters.get("dispersion")

    def _by_owner(self, values: np.ndarray, combine: np.ufunc) -> np.ndarray:
        """(draws, regions + 1) with the shared steps last."""
        result = np.zeros((len(self.draws), len(self.dataset.graph.labels) + 1), values.dtype)
        combine.at(result, (self.sample.step_draw, self.draws.steps[:, OWNER].astype(int)), values)
        return result

    @cached_property
    def _counts(self) -> np.ndarray:
        counts = self._by_owner(np.ones(len(self.draws.steps), np.int32), np.add)
        return counts[:, ::-1] if counts.shape[1] == 2 else counts  # a lone region's steps are its own

    @property
    def point_counts(self) -> np.ndarray:
        return self._counts[:, :-1]

    @property
    def shared_point_counts(self) -> np.ndarray | None:
        return self._counts[:, -1] if len(self.dataset.graph.labels) > 1 else None

    @property
    def top_marks(self) -> np.ndarray:
        return self._by_owner(self.draws.steps[:, SIZE] / self.scaling.mark_range, np.maximum)[..., None]

    @property
    def divergent(self) -> int:
        return int(self.draws.divergent.sum())
