"""Which surfaces and layers stored draws have.

The paper's model has one layer for each region. Format 1 also holds `learned` fits, of the default: there a
surface is a sum of layers, and a shared surface follows those of the regions.
"""

from dataclasses import dataclass

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.settings import ModelSettings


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


def has_baselines(layout: Layout, model: ModelSettings) -> bool:
    """Whether regions have baselines of their own. The lone region of a learned fit has the intercept."""
    return model.baseline == "car" and (layout.shared or not layout.learned)
