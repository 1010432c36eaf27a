"""What every posterior answers, in the user's units."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import logsumexp

from bsmmr.families import Noise, intervals
from bsmmr.families.means import mean_of
from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings

VALUES_PER_BLOCK, REGIONS_PER_BLOCK = 2_000_000, 64


@dataclass(frozen=True, eq=False)
class Posterior(ABC):
    """Regions are indices into `dataset.graph.labels`, and every result has the draws on its first axis."""

    dataset: Dataset
    scaling: Scaling
    model: ModelSettings
    omega: float
    draws: Any  # with a length, `chains`, and by chain `proposed`, `accepted` and `capped`

    kind: ClassVar[str]  # its name in a saved fit
    moves: ClassVar[tuple[str, ...]]  # the columns of `draws.proposed`
    draws_type: ClassVar[Any]

    @abstractmethod
    def surface(self, region: int, unit: np.ndarray) -> np.ndarray:
        """The region's monotone function at locations on the unit scale, in units of the linear predictor."""

    @abstractmethod
    def linear_predictor(
        self, region: int, x: np.ndarray, z: np.ndarray | None = None, context: np.ndarray | None = None
    ) -> np.ndarray:
        """Without exposure. Without `z` or `context`, their terms are at their mean over the fitted rows.

        So are those of a column of `context` that is NaN throughout.
        """

    @abstractmethod
    def noise(self, region: int | np.ndarray, predictor: np.ndarray) -> Noise:
        """What the family needs for observations at `linear_predictor`'s result: (draws, rows or 1) each."""

    @abstractmethod
    def points(self, region: int) -> tuple[np.ndarray, np.ndarray]:
        """The draw and the unit-scale location of every point that acts on the region."""

    @abstractmethod
    def parameters(self) -> dict[str, np.ndarray]:
        """Those that this model has."""

    @property
    @abstractmethod
    def noise_sd(self) -> np.ndarray | None: ...

    @property
    @abstractmethod
    def dispersion(self) -> np.ndarray | None: ...

    @property
    @abstractmethod
    def point_counts(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def shared_point_counts(self) -> np.ndarray | None: ...

    @property
    @abstractmethod
    def top_marks(self) -> np.ndarray:
        """(draws, surfaces, layers) as a share of the range."""

    @abstractmethod
    def check(self) -> None:
        """Raise ValueError unless the draws belong to this data and model."""

    @property
    def divergent(self) -> int:
        """Trajectories after burn-in."""
        return 0

    @property
    def power(self) -> np.ndarray:
        """To which the likelihood of each fitted row is raised."""
        return self.scaling.power * self.dataset.power

    def caveats(self) -> list[str]:
        """What a user must know of any mean that rests on these draws."""
        family = self.dataset.family
        return family.caveats(self.parameters()) if family.rate_name else []

    def predictor_of(self, rows: Dataset) -> np.ndarray:
        """`linear_predictor` of rows from several regions."""
        predictor = np.empty((len(self.draws), len(rows.y)))
        for region in np.unique(rows.region):
            at = rows.region == region
            predictor[:, at] = self.linear_predictor(region, rows.x[at], rows.z[at], rows.context[at])
        return predictor

    def shared_surface(self, unit: np.ndarray) -> np.ndarray:
        """What all regions' surfaces have in common: unless the model says, their mean."""
        regions = len(self.dataset.graph.labels)
        return sum((self.surface(region, unit) for region in range(regions)), np.zeros(())) / regions

    def shared_predictor(self, x: np.ndarray, context: np.ndarray | None = None) -> np.ndarray:
        """The same at covariates in the user's units, up to a level. Only modifiers in `context` count."""
        return self.shared_surface(self.scaling.to_unit(x))

    def common_predictor(self, x: np.ndarray, z: np.ndarray, context: np.ndarray) -> np.ndarray:
        """For differences between rows with one `x`: the linear predictor as all regions share it."""
        return self.linear_predictor(0, x, z, context)

    @property
    def context_terms(self) -> list[tuple[str, str]]:
        """The kind and column of each term without a direction or a slope."""
        return []

    def context_effect(self, kind: str, column: str, values: np.ndarray) -> np.ndarray:
        """One of `context_terms` at values of its column, in units of the linear predictor."""
        raise KeyError((kind, column))

    def thinned(self, most: int) -> Self:
        """About `most` draws, evenly spaced within every chain."""
        return self if len(self.draws) <= most else replace(self, draws=self.draws.thinned(most))

    def expected(
        self, region: int, x: np.ndarray, z: np.ndarray | None = None, context: np.ndarray | None = None
    ) -> np.ndarray:
        """The expected response per trial or unit of exposure."""
        family, predictor = self.dataset.family, self.linear_predictor(region, x, z, context)
        return family.mean(family.link.inverse(predictor), self.noise(region, predictor))

    def score(self, heldout: Dataset) -> tuple[float, float, float]:
        """Sums of the posterior mean's squared error, the log predictive density, and `Family.loss`.

        A row that is an interval errs by its distance from the prediction. Rows count by their power.
        """
        family, squares, density, loss = heldout.family, 0.0, 0.0, 0.0
        block = max(1, VALUES_PER_BLOCK // len(self.draws))
        response = [heldout.y, heldout.size, heldout.weight, *heldout.ends]
        table = np.column_stack([heldout.region, *response, heldout.x, heldout.z, heldout.context])
        # A data set is sorted, so equal rows are adjacent.
        first = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1))[: len(table)])
        repeats = np.add.reduceat(heldout.power * len(table) / (heldout.power.sum() or 1.0), first)
        batch = heldout.region[first] // REGIONS_PER_BLOCK
        for each in np.unique(batch):
            mine = np.flatnonzero(batch == each)
            for part in np.array_split(mine, -(-len(mine) // block)):
                rows = heldout.take(first[part])
                predictor = self.predictor_of(rows)
                rate, noise = family.link.inverse(predictor), self.noise(rows.region, predictor)
                mean = rows.size * mean_of(family.mean(rate, noise))
                y = rows.y if rows.bounds is None else np.clip(mean, *rows.bounds.T)
                squares += (repeats[part] * rows.weight * (y - mean) ** 2).sum()
                loss += (repeats[part] * family.loss(y, rate.mean(axis=0), rows.size, rows.weight)).sum()
                given = rate, rows.size, rows.weight, noise
                by_draw = intervals.log_likelihood(family, rows.y, rows.bounds, *given)
                density += (repeats[part] * (logsumexp(by_draw, axis=0) - np.log(len(rate)))).sum()
        return float(squares), float(density), float(loss)

    def to_arrays(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        scaling = {f"scaling_{name}": array for name, array in self.scaling.to_arrays().items()}
        meta = {"kind": self.kind, "model": asdict(self.model), "omega": float(self.omega)}
        return meta, self.draws.to_arrays() | scaling

    @classmethod
    def from_arrays(cls, dataset: Dataset, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        """Raises KeyError or ValueError if the parts do not belong together."""
        scaling = Scaling.from_arrays(
            {name.removeprefix("scaling_"): array for name, array in arrays.items()}
        )
        model, draws = ModelSettings(**meta["model"]), cls.draws_type.from_arrays(arrays)
        posterior = cls(dataset, scaling, model, meta["omega"], draws)
        posterior.check()
        return posterior
