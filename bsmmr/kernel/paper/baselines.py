"""The prior of the baselines a and their centre c. Its logarithm is

rank / 2 * log(tau) - tau / 2 * (sum over pairs of d * (a_k - a_l)^2 + sum of tether_k * (a_k - c)^2)
    - (sum of anchor_k * a_k^2 + anchor * c^2) / 2
"""

import math

import numpy as np

from bsmmr.kernel.jit import inline
from bsmmr.kernel.paper.loadings import first_loading
from bsmmr.kernel.paper.structures import BASELINE_PRECISION, CENTRE, Graph, Hyper, Parameters
from bsmmr.kernel.variates import gamma, normal


@inline
def _share(parameters: Parameters, followed: int, region: int) -> float:
    return (
        max(parameters.loading[first_loading(parameters, followed) + region], 0.0) if followed >= 0 else 1.0
    )


@inline
def _square_change(value: float, step: float) -> float:
    """Half the change of value^2."""
    return step * (value + 0.5 * step)


@inline
def log_baseline_prior_change(
    hyper: Hyper, graph: Graph, parameters: Parameters, surface: int, followed: int, step: float
) -> float:
    """For the step that `move_baseline` takes."""
    baseline, centre = parameters.baseline, parameters.scalars[CENTRE]
    every = surface == len(baseline)
    centre_step = step if every else 0.0
    spread, weak = 0.0, hyper.anchor[len(baseline)] * _square_change(centre, centre_step)
    for region in range(0 if every else surface, surface if every else surface + 1):
        own = step * _share(parameters, followed, region)
        weak += hyper.anchor[region] * _square_change(baseline[region], own)
        spread += hyper.tether[region] * _square_change(baseline[region] - centre, own - centre_step)
        for link in range(graph.start[region], graph.start[region + 1]):
            other = graph.neighbour[link]
            apart = own - centre_step * _share(parameters, followed, other)
            weight = graph.weight[link] * (0.5 if every else 1.0)  # then each pair comes up twice
            spread += weight * _square_change(baseline[region] - baseline[other], apart)
    return -parameters.scalars[BASELINE_PRECISION] * spread - weak


@inline
def move_baseline(parameters: Parameters, surface: int, followed: int, step: float) -> None:
    """Move one region's baseline or, past the last region, the centre and all of them.

    Unless `followed` is -1, each then moves by the step times its factor on that shared layer.
    """
    if surface == len(parameters.baseline):
        parameters.scalars[CENTRE] += step
        for region in range(surface):
            parameters.baseline[region] += step * _share(parameters, followed, region)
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
