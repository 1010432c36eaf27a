"""The span of omega that is searched runs from no restraint to pooled regions."""

from dataclasses import replace

import numpy as np
import pytest

from bsmmr.model.presets import PRESETS
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.engines import engine_of
from bsmmr.sampling.omega import omega_span
from bsmmr.sampling.schedule import Schedule
from tests.additive.problems import problem


def span(dataset, preset):
    model = ModelSettings(preset=preset)
    return np.array(omega_span(dataset, fit_scaling(dataset, model), model))


def unlike(rows):
    """Two regions of counts, level in one and rising in the other."""
    dataset = problem("poisson", regions=2, rows=rows, covariates=1).dataset
    x = np.random.default_rng(0).random((rows, 1))
    rate = np.exp(dataset.region * (2 * x[:, 0] - 1))
    return replace(dataset, x=x, y=np.random.default_rng(1).poisson(dataset.size * rate).astype(float))


@pytest.mark.parametrize("preset", PRESETS)
def test_its_ends_leave_regions_apart_and_pool_them(preset):
    dataset, model = unlike(600), ModelSettings(preset=preset)
    scaling, engine, gaps = fit_scaling(dataset, model), engine_of(model), []
    for omega in (0.0, *span(dataset, preset)):
        chain = engine.chain(dataset, scaling, model, omega, Schedule(20_000, 20_000, 200), (0,), None)
        chain.run()
        posterior = engine.posterior(dataset, scaling, model, omega, chain.draws())
        level, rising = (np.diff(posterior.surface(k, np.array([[0.1], [0.9]]))).mean() for k in (0, 1))
        gaps.append(rising - level)
    free, low, high = gaps
    assert free > 1 and low > 0.7 * free and abs(high) < 0.1  # the true gap is 1.6


@pytest.mark.parametrize("preset", PRESETS)
def test_it_follows_the_rows_the_links_and_the_map(preset):
    dataset = unlike(600)
    first = span(dataset, preset)
    twice = dataset.take(np.repeat(np.arange(600), 2))
    np.testing.assert_allclose(span(twice, preset) / first, [1, 2], rtol=0.01)
    heavier = replace(dataset, graph=replace(dataset.graph, weights=4 * dataset.graph.weights))
    np.testing.assert_allclose(span(heavier, preset), first / 4)
    low, high = span(problem("poisson", regions=60, rows=30).dataset, preset)  # half have no rows
    assert 0 < low < first[0] / 30 and 100 * low < high < np.inf
