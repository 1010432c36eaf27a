"""The default's prior as a density and as independent draws, sharing only its constants with the sampler.

Omega multiplies the prior by exp(-omega * discrepancy), which is at most 1, so rejection draws it exactly.
"""

import numpy as np
from scipy import linalg, stats

from bsmmr.kernel import constants
from bsmmr.kernel.additive import steps as step_prior
from bsmmr.kernel.constants import (
    CORNERS,
    COVARIATE,
    EITHER,
    MEAN,
    ORDER,
    OWNER,
    POSITION,
    SHARED,
    SIZE,
    STEP_WIDTH,
)
from bsmmr.sampling.additive import arrays
from bsmmr.sampling.additive.record import Kept
from tests.families.priors import draw_theta


def _free(dataset, block):
    """An orthonormal basis of the block's values, and the precision in it at a scale of 1."""
    has_rows = np.isin(np.arange(block.size), dataset.region)
    summed = has_rows if block.on_map and has_rows.any() else np.ones(block.size)
    basis = linalg.null_space([1.0 * summed]) if block.size > 1 else np.ones((1, 1))
    graph, precision = dataset.graph, np.eye(block.size)
    if block.on_map:
        links = np.zeros((block.size, block.size))
        for (one, two), weight in zip(graph.pairs, graph.weights, strict=True):
            links[one, two] = links[two, one] = weight / graph.weights.mean()
        degree = links.sum(axis=1)
        precision = np.diag(degree + np.where((degree > 0) & has_rows, arrays.TETHER, 1.0)) - links
    return basis, basis.T @ precision @ basis / block.sd**2


def field_penalty(problem, block, values):
    graph = problem.dataset.graph
    if not block.pooled:
        return np.zeros(values.shape[:-1])
    gaps = values[..., graph.pairs[:, 0]] - values[..., graph.pairs[:, 1]]
    return problem.omega * gaps**2 @ graph.weights


def _scale_prior(parameters, scale):
    shape = parameters.scale_shapes[scale]
    return stats.chi(shape, scale=parameters.scale_sds[scale] / np.sqrt(shape))


def log_smooth_prior(problem, state):
    """Of the parameters and the logarithms of their scales."""
    parameters, scales = problem.additive.parameters, np.exp(state.others[: problem.scales])
    total = sum(_scale_prior(parameters, s).logpdf(value) + np.log(value) for s, value in enumerate(scales))
    for block in parameters.blocks:
        basis, precision = _free(problem.dataset, block)
        covariance = np.linalg.inv(precision) * (scales[block.scale] ** 2 if block.scale >= 0 else 1.0)
        total += stats.multivariate_normal.logpdf(basis.T @ state.x[block.span], cov=covariance)
        total -= field_penalty(problem, block, state.x[block.span])
    return total


def _draw_smooth(problem, rng, number):
    parameters = problem.additive.parameters
    x, scales = np.zeros((number, parameters.size)), np.ones((number, problem.scales + 1))
    for scale in range(-1, problem.scales):
        blocks = [(b, *_free(problem.dataset, b)) for b in parameters.blocks if b.scale == scale]
        left = np.arange(number)
        while len(left):
            if scale >= 0:
                scales[left, scale] = _scale_prior(parameters, scale).rvs(len(left), random_state=rng)
            penalty = 0.0
            for block, basis, precision in blocks:
                root = basis @ np.linalg.cholesky(np.linalg.inv(precision))
                values = scales[left, scale, None] * rng.normal(size=(len(left), len(precision))) @ root.T
                x[left, block.span] = values
                penalty += field_penalty(problem, block, values)
            left = left[rng.exponential(size=len(left)) < penalty]
    return x, np.log(scales[:, :-1])


def corners(step):
    """(corners, the step's covariates)"""
    return step[POSITION:][: int(step[ORDER] * step[CORNERS])].reshape(-1, int(step[ORDER]))


def raised(step, position):
    at, along = corners(step), position[:, step[COVARIATE:][: int(step[ORDER])].astype(int)]
    if len(at) == 1:
        return (np.any if step[EITHER] else np.all)(along >= at, axis=1)
    beyond = {"right": -np.inf} if step[EITHER] else {"left": np.inf}
    return along[:, 1] >= np.interp(along[:, 0], at[:, 0], at[:, 1], **beyond)


