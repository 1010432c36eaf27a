"""A slow, readable twin of the paper's model, written from docs/models.md with none of its code."""

import itertools
from dataclasses import replace

import numpy as np

from bsmmr.inputs.dataset import Columns, Dataset, Graph, Term
from bsmmr.model.scaling import Scaling, fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper.chain import Chain
from bsmmr.sampling.paper.posterior import LayersPosterior
from bsmmr.sampling.schedule import Schedule


def paper(**settings):
    return ModelSettings(preset="paper", **settings)


def dataset(region, x, y, *, pairs=(), weights=None, regions=None, family="gaussian", size=None, z=None):
    rows, covariates = x.shape
    z = np.zeros((rows, 0)) if z is None else z
    graph = Graph(
        tuple(map(str, range(regions or int(np.max(region)) + 1))),
        np.array(pairs, np.int64).reshape(-1, 2),
        np.ones(len(pairs)) if weights is None else np.array(weights, float),
    )
    columns = Columns("y", "region", tuple(f"x{i}" for i in range(covariates)), family=family)
    terms = tuple(Term(f"z{i}") for i in range(z.shape[1]))
    size = np.ones(rows) if size is None else size
    return Dataset(columns, graph, np.asarray(region, np.int64), x, np.asarray(y, float), size, z, terms)


def no_rows(regions, covariates, **options):
    return dataset([], np.zeros((0, covariates)), [], regions=regions, **options)


def plain_scaling(data, mark_range, boxes=None):
    """Scales that change nothing and do not depend on the data."""
    covariates, terms = data.x.shape[1], data.z.shape[1]
    whole = np.tile([[0.0], [1.0]], (len(data.graph.labels), 1, covariates))
    scaling = Scaling(
        knots=np.tile([0.0, 1.0], (covariates, 1)),
        signs=np.ones(covariates),
        centre=0.0,
        spread=1.0,
        lowest_level=0.0,
        mark_range=mark_range,
        unit=1.0,
        boxes=whole.astype(np.float32),
        z_centre=np.zeros(terms),
        z_basis=np.eye(terms),
    )
    return scaling if boxes is None else replace(scaling, boxes=np.array(boxes, np.float32))


def sample(data, model, omega, iterations, *, draws=200, burn_in=None, scaling=None, seed=1):
    scaling = scaling or fit_scaling(data, model)
    schedule = Schedule(iterations, iterations if burn_in is None else burn_in, iterations // draws)
    chain = Chain(data, scaling, model, omega, schedule, (seed,))
    chain.run()
    return LayersPosterior(data, scaling, model, omega, chain.draws())


def level(surface, where):
    """The highest mark among the points at or below each location, else zero."""
    at, marks = surface
    return np.max((at[None] <= where[:, None]).all(axis=2) * marks, axis=1, initial=0.0)


def is_monotone(surface):
    at, marks = surface
    return not ((at[:, None] <= at[None]).all(axis=2) & (marks[:, None] > marks[None])).any()


def penalty(first, second, p, q):
    return np.abs((1 + first) ** p - (1 + second) ** p) * np.abs(first - second) ** q


def discrepancy(first, second, low, high, p, q):
    """Both surfaces are constant on the cells of the grid through all their coordinates."""
    if (high <= low).any():
        return 0.0
    at = np.concatenate([first[0], second[0], [low, high]]).astype(float)
    edges = [np.unique(np.clip(column, a, b)) for column, a, b in zip(at.T, low, high, strict=True)]
    corners = np.stack(np.meshgrid(*(edge[:-1] for edge in edges), indexing="ij"), -1).reshape(-1, len(low))
    volumes = np.prod(np.meshgrid(*map(np.diff, edges), indexing="ij"), axis=0).ravel()
    return volumes @ penalty(level(first, corners), level(second, corners), p, q)


def pair_box(domain, first, second):
    """The low and high corner of a pair's domain, from the two regions' boxes."""
    if domain == "common":
        return np.zeros(len(first[0])), np.ones(len(first[0]))
    if domain == "union":
        return np.minimum(first[0], second[0]), np.maximum(first[1], second[1])
    return np.maximum(first[0], second[0]), np.minimum(first[1], second[1])


def subsets(covariates):
    return np.array(list(itertools.product([0, 1], repeat=covariates))[1:])


def prior_surface(rng, eta, mark_range, low, high, cap):
    """By rejection: Poisson processes of rate 1 - 1/eta on each subset's box and the level range."""
    masks = subsets(len(low))
    means = (1 - 1 / eta) * mark_range * np.where(masks, high - low, 1).prod(axis=1)
    while True:
        mask = np.repeat(masks, rng.poisson(means), axis=0)
        surface = rng.uniform(low, high, mask.shape) * mask, rng.uniform(0, mark_range, len(mask))
        if len(mask) <= cap and is_monotone(surface):
            return surface


def live_surfaces(chain):
    points, covariates = chain.problem.engine.points, chain.problem.engine.prior.covariates
    slots = [slice(i * points.stride, i * points.stride + n) for i, n in enumerate(points.number)]
    return [(points.at[slot, :covariates], points.mark[slot]) for slot in slots]


def stored_surfaces(draws):
    """By draw, every surface as (locations, marks)."""
    cuts = np.cumsum(draws.counts)[:-1]
    surfaces = list(zip(np.split(draws.locations, cuts), np.split(draws.marks, cuts), strict=True))
    width = draws.counts[0].size
    return [surfaces[i : i + width] for i in range(0, len(surfaces), width)]


def z_scores(chain_values, independent_values, weights=None, batches=40):
    """Differences of means in standard errors: by batch means for the chain, and for weighted draws."""
    means = np.array([batch.mean(axis=0) for batch in np.array_split(chain_values, batches)])
    weights = np.ones(len(independent_values)) if weights is None else weights
    weights = weights / weights.sum()
    expected = weights @ independent_values
    variance = means.var(axis=0, ddof=1) / batches + weights**2 @ (independent_values - expected) ** 2
    return (means.mean(axis=0) - expected) / np.sqrt(variance + 1e-12)
