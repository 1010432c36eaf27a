"""The paper's priors as the kernel's arrays. docs/models.md states the same densities and constants."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from bsmmr.inputs.dataset import Graph
from bsmmr.kernel.paper.locations import as_locations
from bsmmr.kernel.paper.structures import Hyper, Prior
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings

NOISE_SHAPE, NOISE_SCALE = 1.0, 0.001
PRECISION_SHAPE, PRECISION_RATE = 0.5, 0.02
BASELINE_SD, COEFFICIENT_SD = 10.0, 5.0  # weak, in units of Scaling.unit


def corners(boxes: np.ndarray) -> np.ndarray:
    """(boxes, 2, covariates) as a table of low and high corners, with unused coordinates spanning [0, 1]."""
    table = as_locations(boxes.reshape(-1, boxes.shape[2]))
    table[1::2, boxes.shape[2] :] = 1.0
    return table


def unit_boxes(number: int, covariates: int) -> np.ndarray:
    return np.tile(np.array([[0.0], [1.0]], np.float32), (number, 1, covariates))


def pair_domains(graph: Graph, scaling: Scaling, model: ModelSettings) -> np.ndarray:
    """The box over which each pair's discrepancy is integrated."""
    if model.domain == "common":
        return unit_boxes(len(graph.pairs), scaling.boxes.shape[2])
    low, high = scaling.boxes[graph.pairs, 0], scaling.boxes[graph.pairs, 1]
    if model.domain == "union":
        return np.stack([low.min(axis=1), high.max(axis=1)], axis=1)
    return np.stack([low.max(axis=1), high.min(axis=1)], axis=1)


def _point_domains(graph: Graph, scaling: Scaling, model: ModelSettings) -> np.ndarray:
    if model.domain == "common":
        return unit_boxes(len(graph.labels), scaling.boxes.shape[2])
    boxes = scaling.boxes.copy()
    if model.domain == "union":
        for mine, theirs in (graph.pairs.T, graph.pairs.T[::-1]):
            np.minimum.at(boxes[:, 0], mine, scaling.boxes[theirs, 0])
            np.maximum.at(boxes[:, 1], mine, scaling.boxes[theirs, 1])
    return boxes


def point_prior(graph: Graph, scaling: Scaling, model: ModelSettings) -> Prior:
    return Prior(
        covariates=scaling.boxes.shape[2],
        most_points=int(model.point_cap),
        mark_range=float(scaling.mark_range),
        log_point_cost=float(np.log1p(-1 / (model.eta or model.traits.eta or np.inf))),
        box=corners(_point_domains(graph, scaling, model)),
    )


def hyper_prior(graph: Graph, scaling: Scaling, model: ModelSettings) -> Hyper:
    regions = len(graph.labels)
    links = coo_array((graph.weights, tuple(graph.pairs.T)), shape=(regions, regions))
    components, component = connected_components(links, directed=False)
    return Hyper(
        car=model.baseline == "car",
        rank=float(regions - components),
        precision_shape=PRECISION_SHAPE,
        precision_rate=PRECISION_RATE * scaling.unit**2,
        anchor=(BASELINE_SD * scaling.unit) ** -2 / np.bincount(component)[component],
        noise_shape=float(model.noise_shape or NOISE_SHAPE),
        noise_scale=float(model.noise_scale or NOISE_SCALE),
        coefficient_precision=(COEFFICIENT_SD * scaling.unit) ** -2,
    )
