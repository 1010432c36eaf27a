"""Which surfaces and layers a model has."""

from dataclasses import dataclass

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.settings import ModelSettings

MOST_SHARED_TURNS = 8


@dataclass(frozen=True)
class Layout:
    learned: bool
    regions: int
    covariates: int

    @classmethod
    def of(cls, dataset: Dataset, model: ModelSettings) -> "Layout":
        return cls(model.preset == "default", len(dataset.graph.labels), dataset.x.shape[1])

    @property
    def shared(self) -> bool:
        return self.learned and self.regions > 1

    @property
    def surfaces(self) -> int:
        return self.regions + self.shared

    @property
    def depth(self) -> int:
        """Layers in a surface: the default has one for each covariate, a chain and a joint one."""
        return self.covariates + 2 if self.learned and self.covariates > 1 else 1

    @property
    def layers(self) -> int:
        return self.surfaces * self.depth

    @property
    def kinds(self) -> int:
        return self.depth * (1 + self.shared)

    @property
    def shared_turns(self) -> int:
        """Proposals to the shared surface in one iteration; it carries most of the fit on a large map."""
        return min(MOST_SHARED_TURNS, 1 + self.regions // 4) if self.shared else 0
