"""Regions whose measured response never varies."""

from bsmmr.families.intervals import are_intervals
from bsmmr.families.location import LocationFamily, constant_regions
from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.labels import listed


def doubt_constants(dataset: Dataset) -> list[str]:
    if not isinstance(dataset.family, LocationFamily) or dataset.columns.region is None:
        return []
    limited = dataset.region[are_intervals(dataset.bounds, len(dataset.y))]
    labels = [
        dataset.graph.labels[k] for k in constant_regions(dataset.region, dataset.y) if k not in limited
    ]
    if not labels:
        return []
    return [
        f"{dataset.columns.response} has one value in all rows of {listed(labels)}, so the fit is flat there "
        "and its bands mean little. If that value stands for no measurement, name it with --missing."
    ]
