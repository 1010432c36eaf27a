"""After random moves, everything that the kernel keeps up by increments equals a slow recomputation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from bsmmr.families import FAMILIES
from bsmmr.kernel.paper.batches import SIZE
from bsmmr.kernel.paper.cells import BATCHES_PER_WORD
from bsmmr.kernel.paper.structures import BIRTH, COUNT_SIZE, LOG_LIKELIHOOD
from bsmmr.model.scaling import fit_scaling
from bsmmr.sampling.paper import problem
from bsmmr.sampling.paper.chain import Chain
from bsmmr.sampling.paper.posterior import LayersPosterior
from bsmmr.sampling.schedule import Schedule
from tests.paper import twin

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


def slow_log_likelihood(data, scaling, engine, surfaces):
    parameters, unit = engine.parameters, scaling.to_unit(data.x)
    level = sum(
        (data.region == region) * twin.level(surface, unit) for region, surface in enumerate(surfaces)
    )
    linear = scaling.design(data.z) @ parameters.coefficient
    predictor = scaling.centre + parameters.baseline[data.region] + level + linear
    mean, size = data.size * np.exp(predictor), parameters.scalars[COUNT_SIZE]
    terms = {
        "gaussian": lambda: stats.norm.logpdf(data.y, predictor, parameters.precision[data.region] ** -0.5),
        "binomial": lambda: stats.binom.logpmf(data.y, data.size, special.expit(predictor)),
        "poisson": lambda: stats.poisson.logpmf(data.y, mean),
        "negative-binomial": lambda: stats.nbinom.logpmf(data.y, size, size / (size + mean)),
    }
    return predictor, terms[data.columns.family]().sum()


def slow_discrepancy(model, scaling, surfaces, first, second):
    low, high = twin.pair_box(model.domain, scaling.boxes[first], scaling.boxes[second])
    return twin.discrepancy(surfaces[first], surfaces[second], low, high, model.p, model.q)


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
def test_caches_equal_a_slow_recomputation(domain, covariates, seed, family, powers, baseline, terms):
    data = simulated(seed, covariates, family, terms=terms)
    cap = 30 if covariates < 3 else 12 - 2 * (covariates - 1)
    model = twin.paper(domain=domain, baseline=baseline, p=powers[0], q=powers[1], max_points=cap)
    scaling = fit_scaling(data, model)
    chain = Chain(data, scaling, model, 1.5, Schedule(1500, 1500, 1500), (seed,))
    chain.run()
    engine, surfaces = chain.problem.engine, twin.live_surfaces(chain)

    assert engine.progress.accepted[BIRTH] > 0
    for surface in surfaces:
        assert twin.is_monotone(surface)
        assert (
            (np.diff(surface[1]) < 0).all()
            and (surface[1] > 0).all()
            and (surface[1] < scaling.mark_range).all()
        )
    predictor, log_likelihood = slow_log_likelihood(data, scaling, engine, surfaces)
    assert engine.parameters.scalars[LOG_LIKELIHOOD] == pytest.approx(log_likelihood, abs=1e-6)
    slow = [slow_discrepancy(model, scaling, surfaces, *pair) for pair in PAIRS]
    assert engine.graph.discrepancy == pytest.approx(slow, rel=1e-6, abs=1e-8)

    posterior = LayersPosterior(data, scaling, model, 1.5, chain.draws())
    for region in np.unique(data.region):
        rows = data.region == region
        stored = posterior.linear_predictor(region, data.x[rows], data.z[rows])[-1]
        assert stored == pytest.approx(predictor[rows], abs=1e-4)


@pytest.mark.parametrize(("family", "terms"), [("gaussian", 0), ("binomial", 0), ("negative-binomial", 1)])
def test_caches_hold_for_points_and_cells_in_many_batches(family, terms):
    data, model = simulated(2, 2, family, rows=6000, terms=terms), twin.paper(eta=100.0, levels=[-2.0, 400.0])
    scaling = fit_scaling(data, model)
    chain = Chain(data, scaling, model, 0.01, Schedule(20_000, 20_000, 20_000), (1,))
    chain.run()
    engine, surfaces = chain.problem.engine, twin.live_surfaces(chain)

    assert engine.points.number.max() > 2 * SIZE and np.diff(engine.blocks.start).max() > BATCHES_PER_WORD
    assert all(map(twin.is_monotone, surfaces))
    log_likelihood = slow_log_likelihood(data, scaling, engine, surfaces)[1]
    assert engine.parameters.scalars[LOG_LIKELIHOOD] == pytest.approx(log_likelihood, abs=1e-5)
    slow = [slow_discrepancy(model, scaling, surfaces, *pair) for pair in PAIRS]
    assert engine.graph.discrepancy == pytest.approx(slow, rel=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("covariates", [1, 2])
def test_tabulated_sums_change_no_decision(monkeypatch, family, covariates):
    data, model, draws = simulated(2, covariates, family, rows=3000), twin.paper(), []
    for fewest in (1, 10**9):
        monkeypatch.setattr(problem, "FEWEST_TABULATED_CELLS", fewest)
        chain = Chain(data, fit_scaling(data, model), model, 5.0, Schedule(10_000, 2000, 100), (1,))
        assert chain.problem.engine.totals.shape[:, 0].any() == (fewest == 1)
        chain.run()
        draws.append(chain.draws())
    assert draws[0].accepted.sum() > 1000
    np.testing.assert_array_equal(draws[0].accepted, draws[1].accepted)
    np.testing.assert_array_equal(draws[0].marks, draws[1].marks)
