"""The power to which the likelihood of amounts is raised, where their tail is heavier than the family's.

A gamma's shape is set by the bulk of the rows, but the error of a mean by their variance, which the tail
sets. As in a quasi-likelihood, the family's variance is therefore held against Pearson's statistic.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bsmmr.families import intervals
from bsmmr.inputs.dataset import Dataset

FEWEST_AMOUNTS, MOST_AMOUNTS = 50, 5000  # above 0: that show a tail, and to which the family is fitted
BINS, REGIONAL_BINS, ROUNDS = 16, 4, 3
CLEAR = 2.0  # standard errors


def tail_power(dataset: Dataset, y: np.ndarray, centre: float) -> float:
    """1, unless the rows vary clearly more about a rough fit than the family at its likeliest allows.

    `y` is the response without its offset. A row that is an interval gets a value drawn from within it.
    """
    family, size, weight = dataset.family, dataset.size, dataset.weight
    if not family.tempered or np.count_nonzero(y) < FEWEST_AMOUNTS:
        return 1.0
    h = _rough_fit(dataset, y / (size * np.exp(centre)))
    rate = np.exp(centre + h)
    scale = np.divide(y, dataset.y, out=np.ones(len(y)), where=dataset.y > 0)
    rows = replace(dataset, y=y, bounds=None if dataset.bounds is None else dataset.bounds * scale[:, None])
    noise, rng = family.noise(_likeliest(rows, rate, h), 0, h, 1.0), np.random.default_rng(0)
    y, mean = intervals.completed(family, rng, y, rows.bounds, rate, size, weight, noise), rate * size
    pull = mean / family.variance(rate, size, weight, noise)
    replicate = family.draw(rng, rate, size, weight, noise)
    squares, by_chance = (dataset.power * (pull * (each - mean)) ** 2 for each in (y, replicate))
    allowed = dataset.power @ (pull * mean)
    if not squares.sum() > allowed + CLEAR * np.sqrt(len(y)) * by_chance.std():
        return 1.0
    return float(f"{allowed / squares.sum():.3g}")


def _factors(dataset: Dataset) -> Iterator[np.ndarray]:
    def binned(values: np.ndarray, bins: int) -> np.ndarray:
        edges = np.quantile(values, np.arange(1, bins) / bins)
        return np.searchsorted(edges, values) + np.searchsorted(edges, values, "right")  # a tie is a bin

    yield from (binned(column, BINS) for column in (*dataset.x.T, *dataset.z.T))
    for name, column in zip(dataset.columns.context, dataset.context.T, strict=False):
        yield binned(column, BINS)
        if name in (*dataset.columns.group, dataset.columns.time):
            yield np.unique(column, return_inverse=True)[1]
    yield dataset.region
    yield from (dataset.region * 2 * REGIONAL_BINS + binned(x, REGIONAL_BINS) for x in dataset.x.T)


def _rough_fit(dataset: Dataset, relative: np.ndarray) -> np.ndarray:
    """The log of a product of factors, each shrunk towards 1 by Buhlmann and Straub's credibility."""
    volume, factors = dataset.power * dataset.size * dataset.weight, list(_factors(dataset))
    fitted, effects = np.ones(len(relative)), [np.ones(factor.max() + 1) for factor in factors]
    for _ in range(ROUNDS):
        for factor, effect in zip(factors, effects, strict=True):
            fitted /= effect[factor]
            fitted *= np.average(relative / fitted, weights=volume)
            error, mass = volume * (relative / fitted - 1), np.bincount(factor, volume)
            sums, squares, fourths = (np.bincount(factor, error**power) for power in (1, 2, 4))
            # Products of different rows' errors show what their level shares, which one large row cannot.
            shared = (sums**2 - squares).sum() - CLEAR * np.sqrt(2 * max((squares**2 - fourths).sum(), 0))
            between = shared / (mass @ mass - volume @ volume) if shared > 1e-9 * squares.sum() else 0.0
            effect[:] = 1 + between * sums / (between * mass + squares.sum() / mass.sum() + 1e-300)
            fitted *= effect[factor]
    return np.log(fitted)


def _likeliest(rows: Dataset, rate: np.ndarray, h: np.ndarray) -> np.ndarray:
    """The family's parameters. The search starts where the last of them gives Pearson's variance."""
    from scipy.optimize import minimize

    some = np.random.default_rng(0).random(len(rate)) * np.count_nonzero(rows.y) < MOST_AMOUNTS
    family, power, rate, h, rows = rows.family, rows.power[some], rate[some], h[some], rows.take(some)
    y, size, weight = rows.y, rows.size, rows.weight

    def log_pearson(theta: np.ndarray) -> float:
        variance = family.variance(rate, size, weight, family.noise(theta, 0, h, 1.0))
        return float(np.log(np.mean((y - rate * size) ** 2 / variance) + 1e-12))

    def cost(theta: np.ndarray) -> float:
        given = rate, size, weight, family.noise(theta, 0, h, 1.0)
        return -np.average(intervals.log_likelihood(family, y, rows.bounds, *given), weights=power)

    start = family.first_theta(1)
    last = np.arange(len(start)) == len(start) - 1
    start += last * log_pearson(start) * np.sign(log_pearson(start) - log_pearson(start + last))
    limits = np.column_stack([start - 6, start + 6])
    return minimize(cost, start, method="L-BFGS-B", bounds=limits, options={"ftol": 1e-7, "eps": 1e-6}).x
