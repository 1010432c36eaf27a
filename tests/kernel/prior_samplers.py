"""Draws from the priors of docs/models.md by rejection, with no Markov chain."""

import functools
import itertools
import math

import numpy as np
from scipy.special import gammaln

from tests.kernel.twin import is_monotone, subsets


def paper_layer(rng, eta, mark_range, low, high, cap):
    """Poisson processes of rate 1 - 1/eta on each subset's box and the level range, if they are monotone."""
    masks = subsets(len(low))
    means = (1 - 1 / eta) * mark_range * np.where(masks, high - low, 1).prod(axis=1)
    while True:
        mask = np.repeat(masks, rng.poisson(means), axis=0)
        layer = rng.uniform(low, high, mask.shape) * mask, rng.uniform(0, mark_range, len(mask))
        if len(mask) <= cap and is_monotone(layer):
            return layer


def _count_weight(number, shape):
    return math.exp(
        gammaln(number + shape) - gammaln(shape) - gammaln(number + 1) - 0.5 * (number / 100) ** 2
    ) / (1.01**number)


def _order_probability(number, size):
    factor, offset = {1: (1, 0), 2: (1.22, 0.8), 3: (1.4, 2.4)}[size]
    return math.prod(factor / (i + offset) ** (1 / size) for i in range(2, number + 1))


@functools.cache
def _count_law(covariates, joint, cap):
    """Counts by subset, and their probabilities before a joint layer's marks are checked."""
    sizes = subsets(covariates).sum(axis=1) if joint else [0]
    counts = [c for c in itertools.product(range(cap + 1), repeat=len(sizes)) if sum(c) <= cap]
    weights = [
        math.prod(
            _count_weight(n, 0.3 / len(sizes)) / (_order_probability(n, size) if joint else 1)
            for n, size in zip(c, sizes, strict=True)
        )
        for c in counts
    ]
    return counts, np.cumsum(weights) / sum(weights)


def default_layer(rng, covariates, place, rate, cap):
    """Places run through single covariates, the chain and the joint layer; or just the last."""
    joint = covariates == 1 or place == covariates + 1
    counts, cumulative = _count_law(covariates, joint, cap)
    while True:
        count = counts[np.searchsorted(cumulative, rng.random())]
        marks = rng.random(sum(count))
        marks *= rng.exponential(1 / rate) / marks.max(initial=1e-300)
        at = rng.random((sum(count), covariates))
        if not joint:
            mask = np.ones(covariates) if place == covariates else np.eye(covariates)[place]
            return np.sort(at, axis=0) * mask, np.sort(marks)
        layer = at * np.repeat(subsets(covariates), count, axis=0), marks
        if is_monotone(layer):
            return layer


def default_layers(rng, regions, covariates, mark_range, cap):
    """Every layer at omega = 0: the regions' and then, if there are several, the shared ones."""
    depth = covariates + 2 if covariates > 1 else 1
    while True:
        rates = np.tile(rng.exponential(1 / 0.3 if regions > 1 else 1, depth), regions)
        rates = np.append(rates, rng.exponential(1, depth * (regions > 1)))
        layers = [default_layer(rng, covariates, i % depth, rate, cap) for i, rate in enumerate(rates)]
        if all(marks.max(initial=0) < mark_range for _, marks in layers):
            return layers
