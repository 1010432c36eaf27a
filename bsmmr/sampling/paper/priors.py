"""The presets' priors as the kernel's arrays. docs/models.md states the same densities."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln

from bsmmr.inputs.dataset import Graph
from bsmmr.kernel.paper.sites import as_locations
from bsmmr.kernel.paper.structures import Hyper, Prior
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper.layout import Layout

PAPER_ETA = 2.0
PAPER_NOISE = (1.0, 0.001)
POOLED_NOISE_SHAPE = 8.0
NOISE_FLOOR = 1e-7
WEAK_SD = 10.0
TETHER = 0.1
PRECISION_SHAPE, PRECISION_RATE = 0.5, 0.02

INTENSITY_SHAPE, INTENSITY_RATE = 0.3, 0.01  # a layer's subsets share out the shape
CROWD = 100  # beyond about this many points in a subset, each further one costs more
TOP_SCALE, REGIONAL_TOP_SCALE = 1.0, 0.3  # the median of a top mark; beside a shared surface

# By the size of a subset: the factor and offset in `log_order_probability`.
ORDER_FACTOR = (0.0, 1.0, 1.22, 1.40, 1.50, 1.58)
ORDER_OFFSET = (0.0, 0.0, 0.8, 2.4, 5.0, 9.0)


def log_order_probability(size: int, cap: int) -> np.ndarray:
    """For 0 to `cap` uniform points in `size` covariates: about how likely independent marks are monotone.

    The n-th point keeps them so with probability factor / (n + offset)^(1 / size), exactly for one covariate.
    """
    number = np.arange(2, cap + 1)
    steps = np.log(ORDER_FACTOR[size]) - np.log(number + ORDER_OFFSET[size]) / size
    return np.concatenate([[0.0, 0.0], np.cumsum(steps)])


def _log_weights(layout: Layout, model: ModelSettings) -> np.ndarray:
    number = np.arange(model.point_cap + 1)
    table = np.zeros((layout.depth, layout.covariates + 1, len(number)))
    table += number * np.log1p(-1 / (model.eta or (np.inf if layout.learned else PAPER_ETA)))
    for place in range(layout.depth if layout.learned else 0):
        joint, chain = place == layout.depth - 1, place == layout.depth - 2
        shape = INTENSITY_SHAPE / (2**layout.covariates - 1 if joint else 1)
        # A Poisson process whose Gamma intensity is integrated out.
        counts = gammaln(number + shape) - gammaln(shape) - number * np.log1p(INTENSITY_RATE)
        counts -= 0.5 * (number / CROWD) ** 2
        for size in range(1, layout.covariates + 1):
            order = -size * gammaln(number + 1) if chain else log_order_probability(size, model.point_cap)
            table[place, size] += counts - order
    return np.tile(table, (1 + layout.shared, 1, 1))


def corners(boxes: np.ndarray) -> np.ndarray:
    """(boxes, 2, covariates) as a table of low and high corners, with unused lanes spanning [0, 1]."""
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


def _point_domains(layout: Layout, graph: Graph, scaling: Scaling, model: ModelSettings) -> np.ndarray:
    if layout.learned or model.domain == "common":
        return unit_boxes(layout.surfaces, layout.covariates)
    boxes = scaling.boxes.copy()
    if model.domain == "union":
        for mine, theirs in (graph.pairs.T, graph.pairs.T[::-1]):
            np.minimum.at(boxes[:, 0], mine, scaling.boxes[theirs, 0])
            np.maximum.at(boxes[:, 1], mine, scaling.boxes[theirs, 1])
    return boxes


def point_prior(layout: Layout, graph: Graph, scaling: Scaling, model: ModelSettings) -> Prior:
    return Prior(
        learned=layout.learned,
        covariates=layout.covariates,
        regions=layout.regions,
        depth=layout.depth,
        mark_range=float(scaling.mark_range),
        log_birth_odds=0.0,  # both presets propose births and deaths equally often
        box=corners(_point_domains(layout, graph, scaling, model)),
        log_weight=_log_weights(layout, model),
        rate=np.ones(layout.kinds),
    )


def has_baselines(layout: Layout, model: ModelSettings) -> bool:
    """Whether regions have baselines of their own. The default's lone region has the intercept."""
    return model.baseline == "car" and (layout.shared or not layout.learned)


def first_noise_scale(scaling: Scaling, model: ModelSettings) -> float:
    if model.noise_scale is not None:
        return model.noise_scale / scaling.spread**2
    return (model.noise_shape or POOLED_NOISE_SHAPE) if model.preset == "default" else PAPER_NOISE[1]


def hyper_prior(layout: Layout, graph: Graph, scaling: Scaling, model: ModelSettings) -> Hyper:
    links = coo_array((graph.weights, tuple(graph.pairs.T)), shape=(layout.regions, layout.regions))
    components, component = connected_components(links, directed=False)
    members = np.bincount(component)[component]
    weak = 1 / (WEAK_SD * scaling.unit) ** 2
    pooled = layout.learned and model.noise_scale is None
    if layout.learned:
        typical = graph.weights.mean() if len(graph.weights) else 1.0
        tether = typical * np.where(members == 1, 1.0, np.maximum(TETHER, 1 / members))
        anchor = np.append(np.zeros(layout.regions), weak)
    else:
        tether, anchor = np.zeros(layout.regions), np.append(weak / members, 0.0)
    return Hyper(
        car=has_baselines(layout, model),
        rank=float(layout.regions - (0 if layout.learned else components)),
        precision_shape=PRECISION_SHAPE,
        precision_rate=PRECISION_RATE * scaling.unit**2,
        tether=tether,
        anchor=anchor,
        noise_shape=float(model.noise_shape or (POOLED_NOISE_SHAPE if layout.learned else PAPER_NOISE[0])),
        noise_pooled=pooled,
        noise_floor=NOISE_FLOOR if pooled else 0.0,
        coefficient_precision=4 * weak,
        top_scale=np.repeat([REGIONAL_TOP_SCALE, TOP_SCALE] if layout.shared else [TOP_SCALE], layout.depth),
    )
