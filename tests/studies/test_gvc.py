"""The GVC sampler against quadrature, which shares with it only the prior's constants."""

import numpy as np
import pytest
from scipy import special, stats

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Columns, Dataset, Graph
from bsmmr.studies import gvc


def dataset(family, region, x, y, size, pairs=((0, 1),), weight=1.0, regions=2):
    graph = Graph(tuple("abcd"[:regions]), np.array(pairs).reshape(-1, 2), np.full(len(pairs), weight))
    columns = Columns("y", "region", ("x",), family=family)
    return Dataset(columns, graph, region, x[:, None], y.astype(float), size, np.empty((len(y), 0)))


def quadrature(log_likelihood, intercepts, slopes, weight):
    """First and second moments, (2, regions, terms), with both CAR precisions integrated out by hand."""

    def link(grid):
        gap = grid[:, None] - grid
        return (gvc.PRECISION_RATE + weight * gap**2 / 2) ** -(gvc.PRECISION_SHAPE + 0.5)

    a, b = np.meshgrid(intercepts, slopes, indexing="ij")
    own = [log_likelihood(k, a, b) - gvc.VAGUE_PRECISION * (a**2 + b**2) / 2 for k in (0, 1)]
    own = [np.exp(part - part.max()) for part in own]
    marginals = [own[k] * (link(intercepts) @ own[1 - k] @ link(slopes)) for k in (0, 1)]
    return np.array(
        [[[np.average(term**power, weights=m) for term in (a, b)] for m in marginals] for power in (1, 2)]
    )


def assert_moments(draws, exact):
    batches = np.stack([draws, draws**2], axis=1).reshape(40, -1, *exact.shape).mean(axis=1)
    error = batches.std(axis=0, ddof=1) / np.sqrt(40)
    assert (np.abs(batches.mean(axis=0) - exact) < 4 * error).all(), (batches.mean(axis=0) - exact) / error
    assert (error[0] < 0.05 * np.sqrt(exact[1] - exact[0] ** 2)).all(), "too noisy to show anything"


REGION = np.repeat([0, 1], [12, 6])
X = np.concatenate([np.linspace(0, 1, 12), [0, 0, 0.3, 0.5, 1, 1]])


def test_gaussian_matches_quadrature():
    y = X * (1 + REGION) + np.random.default_rng(1).normal(0, 0.3 + 0.3 * REGION)
    y = stats.zscore(y)

    def log_likelihood(k, a, b):
        x, own = X[k == REGION], y[k == REGION]
        squares = ((own - a[..., None] - b[..., None] * x) ** 2).sum(axis=-1)
        return -(gvc.NOISE_SHAPE + len(x) / 2) * np.log(gvc.NOISE_SCALE + squares / 2)

    exact = quadrature(log_likelihood, np.linspace(-6, 4, 400), np.linspace(-5, 10, 500), weight=2.0)
    fit = gvc.fit_gvc(dataset("gaussian", REGION, X, y, np.ones(18), weight=2.0), iterations=12_000, seed=1)
    assert_moments(fit.coefficients, exact)


def test_binomial_matches_quadrature_where_the_posterior_is_skewed():
    size = np.full(18, 4.0)
    y = np.random.default_rng(2).binomial(4, special.expit(-2.5 + X * (2 + REGION)))

    def log_likelihood(k, a, b):
        chance = special.expit(a[..., None] + b[..., None] * X[k == REGION])
        return stats.binom.logpmf(y[k == REGION], 4, chance).sum(axis=-1)

    exact = quadrature(log_likelihood, np.linspace(-11, 2, 260), np.linspace(-3, 14, 340), weight=0.5)
    fit = gvc.fit_gvc(dataset("binomial", REGION, X, y, size, weight=0.5), iterations=12_000, seed=1)
    assert_moments(fit.coefficients, exact)


def test_units_do_not_matter():
    y = X + np.random.default_rng(3).normal(0, 0.3, 18)
    plain = gvc.fit_gvc(dataset("gaussian", REGION, X, y, np.ones(18)), iterations=50, seed=1)
    odd = gvc.fit_gvc(
        dataset("gaussian", REGION, 40 * X - 7, 900 * y + 5, np.ones(18)), iterations=50, seed=1
    )
    at = np.array([[0.2], [1.5]])
    np.testing.assert_allclose(odd.expected(1, 40 * at - 7), 900 * plain.expected(1, at) + 5)


def test_a_region_without_rows_follows_its_neighbour_and_an_island_without_events_stays_finite():
    region, x = np.repeat([0, 2], 50), np.tile(np.linspace(0, 1, 50), 2)
    y = np.random.default_rng(4).binomial(200, special.expit(2 * x - 1)) * (region == 0)
    fit = gvc.fit_gvc(
        dataset("binomial", region, x, y, np.full(100, 200.0), regions=3), iterations=600, seed=1
    )
    at = np.array([[0.5]])
    assert np.median(fit.expected(1, at)) == pytest.approx(0.5, abs=0.03)
    assert 0 <= fit.expected(2, at).mean() < 1e-3


def test_other_families_are_refused():
    with pytest.raises(InputError, match="not poisson"):
        gvc.fit_gvc(dataset("poisson", REGION, X, REGION, np.ones(18)), iterations=10, seed=1)
