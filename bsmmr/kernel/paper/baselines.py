"""The CAR prior of the baselines a. Its logarithm is

rank / 2 * log(tau) - tau / 2 * (sum over pairs of d * (a_k - a_l)^2) - (sum of anchor_k * a_k^2) / 2
"""

import numpy as np

from bsmmr.kernel.jit import inline, routine
from bsmmr.kernel.paper.structures import BASELINE_PRECISION, Graph, Hyper, Parameters
from bsmmr.kernel.variates import gamma


@inline
def log_normal_change(precision: float, value: float, step: float) -> float:
    """Of the log density of a normal distribution about zero, from `value` to `value + step`."""
    return -precision * step * (value + 0.5 * step)


@routine
def log_baseline_prior_change(
    hyper: Hyper, graph: Graph, parameters: Parameters, region: int, step: float
) -> float:
    baseline, tau = parameters.baseline, parameters.scalars[BASELINE_PRECISION]
    change = log_normal_change(hyper.anchor[region], baseline[region], step)
    for link in range(graph.start[region], graph.start[region + 1]):
        gap = baseline[region] - baseline[graph.neighbour[link]]
        change += log_normal_change(tau * graph.weight[link], gap, step)
    return change


@inline
def draw_baseline_precision(hyper: Hyper, graph: Graph, parameters: Parameters, rng: np.ndarray) -> None:
    """A Gibbs step for tau."""
    baseline, squares = parameters.baseline, 0.0
    for region in range(len(baseline)):
        for link in range(graph.start[region], graph.start[region + 1]):  # each pair comes up twice
            squares += 0.5 * graph.weight[link] * (baseline[region] - baseline[graph.neighbour[link]]) ** 2
    shape, rate = hyper.precision_shape + 0.5 * hyper.rank, hyper.precision_rate + 0.5 * squares
    parameters.scalars[BASELINE_PRECISION] = gamma(rng, shape, rate)
