"""A chain without data must reproduce the prior, and must not if its acceptance ratio is wrong."""

import numpy as np
import pytest

from bsmmr.sampling.paper.chain import Chain
from bsmmr.sampling.schedule import Schedule
from tests.paper import twin

LIMIT = 4.5  # standard errors; a case compares 12 means
RANGE, CAP = 2.0, 5


def summary(surfaces):
    """For each surface: its points, their dimensions, a coordinate, its top mark and two of its levels."""
    where = np.array([[0.35] * surfaces[0][0].shape[1], [0.8] * surfaces[0][0].shape[1]])
    return np.concatenate(
        [
            [
                len(marks),
                (at > 0).sum(),
                at[:, 0].sum(),
                marks.max(initial=0),
                *twin.level((at, marks), where),
            ]
            for at, marks in surfaces
        ]
    )


def chain_draws(data, scaling, model, omega, iterations, error):
    """`error` is added to the log ratio of a birth, and taken from that of a death."""
    chain = Chain(data, scaling, model, omega, Schedule(iterations, 5000, iterations // 2000), (3,))
    engine = chain.problem.engine
    prior = engine.prior._replace(log_point_cost=engine.prior.log_point_cost + error)
    chain.problem = chain.problem._replace(engine=engine._replace(prior=prior))
    chain.run()
    return chain.draws()


def z_scores(covariates, domain, p, q, baseline, error=0.0):
    data = twin.no_rows(2, covariates, pairs=[(0, 1)], weights=[1.5])
    boxes = np.array([[[0.0], [0.7]], [[0.25], [0.9]]]).repeat(covariates, axis=2)
    eta, omega = (10.0, 2.0, 1.3)[covariates - 1], 2.0
    model = twin.paper(eta=eta, p=p, q=q, domain=domain, baseline=baseline, max_points=CAP)
    draws = chain_draws(data, twin.plain_scaling(data, RANGE, boxes), model, omega, 600_000, error)

    rng, box = np.random.default_rng(0), twin.pair_box(domain, *boxes)
    births = boxes if domain == "intersection" else [box, box]
    pairs = [[twin.prior_surface(rng, eta, RANGE, *own, CAP) for own in births] for _ in range(2500)]
    weights = np.exp([-omega * 1.5 * twin.discrepancy(*pair, *box, p, q) for pair in pairs])
    ours = np.array([summary(surfaces) for surfaces in twin.stored_surfaces(draws)])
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
def test_the_prior_is_recovered(case):
    assert np.abs(z_scores(*case)).max() < LIMIT


def test_a_wrong_ratio_is_caught():
    assert np.abs(z_scores(2, "common", 1.0, 1.0, "none", error=0.2)).max() > LIMIT
