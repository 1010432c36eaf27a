"""The prior of the baselines a and their centre c. Its logarithm is

rank / 2 * log(tau) - tau / 2 * (sum over pairs of d * (a_k - a_l)^2 + sum of tether_k * (a_k - c)^2)
    - (sum of anchor_k * a_k^2 + anchor * c^2) / 2
"""

import math

import numpy as np

from bsmmr.kernel.jit import inline
from bsmmr.kernel.structures import BASELINE_PRECISION, CENTRE, Graph, Hyper, Parameters
from bsmmr.kernel.variates import gamma, normal


@inline
def log_baseline_prior_change(
    hyper: Hyper, graph: Graph, parameters: Parameters, surface: int, step: float
) -> float:
    """For a step of one region's baseline or, past the last region, of all of them and the centre."""
    baseline, centre = parameters.baseline, parameters.scalars[CENTRE]
    if surface == len(baseline):
        pull = hyper.anchor[surface] * (centre + 0.5 * step)
        for region in range(len(baseline)):
            pull += hyper.anchor[region] * (baseline[region] + 0.5 * step)
        return -step * pull
    midway = baseline[surface] + 0.5 * step
    pull = hyper.tether[surface] * (midway - centre)
    for link in range(graph.start[surface], graph.start[surface + 1]):
        pull += graph.weight[link] * (midway - baseline[graph.neighbour[link]])
    return -step * (parameters.scalars[BASELINE_PRECISION] * pull + hyper.anchor[surface] * midway)


@inline
def move_baseline(parameters: Parameters, surface: int, step: float) -> None:
    if surface == len(parameters.baseline):
        parameters.scalars[CENTRE] += step
        for region in range(surface):
            parameters.baseline[region] += step
    else:
        parameters.baseline[surface] += step


@inline
def draw_baseline_prior(hyper: Hyper, graph: Graph, parameters: Parameters, rng: np.ndarray) -> None:
    """Gibbs steps for tau and the centre."""
    baseline, centre = parameters.baseline, parameters.scalars[CENTRE]
    squares = tether = pull = 0.0
    for region in range(len(baseline)):
        squares += hyper.tether[region] * (baseline[region] - centre) ** 2
        tether += hyper.tether[region]
        pull += hyper.tether[region] * baseline[region]
        for link in range(graph.start[region], graph.start[region + 1]):
            squares += 0.5 * graph.weight[link] * (baseline[region] - baseline[graph.neighbour[link]]) ** 2
    tau = gamma(rng, hyper.precision_shape + 0.5 * hyper.rank, hyper.precision_rate + 0.5 * squares)
    parameters.scalars[BASELINE_PRECISION] = tau
    if tether > 0.0:
        precision = tau * tether + hyper.anchor[len(baseline)]
        parameters.scalars[CENTRE] = tau * pull / precision + normal(rng) / math.sqrt(precision)
