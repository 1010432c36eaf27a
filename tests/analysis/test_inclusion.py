import numpy as np
import pytest
from scipy.special import expit

from bsmmr.analysis.findings.inclusion import inclusion
from tests.analysis.simulated import PRESETS, dataset_of, noisy, sample, simulate


def signal(unit):
    return unit[:, 0] + 0.6 * unit[:, 1]


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_idle_one_of_three_covariates_is_told_apart(family, preset):
    binomial = family == "binomial"
    response = (
        (lambda unit, rng: rng.binomial(60, expit(signal(unit) - 1))) if binomial else noisy(signal, 0.2)
    )
    frame = simulate({"a": response, "b": response}, 3, 800).assign(n=60)
    dataset = dataset_of(frame, family=family, trials="n" if binomial else None)
    table = inclusion(sample(dataset, preset, iterations=20_000))
    assert list(table) == ["region", "covariate", "probability", "effect"]
    idle = table["covariate"] == "year"
    assert (table.loc[idle, "probability"] < 0.5).all()
    assert (table.loc[~idle, "probability"] > 0.9).all()
    truth = table["covariate"].map({"dose": 0.95, "depth": 0.57, "year": 0})
    np.testing.assert_allclose(table["effect"], truth, atol=0.17)


@pytest.mark.parametrize("preset", PRESETS)
def test_each_region_has_its_own_answer(preset):
    responses = {
        "dose": noisy(lambda unit: unit[:, 0], 0.2),
        "depth": noisy(lambda unit: unit[:, 1], 0.2),
        "flat": noisy(lambda unit: 0 * unit[:, 0], 0.2),
    }
    posterior = sample(dataset_of(simulate(responses, 2, 500)), preset, omega=0.0, iterations=20_000)
    table = inclusion(posterior)
    matters = table["region"] == table["covariate"]
    assert (table.loc[matters, "probability"] > 0.9).all()
    assert (table.loc[~matters, "probability"] < 0.5).all()
    assert (inclusion(posterior, min_effect=2)["probability"] == 0).all()


def test_points_heaped_up_by_the_prior_do_not_make_an_idle_covariate_matter():
    frame = simulate({"a": noisy(lambda unit: 1000 * signal(unit), 300)}, 3, 800)
    posterior = sample(dataset_of(frame), "paper", iterations=20_000)
    assert posterior.point_counts.mean() > 150
    probability = inclusion(posterior).set_index("covariate")["probability"]
    assert probability["year"] < 0.5 and probability.drop("year").min() > 0.9


def test_a_covariate_that_is_rarely_above_zero_can_matter():
    frame = simulate({"a": noisy(lambda unit: 0 * unit[:, 0], 0.2)}, 1, 800)
    frame["dose"] = (np.arange(800) < 12) * 5.0
    frame["y"] += frame["dose"] / 5
    row = inclusion(sample(dataset_of(frame))).iloc[0]
    assert row["probability"] > 0.9 and row["effect"] == pytest.approx(1, abs=0.25)
