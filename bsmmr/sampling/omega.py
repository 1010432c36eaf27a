"""Where omega can matter."""

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings


def omega_matters(dataset: Dataset, model: ModelSettings) -> bool:
    """Whether omega can change the fit at any row. With p = 0 the discrepancy is zero."""
    has_rows = np.bincount(dataset.region, minlength=len(dataset.graph.labels)) > 0
    return bool(model.p != 0 and has_rows[dataset.graph.pairs].any())


def omega_span(dataset: Dataset, scaling: Scaling, model: ModelSettings) -> tuple[float, float]:
    """From where the discrepancy barely restrains a region to where it outweighs a typical region's rows."""
    from bsmmr.sampling.additive.cells import merge

    graph, cells = dataset.graph, merge(dataset, scaling, model)
    degree = 2 * graph.weights.sum() / max(1, len(np.unique(graph.pairs))) or 1.0
    by_region = np.bincount(cells.region, cells.information)
    typical = np.quantile(by_region[by_region > 0], 0.5, method="lower")
    # Each region's discrepancy restrains the learned scale of all, so large maps feel it sooner.
    return float(10 / (degree * len(graph.labels))), float(max(300, 10 * typical) / degree)
