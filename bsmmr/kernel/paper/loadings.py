"""A region takes up a shared layer with the factor max(g, 0), so it can also do without it. The prior of g is

log density = sum of (log(t) - t * (g - 1)^2) / 2
              - omega * STIFFNESS * sum over layers and pairs of d * (g_k - g_l)^2

with t ~ Gamma(SHAPE, RATE).
"""

import numpy as np

from bsmmr.kernel.jit import inline
from bsmmr.kernel.paper.structures import LOADING_PRECISION, Cells, Found, Graph, Parameters
from bsmmr.kernel.variates import gamma

SHAPE, RATE = 0.5, 0.02
STIFFNESS = 0.25  # about the variance of a layer, which puts the term on the scale of the discrepancy


@inline
def first_loading(parameters: Parameters, place: int) -> int:
    return place * len(parameters.baseline)


@inline
def load_steps(cells: Cells, parameters: Parameters, place: int, found: Found, length: int) -> None:
    """Turn changes of a shared layer into changes of the linear predictor."""
    loadings = parameters.loading[first_loading(parameters, place) :]
    for i in range(length):
        found.step[i] *= max(loadings[cells.region[found.site[i]]], 0.0)


@inline
def log_loading_prior_change(
    graph: Graph, parameters: Parameters, region: int, place: int, step: float
) -> float:
    loadings = parameters.loading[first_loading(parameters, place) :]
    midway, pull = loadings[region] + 0.5 * step, 0.0
    for link in range(graph.start[region], graph.start[region + 1]):
        pull += graph.weight[link] * (midway - loadings[graph.neighbour[link]])
    return -step * (
        parameters.scalars[LOADING_PRECISION] * (midway - 1.0) + 2.0 * graph.omega * STIFFNESS * pull
    )


@inline
def draw_loading_precision(parameters: Parameters, rng: np.ndarray) -> None:
    squares = 0.0
    for i in range(len(parameters.loading)):
        squares += (parameters.loading[i] - 1.0) ** 2
    parameters.scalars[LOADING_PRECISION] = gamma(
        rng, SHAPE + 0.5 * len(parameters.loading), RATE + 0.5 * squares
    )
