"""After random moves, everything that the kernel keeps up by increments equals a slow recomputation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from bsmmr.families import FAMILIES
from bsmmr.kernel.paper.structures import LOG_LIKELIHOOD, SIZE
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper import problem
from bsmmr.sampling.paper.chain import Chain
from bsmmr.sampling.posterior import Posterior
from bsmmr.sampling.schedule import Schedule
from tests.kernel import twin

PAIRS, WEIGHTS = [(0, 1), (0, 2), (1, 2), (2, 3)], [1.0, 0.5, 2.0, 1.5]


def simulated(seed, covariates, family, rows=90, terms=0):
    """Three regions with ties and different ranges, one without rows and an island."""
    rng = np.random.default_rng(seed)
    region = np.sort(rng.choice([0, 1, 2, 4], rows))
    x = (0.7 * rng.random((rows, covariates)) + 0.08 * region[:, None]).round(1 + seed % 3)
    z = rng.integers(2, size=(rows, terms)) * 3.0
    size = np.ones(rows) if family == "gaussian" else rng.integers(1, 4, rows).astype(float)
    signal = 2 * x.mean(axis=1) + (x[:, 0] > 0.5) - 1
    if family == "gaussian":
        y = 5 + signal + 0.3 * rng.normal(size=rows)
    elif family == "binomial":
        y = rng.binomial(size.astype(int), special.expit(signal))
    else:
        y = rng.poisson(size * np.exp(signal))
    return twin.dataset(region, x, y, pairs=PAIRS, weights=WEIGHTS, regions=5, family=family, size=size, z=z)


def slow_log_likelihood(data, scaling, engine, layers):
    parameters, depth = engine.parameters, engine.prior.depth
    unit, inner = scaling.to_unit(data.x), parameters.baseline[data.region]
    for index, layer in enumerate(layers):
        surface, place = divmod(index, depth)
        factor = data.region == surface
        if surface == 5:
            factor = np.maximum(parameters.loading.reshape(depth, 5)[place, data.region], 0)
        inner = inner + factor * twin.level(layer, unit)
    predictor = scaling.centre + scaling.spread * (inner + scaling.design(data.z) @ parameters.coefficient)
    mean, size = data.size * np.exp(predictor), parameters.scalars[SIZE]
    terms = {
        "gaussian": lambda: stats.norm.logpdf(
            data.y, predictor, scaling.spread / np.sqrt(parameters.precision[data.region])
        ),
        "binomial": lambda: stats.binom.logpmf(data.y, data.size, special.expit(predictor)),
        "poisson": lambda: stats.poisson.logpmf(data.y, mean),
        "negative-binomial": lambda: stats.nbinom.logpmf(data.y, size, size / (size + mean)),
    }
    return predictor, terms[data.columns.family]().sum()


def slow_discrepancy(model, scaling, layers, depth, first, second):
    low, high = twin.pair_box(model.domain, scaling.boxes[first], scaling.boxes[second])
    if model.preset == "paper":
        return twin.discrepancy(layers[first], layers[second], low, high, model.p, model.q)
    nodes = problem.nodes(len(low))
    totals = [sum(twin.level(layer, nodes) for layer in layers[k * depth :][:depth]) for k in (first, second)]
    inside = ((low <= nodes) & (nodes <= high)).all(axis=1)
    return (twin.penalty(*totals, model.p, model.q) * inside).mean()


@pytest.mark.parametrize("preset", ["paper", "default"])
@pytest.mark.parametrize("domain", ["common", "intersection", "union"])
@pytest.mark.parametrize("covariates", [1, 2, 3, 4, 5])
@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 10_000),
    family=st.sampled_from([name for name, family in FAMILIES.items() if family.paper_code is not None]),
    powers=st.sampled_from([(1.0, 1.0), (-1.0, 1.0), (0.5, 2.0), (3.0, 0.5), (-0.7, 0.0)]),
    baseline=st.sampled_from(["car", "none"]),
    terms=st.integers(0, 2),
)
def test_caches_equal_a_slow_recomputation(preset, domain, covariates, seed, family, powers, baseline, terms):
    data = simulated(seed, covariates, family, terms=terms)
    cap = 30 if covariates < 3 else 12 - 2 * (covariates - 1)
    model = ModelSettings(
        preset=preset, domain=domain, baseline=baseline, p=powers[0], q=powers[1], max_points=cap
    )
    scaling = fit_scaling(data, model)
    chain = Chain(data, scaling, model, 1.5, Schedule(1500, 1500, 1500), (seed,))
    chain.run()
    engine, layers = chain.problem.engine, twin.live_layers(chain)

    assert sum(len(marks) for _, marks in layers) > 0
    for layer in layers:
        assert twin.is_monotone(layer)
        assert (
            (np.diff(layer[1]) < 0).all() and (layer[1] > 0).all() and (layer[1] < scaling.mark_range).all()
        )
    predictor, log_likelihood = slow_log_likelihood(data, scaling, engine, layers)
    assert engine.parameters.scalars[LOG_LIKELIHOOD] == pytest.approx(log_likelihood, abs=1e-6)
    slow = [slow_discrepancy(model, scaling, layers, engine.prior.depth, *pair) for pair in PAIRS]
    # With q = 0 or 0.5, the rounding of two equal sums of levels is magnified.
    assert engine.graph.discrepancy == pytest.approx(slow, rel=1e-6, abs=1e-8)

    posterior = Posterior(data, scaling, model, 1.5, chain.draws())
    for region in np.unique(data.region):
        rows = data.region == region
        stored = posterior.linear_predictor(region, data.x[rows], data.z[rows])[-1]
        assert stored == pytest.approx(predictor[rows], abs=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("covariates", [1, 2])
def test_tabulated_sums_change_no_decision(monkeypatch, family, covariates):
    data, model, draws = simulated(2, covariates, family, rows=3000), ModelSettings(preset="paper"), []
    for fewest in (1, 10**9):
        monkeypatch.setattr(problem, "FEWEST_TABULATED_CELLS", fewest)
        chain = Chain(data, fit_scaling(data, model), model, 5.0, Schedule(10_000, 2000, 100), (1,))
        assert chain.problem.engine.totals.shape[:, 0].any() == (fewest == 1)
        chain.run()
        draws.append(chain.draws())
    assert draws[0].accepted.sum() > 1000
    np.testing.assert_array_equal(draws[0].accepted, draws[1].accepted)
    np.testing.assert_array_equal(draws[0].marks, draws[1].marks)
