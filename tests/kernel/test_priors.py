"""A chain without data must reproduce the prior, and must not if its acceptance ratio is wrong."""

import functools

import numpy as np
import pytest

from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper import problem
from bsmmr.sampling.paper.chain import Chain
from bsmmr.sampling.schedule import Schedule
from tests.kernel import prior_samplers, twin

LIMIT = 4.5  # standard errors; a case compares up to 70 means
RANGE, CAP = 2.0, 5


def summary(layers):
    """For each layer: its points, their dimensions, a coordinate, its top mark and two of its levels."""
    where = np.array([[0.35] * layers[0][0].shape[1], [0.8] * layers[0][0].shape[1]])
    return np.concatenate(
        [
            [
                len(marks),
                (at > 0).sum(),
                at[:, 0].sum(),
                marks.max(initial=0),
                *twin.level((at, marks), where),
            ]
            for at, marks in layers
        ]
    )


def chain_draws(data, scaling, model, omega, iterations, log_birth_odds=0.0):
    chain = Chain(data, scaling, model, omega, Schedule(iterations, 5000, iterations // 2000), (3,))
    engine = chain.problem.engine
    prior = engine.prior._replace(log_birth_odds=log_birth_odds)
    chain.problem = chain.problem._replace(engine=engine._replace(prior=prior))
    chain.run()
    return chain.draws()


def paper_z_scores(covariates, domain, p, q, baseline, log_birth_odds=0.0):
    data = twin.no_rows(2, covariates, pairs=[(0, 1)], weights=[1.5])
    boxes = np.array([[[0.0], [0.7]], [[0.25], [0.9]]]).repeat(covariates, axis=2)
    eta, omega = (10.0, 2.0, 1.3)[covariates - 1], 2.0
    model = ModelSettings(preset="paper", eta=eta, p=p, q=q, domain=domain, baseline=baseline, max_points=CAP)
    draws = chain_draws(data, twin.plain_scaling(data, RANGE, boxes), model, omega, 600_000, log_birth_odds)

    rng, box = np.random.default_rng(0), twin.pair_box(domain, *boxes)
    births = boxes if domain == "intersection" else [box, box]
    pairs = [[prior_samplers.paper_layer(rng, eta, RANGE, *own, CAP) for own in births] for _ in range(2500)]
    weights = np.exp([-omega * 1.5 * twin.discrepancy(*pair, *box, p, q) for pair in pairs])
    ours = np.array([summary(layers) for layers in twin.stored_layers(draws)])
    return twin.z_scores(ours, np.array([summary(pair) for pair in pairs]), weights)


@pytest.mark.parametrize(
    "case",
    [
        (1, "common", 2.0, 0.0, "car"),
        (2, "common", 1.0, 1.0, "none"),
        (2, "intersection", -1.0, 1.0, "car"),
        (3, "union", 0.5, 2.0, "none"),
    ],
)
def test_the_paper_prior_is_recovered(case):
    assert np.abs(paper_z_scores(*case)).max() < LIMIT


def test_a_wrong_paper_ratio_is_caught():
    assert np.abs(paper_z_scores(2, "common", 1.0, 1.0, "none", log_birth_odds=0.2)).max() > LIMIT


@functools.cache
def default_prior(regions, covariates):
    rng = np.random.default_rng(1)
    return [prior_samplers.default_layers(rng, regions, covariates, RANGE, CAP) for _ in range(4000)]


def default_z_scores(regions, covariates, omega, log_birth_odds=0.0):
    data = twin.no_rows(regions, covariates, pairs=[(0, 1)][: regions - 1])
    model, states = ModelSettings(max_points=CAP), default_prior(regions, covariates)
    draws = chain_draws(data, twin.plain_scaling(data, RANGE), model, omega, 1_000_000, log_birth_odds)
    nodes, depth, weights = problem.nodes(covariates), draws.counts.shape[2], None
    if omega:
        levels = np.array([[twin.level(layer, nodes) for layer in layers] for layers in states])
        difference = levels[:, :depth].sum(axis=1) - levels[:, depth : 2 * depth].sum(axis=1)
        weights = np.exp(-omega * (difference**2).mean(axis=1))
    ours = np.array([summary(layers) for layers in twin.stored_layers(draws)])
    return twin.z_scores(ours, np.array([summary(layers) for layers in states]), weights)


@pytest.mark.parametrize("case", [(1, 1, 0.0), (1, 2, 0.0), (1, 3, 0.0), (2, 2, 8.0)])
def test_the_default_prior_is_recovered(case):
    assert np.abs(default_z_scores(*case)).max() < LIMIT


def test_a_wrong_default_ratio_is_caught():
    assert np.abs(default_z_scores(1, 2, 0.0, log_birth_odds=0.15)).max() > LIMIT


@pytest.mark.parametrize("covariates", [1, 2, 3, 4, 5])
def test_the_default_prior_stays_far_from_the_cap(covariates):
    data, model = twin.no_rows(1, covariates), ModelSettings()
    draws = chain_draws(data, twin.plain_scaling(data, 10.0), model, 0.0, 1_000_000)
    assert 30 < draws.counts.max() < model.point_cap
    assert draws.counts.mean() < 50
