"""Simulation-based calibration: with the truth drawn from the prior, its rank among the draws is uniform.

Data sets are kept or discarded by their responses alone, which leaves the ranks uniform.
"""

import numpy as np
import pytest
from scipy import special, stats

from tests.paper import twin

RANGE, CAP, OMEGA, ROWS, REPLICATES, DRAWS = 4.0, 4, 1.0, 14, 200, 19
REGION = np.arange(ROWS) * 2 // ROWS
WHERE = np.array([[0.3, 0.6], [0.9, 0.8]])


def prior_draw(rng):
    """Each region's surface as a function, the baselines, their sd and the noise sd."""
    box = np.zeros(2), np.ones(2)
    while True:
        surfaces = [twin.prior_surface(rng, 1.3, RANGE, *box, CAP) for _ in range(2)]
        sd = rng.gamma(0.5, 1 / 0.02) ** -0.5
        gap = rng.normal(0, sd)
        if rng.random() < np.exp(-OMEGA * twin.discrepancy(*surfaces, *box, 1, 1) - gap**2 / 800):
            baseline = rng.normal(0, 10) + np.array([gap, -gap]) / 2
            break
    return lambda k, x: twin.level(surfaces[k], x), baseline, sd, rng.gamma(3, 1 / 0.5, 2) ** -0.5


def responses(rng, family, predictor, size, noise):
    if family == "gaussian":
        return rng.normal(predictor, noise[REGION])
    if family == "binomial":
        return rng.binomial(size.astype(int), special.expit(predictor))
    mean = size * np.exp(predictor)
    if family == "negative-binomial":
        mean = mean * rng.gamma(noise[0], 1 / noise[0], ROWS)
    return rng.poisson(np.minimum(mean, 1e6))


def ranks(rng, family):
    """The truth's rank for predictors, a coefficient, the baselines' sd, the noise and the log likelihood."""
    size = np.ones(ROWS) if family == "gaussian" else 1.0 + np.arange(ROWS) % 3
    while True:
        surface, baseline, sd, noise = prior_draw(rng)
        x, z, coefficient = rng.random((ROWS, 2)), 0.1 * rng.normal(size=(ROWS, 1)), rng.normal(0, 5)
        noise = noise if family == "gaussian" else np.full(2, np.exp(rng.normal(1, 3)))
        predictor = np.concatenate([baseline[k] + surface(k, x[k == REGION]) for k in (0, 1)])
        predictor += coefficient * z[:, 0]
        y = responses(rng, family, np.clip(predictor, -100, 100), size, noise)
        if family == "gaussian" or 3 <= y.sum() <= (size.sum() - 3 if family == "binomial" else 1000):
            break
    data = twin.dataset(REGION, x, y, pairs=[(0, 1)], family=family, size=size, z=z)
    model = twin.paper(max_points=CAP, eta=1.3, noise_shape=3.0, noise_scale=0.5)
    scaling, seed = twin.plain_scaling(data, RANGE), int(rng.integers(2**31))
    fit = twin.sample(data, model, OMEGA, DRAWS * 800, draws=DRAWS, burn_in=5000, scaling=scaling, seed=seed)

    parameters = fit.parameters()
    named = dict.fromkeys(data.family.noise_names, noise[REGION])
    log_likelihood = data.family.log_density(y, data.family.link.inverse(predictor), size, 1.0, named).sum()
    compared = [(fit.linear_predictor(k, WHERE), baseline[k] + surface(k, WHERE)) for k in (0, 1)]
    compared += [(parameters["coefficient"], coefficient), (parameters["baseline_sd"][:, None], sd)]
    compared.append((parameters["log_likelihood"][:, None], log_likelihood))
    if family == "gaussian":
        compared.append((fit.noise_sd, noise))
    if family == "negative-binomial":
        compared.append((fit.dispersion[:, None], noise[0]))
    return np.concatenate([(draws < truth).sum(axis=0) for draws, truth in compared])


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "negative-binomial"])
def test_ranks_are_uniform(family):
    rng = np.random.default_rng(6)
    table = np.array([ranks(rng, family) for _ in range(REPLICATES)])
    p_values = [stats.chisquare(np.bincount(column // 4, minlength=5)).pvalue for column in table.T]
    # Bonferroni at 1% over the quantities of one case.
    assert min(p_values) > 0.01 / len(p_values), np.round(p_values, 4)
