"""The presets' priors as the kernel's arrays. docs/models.md states the same densities."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln

from bsmmr.inputs.dataset import Graph
from bsmmr.kernel.sites import as_locations
from bsmmr.kernel.structures import Hyper, Prior
from bsmmr.sampling.layout import Layout
from bsmmr.sampling.scaling import Scaling
from bsmmr.sampling.settings import ModelSettings

PAPER_ETA = 2.0
PAPER_NOISE = (1.0, 0.001)
POOLED_NOISE_SHAPE = 8.0
NOISE_FLOOR = 1e-7
WEAK_SD = 10.0
TETHER = 0.1
PRECISION_SHAPE, PRECISION_RATE = 0.5, 0.02

import os, json

X = json.loads(os.environ.get("BX", "{}"))
# A subset's intensity is Gamma(shape, rate), and a top mark has this median.
INTENSITY_SHAPE = {"main": X.get("a", 0.3), "regional": X.get("ar", 0.2)}
INTENSITY_RATE = {"main": X.get("b", 0.01), "regional": X.get("br", 0.03)}
TOP_SCALE = {"main": X.get("t", 1.0), "regional": X.get("tr", 0.3)}

# By the size of a subset: the factor and offset in `log_order_probability`.
ORDER_FACTOR = (0.0, 1.0, 1.25, 1.25, 1.25, 1.25)
ORDER_OFFSET = (0.0, 0.0, 0.8, 0.8, 0.8, 0.8)


def log_order_probability(size: int, cap: int) -> np.ndarray:
    """For 0 to `cap` uniform points in `size` covariates: about how likely independent marks are monotone.

    The n-th point keeps them so with probability factor / (n + offset)^(1 / size), exactly for one covariate.
    """
    number = np.arange(2, cap + 1)
    steps = np.log(ORDER_FACTOR[size]) - np.log(number + ORDER_OFFSET[size]) / size
    return np.concatenate([[0.0, 0.0], np.cumsum(steps)])


def _role(layout: Layout, kind: int) -> str:
    return "regional" if layout.shared and kind < layout.depth else "main"


def _log_weights(layout: Layout, model: ModelSettings) -> np.ndarray:
    number = np.arange(model.point_cap + 1)
    table = np.zeros((layout.kinds, layout.covariates + 1, len(number)))
    eta = model.eta or (np.inf if layout.learned else PAPER_ETA)
    table += number * np.log1p(-1 / eta)
    if not layout.learned:
        return table
    for kind in range(layout.kinds):
        role = _role(layout, kind)
        subsets = 2**layout.covariates - 1 if kind % layout.depth == layout.depth - 1 else 1
        shape = INTENSITY_SHAPE[role] / subsets
        counts = gammaln(number + shape) - gammaln(shape) - number * np.log1p(INTENSITY_RATE[role])
        for size in range(1, layout.covariates + 1):
            table[kind, size] += (
                counts - log_order_probability(size, model.point_cap) + number * X.get(f"g{size}", 0)
            )
    return table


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
        top_scale=np.array([TOP_SCALE[_role(layout, kind)] for kind in range(layout.kinds)]),
    )
