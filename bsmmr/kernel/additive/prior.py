"""The priors of all smooth parameters, block by block, and the coordinates that the sampler moves.

The sampler's q holds z, then the log scales, then the family's parameters. A parameter is x = width * z,
where width is about its posterior standard deviation given its scale. So a block is centred where the
data determine it and non-centred where they do not, and no funnel opens between it and its scale.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.vectors import fill
from bsmmr.kernel.constants import TAIL
from bsmmr.kernel.jit import entry, loop
from bsmmr.kernel.records import Record
from bsmmr.kernel.special import log


class Prior(Record):
    start: np.ndarray  # (blocks + 1,)
    scale: np.ndarray  # (blocks,) which learned scale multiplies its standard deviation, or -1
    precision: np.ndarray  # (blocks,) at a scale of 1
    rank: np.ndarray  # (blocks,) its size, less one if it sums to zero
    on_map: np.ndarray  # (blocks,) bool: one value a region, tied to the neighbours'
    shapes: np.ndarray  # (blocks,) bool: a field that shares the heavy-tailed ties
    omega: np.ndarray  # (blocks,) the weight of its squared differences between neighbours
    information: np.ndarray  # (blocks,) the precision that does not come with the scale; it sets the width
    scale_sd: np.ndarray  # (scales,) their root mean squares
    scale_shape: np.ndarray  # (scales,) the degrees of freedom of their chi priors
    edges: np.ndarray  # (pairs, 2) uint32
    edge_weight: np.ndarray  # (pairs,) with mean 1
    tether: np.ndarray  # (regions,)
    typical: float  # the mean diagonal of the map's precision
    power: float  # of their Student-t factors: the degrees of freedom plus the number of such fields
    ties: np.ndarray  # (pairs + regions,) the weight that those factors give each link and each tether
    stiffness: np.ndarray  # (blocks,) precision / scale^2


@entry
def natural(prior: Prior, q: np.ndarray, x: np.ndarray, width: np.ndarray) -> None:
    for b in range(len(prior.scale)):
        stiffness, size = prior.precision[b], 1.0
        if prior.scale[b] >= 0:
            stiffness *= math.exp(-2.0 * q[len(x) + prior.scale[b]])
            size = 1.0 / math.sqrt(
                stiffness * (prior.typical if prior.on_map[b] else 1.0) + prior.information[b]
            )
        prior.stiffness[b] = stiffness
        for i in range(uint64(prior.start[b]), uint64(prior.start[b + 1])):
            x[i], width[i] = size * q[i], size


@loop
def _weigh_ties(prior: Prior, x: np.ndarray) -> float:
    """Set `ties`, and return the log of the heavy-tailed factors. `natural` must have set the stiffness."""
    links, value = len(prior.edges), 0.0
    across, own = prior.ties[:links], prior.ties[links:]
    fill(prior.ties, 0.0)
    for b in range(len(prior.scale)):
        if prior.shapes[b]:
            mine, stiffness = x[prior.start[b] : prior.start[b + 1]], prior.stiffness[b]
            for e in range(uint64(links)):
                across[e] += stiffness * (mine[prior.edges[e, 0]] - mine[prior.edges[e, 1]]) ** 2
            for k in range(uint64(len(mine))):
                own[k] += stiffness * mine[k] * mine[k]
    for ties, weight in ((across, prior.edge_weight), (own, prior.tether)):
        for e in range(uint64(len(ties))):
            squares = ties[e] * weight[e]
            value -= 0.5 * prior.power * log(1.0 + squares / TAIL)
            ties[e] = prior.power / (TAIL + squares)
    return value


@loop
def log_prior(prior: Prior, q: np.ndarray, x: np.ndarray, width: np.ndarray, gradient: np.ndarray) -> float:
    """The log prior of z and the log scales. `gradient` enters as the likelihood's in x, and leaves in q."""
    value, links = _weigh_ties(prior, x), len(prior.edges)
    for s in range(len(prior.scale_sd)):
        ratio = math.exp(2.0 * q[len(x) + s]) / prior.scale_sd[s] ** 2
        value += prior.scale_shape[s] * (q[len(x) + s] - 0.5 * ratio)
        gradient[len(x) + s] = prior.scale_shape[s] * (1.0 - ratio)
    for b in range(len(prior.scale)):
        first, end, stiffness = prior.start[b], prior.start[b + 1], prior.stiffness[b]
        mine, slope, size = x[first:end], gradient[first:end], width[first]
        squares, along = 0.0, 0.0
        if prior.on_map[b]:
            heavy, omega, apart = prior.shapes[b], prior.omega[b], 0.0
            for e in range(uint64(links)):
                one, two, tie = prior.edges[e, 0], prior.edges[e, 1], prior.ties[e] if heavy else 1.0
                gap = mine[one] - mine[two]
                pull = prior.edge_weight[e] * gap
                squares, apart = squares + tie * pull * gap, apart + pull * gap
                pull *= stiffness * tie + 2.0 * omega
                slope[one] -= pull
                slope[two] += pull
            value, own = value - omega * apart, prior.ties[links:]
            for k in range(uint64(len(mine))):
                tied = prior.tether[k] * mine[k] * (own[k] if heavy else 1.0)
                squares += mine[k] * tied
                slope[k] -= stiffness * tied
        else:
            for i in range(uint64(len(mine))):
                squares += mine[i] * mine[i]
                slope[i] -= stiffness * mine[i]
        value -= 0.0 if prior.shapes[b] else 0.5 * stiffness * squares
        for i in range(uint64(len(mine))):
            along += slope[i] * mine[i]
            slope[i] *= size
        if prior.scale[b] >= 0:
            at = len(x) + prior.scale[b]
            follows = 1.0 - prior.information[b] * size * size  # d log width / d log scale
            value += prior.rank[b] * (math.log(size) - q[at])
            gradient[at] += stiffness * squares + prior.rank[b] * (follows - 1.0) + follows * along
    return value