def step_penalty(problem, steps):
    """Omega times the weighted discrepancy between the own steps of all neighbours."""
    model, graph, nodes, total = problem.model, problem.dataset.graph, problem.nodes, 0.0
    own = steps[steps[:, OWNER] != SHARED]
    if not problem.omega or not len(own):
        return total
    levels = np.zeros((problem.regions, len(nodes)))
    for step in own:
        levels[int(step[OWNER])] += step[SIZE] * raised(step, nodes)
    for pair, weight in zip(graph.pairs, graph.weights, strict=True):
        one, two = levels[pair]
        gap = np.abs((1 + one) ** model.p - (1 + two) ** model.p) * np.abs(one - two) ** model.q
        if model.domain != "common":
            boxes = problem.scaling.boxes[pair]
            within = np.any if model.domain == "union" else np.all
            gap *= (within(nodes >= boxes[:, :1], axis=0) & within(nodes <= boxes[:, 1:], axis=0)).all(axis=1)
        total += problem.omega * weight * gap.mean()
    return total


def _choose(rng, weights):
    edges = np.cumsum(weights)
    return int(np.searchsorted(edges, rng.random() * edges[-1]))


def _orders(problem):
    """The prior's weight on a step in 1, 2, ... covariates, with its price."""
    shares = np.array(arrays.ORDER_PRIOR[: problem.dataset.x.shape[1]])
    prices = [min(problem.cells.worthwhile * n**3, arrays.MOST_PRICE * n) for n in range(1, len(shares) + 1)]
    return shares / shares.sum() * np.exp(-np.array(prices))


def draw_step(problem, rng, owner):
    covariates, cells, step = problem.dataset.x.shape[1], problem.cells, np.zeros(STEP_WIDTH)
    order = 1 + _choose(rng, _orders(problem))
    number = 1 + (order == 2) * _choose(rng, step_prior.CORNER_ODDS ** np.arange(constants.MOST_CORNERS))
    at = np.sort(rng.random((number, order)), axis=0)
    at[:, 1:] = at[::-1, 1:]
    step[OWNER], step[ORDER], step[CORNERS] = owner, order, number
    step[SIZE] = rng.rayleigh(step_prior.SIZE_MODES[rng.integers(len(step_prior.SIZE_MODES))])
    step[EITHER] = order > 1 and rng.random() < 0.5
    step[COVARIATE : COVARIATE + order] = np.sort(rng.permutation(covariates)[:order])
    step[POSITION : POSITION + at.size] = at.ravel()
    position = cells.rows.position[(cells.region == owner) | (owner == SHARED)]
    step[MEAN] = raised(step, position).sum() / max(1, len(position))
    return step


def allowed(problem, step):
    """Whether the step is in range, with enough of its owner's rows on each side."""
    mine = (problem.dataset.region == step[OWNER]) | (step[OWNER] == SHARED)
    above, rows = raised(step, problem.position[mine]).sum(), mine.sum()
    fewest = max(arrays.FEWEST_ROWS, arrays.LEAST_SHARE * rows) if len(mine) else 0
    return step[SIZE] < problem.scaling.mark_range and min(above, rows - above) >= fewest


def _draw_steps(problem, rng, shared):
    """A geometric number of shared steps, or a Poisson number that belong to random regions."""
    odds = (
        arrays.STEP_ODDS
        * (1 - 1 / (problem.model.eta or np.inf))
        * np.exp(-arrays.CHANCE_GAIN * problem.excess)
    )
    odds *= _orders(problem).sum()
    while True:
        number = rng.geometric(1 - odds) - 1 if shared else rng.poisson(odds)
        owners, steps = [SHARED if shared else rng.integers(problem.regions) for _ in range(number)], []
        if any(owners.count(owner) > problem.model.point_cap for owner in owners):
            continue
        for owner in owners:
            steps.append(draw_step(problem, rng, owner))
            if not allowed(problem, steps[-1]):
                break
        else:
            steps = np.reshape(steps, (-1, STEP_WIDTH))
            if rng.exponential() >= step_penalty(problem, steps):
                return steps


def draw_prior(problem, rng, number):
    data, regions = problem.dataset, problem.regions
    kinds = [True, False] if regions > 1 else [True]
    weight = data.weight if len(data.y) else None
    return [
        Kept(
            x,
            np.append(log_scales, draw_theta(data.columns.family, rng, regions, weight)),
            np.vstack([_draw_steps(problem, rng, shared) for shared in kinds]),
        )
        for x, log_scales in zip(*_draw_smooth(problem, rng, number), strict=True)
    ]
