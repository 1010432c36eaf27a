"""Where omega can matter."""

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings

FINEST_NOISE = 0.1  # as a share of the response's standard deviation


def omega_matters(dataset: Dataset, model: ModelSettings) -> bool:
    """Whether omega can change the fit at any row. With p = 0 the discrepancy is zero."""
    has_rows = np.bincount(dataset.region, minlength=len(dataset.graph.labels)) > 0
    return bool(model.p != 0 and has_rows[dataset.graph.pairs].any())


def omega_span(dataset: Dataset, scaling: Scaling, model: ModelSettings) -> tuple[float, float]:
    """From where the discrepancy barely restrains a region to where it matches a typical region's rows."""
    graph = dataset.graph
    degree = 2 * graph.weights.sum() / max(1, len(np.unique(graph.pairs))) or 1.0
    if dataset.columns.family == "gaussian":
        information = np.full(len(dataset.y), (FINEST_NOISE * scaling.unit) ** -2)
    elif dataset.columns.family == "binomial":
        information = np.minimum(dataset.y, dataset.size - dataset.y) + 0.25
    else:
        information = dataset.y + 0.25
    by_region = np.bincount(dataset.region, information)
    low = 0.3 / (degree * scaling.unit**2)
    # Past this, cross-validation sees mostly noise, and a chance winner would erase real differences.
    typical = np.quantile(by_region[by_region > 0], 0.5, method="lower")
    return float(low), float(max(1000 * low, 0.5 * typical / degree))
