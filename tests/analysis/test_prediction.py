import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from bsmmr.analysis.answers import prediction
from bsmmr.analysis.answers.prediction import predict_grid
from bsmmr.analysis.parameters import parameters
from bsmmr.errors import InputError
from bsmmr.inputs.new_rows import prepare_new
from tests.analysis.simulated import PRESETS, dataset_of, in_units, noisy, sample, simulate

COUNTS = {
    "binomial": lambda unit, rng: rng.binomial(30, expit(3 * unit[:, 0] - 2)),
    "poisson": lambda unit, rng: rng.poisson(30 * np.exp(2 * unit[:, 0] - 2)),
    "negative-binomial": lambda unit, rng: rng.poisson(30 * unit[:, 0] * rng.gamma(3, 1 / 3, len(unit))),
}


def predict(posterior, frame, **options):
    return prediction.predict(posterior, prepare_new(frame, posterior.dataset), **options)


def new_rows(count, area="a", seed=5):
    return in_units(np.random.default_rng(seed).uniform(0.05, 0.95, (count, 2))).assign(area=area)


@pytest.fixture(scope="module", params=PRESETS)
def posterior(request):
    plane = noisy(lambda unit: unit.sum(axis=1), 0.2)
    frame = simulate({"a": plane, "b": plane}, 2, 300)
    return sample(dataset_of(frame, [("a", "b"), ("b", "empty")]), request.param)


def test_columns_are_the_mean_and_quantiles_of_the_draws(posterior):
    rows = new_rows(40)
    draws = posterior.expected(0, rows[["dose", "depth"]].to_numpy())
    table = predict(posterior, rows, interval=0.8, quantiles=[0.5], exceed=1.0)
    assert list(table) == ["prediction", "lower", "upper", "extrapolated", "q0.5", "exceedance"]
    np.testing.assert_allclose(table["prediction"], draws.mean(axis=0))
    np.testing.assert_allclose(
        table[["lower", "q0.5", "upper"]].T, np.quantile(draws, [0.1, 0.5, 0.9], axis=0)
    )
    np.testing.assert_allclose(table["exceedance"], (draws > 1).mean(axis=0))


@pytest.mark.parametrize("observation", [False, True])
def test_means_bands_and_exceedance_are_monotone(posterior, observation):
    steps = np.linspace(-0.2, 1.2, 30)
    rows = in_units(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)).assign(area="b")
    table = predict(posterior, rows, observation=observation, exceed=1.0)
    for name in ("prediction", "lower", "upper", "exceedance"):
        sheet = table[name].to_numpy().reshape(30, 30)
        assert sheet[-1, -1] > sheet[0, 0]
        assert min(np.diff(sheet, axis=0).min(), np.diff(sheet, axis=1).min()) > -1e-8, name


@pytest.mark.parametrize("observation", [False, True])
def test_a_row_gets_the_same_answer_in_any_company(posterior, observation, monkeypatch):
    rows = pd.concat([new_rows(60), new_rows(60, "b")], ignore_index=True)
    together = predict(posterior, rows, observation=observation)
    monkeypatch.setattr(prediction, "BLOCK", 7 * len(posterior.draws))
    for order in (np.random.default_rng(0).integers(0, 120, 200), [77]):
        table = predict(posterior, rows.iloc[order], observation=observation)
        pd.testing.assert_frame_equal(table, together.iloc[order], check_exact=True)


def test_rows_outside_a_regions_data_are_flagged_and_still_predicted(posterior):
    unit = np.array([[0.5, 0.5], [1.5, 0.5], [0.5, -3], [0.5, 0.5]])
    table = predict(posterior, in_units(unit).assign(area=["a", "a", "a", "empty"]))
    assert table["extrapolated"].tolist() == [False, True, True, True]
    assert np.isfinite(table[["prediction", "lower", "upper"]]).all(axis=None)


def test_unusable_rows_keep_their_place_and_say_why(posterior):
    rows = new_rows(4).set_axis(list("wxyz"))
    whole = predict(posterior, rows)
    rows.loc["x", "dose"], rows.loc["y", "area"] = np.nan, "Atlantis"
    table = predict(posterior, rows)
    assert table["prediction"].isna().tolist() == [False, True, True, False]
    assert "dose" in table.at["x", "note"] and "Atlantis" in table.at["y", "note"]
    pd.testing.assert_frame_equal(table.drop(columns="note").loc[["w", "z"]], whole.loc[["w", "z"]])


def test_memory_does_not_grow_with_rows_times_draws(posterior, monkeypatch):
    monkeypatch.setattr(prediction, "BLOCK", 100_000)
    rows = prepare_new(new_rows(30_000), posterior.dataset)
    tracemalloc.start()
    prediction.predict(posterior, rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000 * len(posterior.draws) * 8 / 4


@pytest.mark.parametrize("family", ["gaussian", *COUNTS])
def test_observation_bands_match_the_mixture_over_every_draw(family):
    response = COUNTS.get(family, noisy(lambda unit: 10 * unit[:, 0], 2))
    frame = simulate({"a": response}, 1, 60).assign(n=30)
    size = {"gaussian": {}, "binomial": {"trials": "n"}}.get(family, {"exposure": "n"})
    posterior = sample(dataset_of(frame, family=family, **size), draws=250)
    rows = frame.head(12).assign(n=50)
    table = predict(posterior, rows, observation=True, exceed=8.5)
    rate = posterior.expected(0, rows[["dose"]].to_numpy())
    if family == "gaussian":
        law, step = stats.norm(rate, posterior.noise(0, rate)["noise_sd"]), 0
    elif family == "negative-binomial":
        r = posterior.dispersion[:, None]
        law, step = stats.nbinom(r, r / (r + 50 * rate)), 1
    else:
        law, step = stats.binom(50, rate) if family == "binomial" else stats.poisson(50 * rate), 1
    for name, share in (("lower", 0.05), ("upper", 0.95)):
        assert (law.cdf(table[name]).mean(axis=0) > share - 0.006).all()
        assert (law.cdf(table[name] - step).mean(axis=0) < share + 0.006).all()
    np.testing.assert_allclose(table["exceedance"], law.sf(8.5).mean(axis=0), atol=0.015)
    np.testing.assert_allclose(table["prediction"], rate.mean(axis=0) * (50 if size else 1))


def test_the_union_domain_borrows_a_neighbours_shape_beyond_the_data():
    line = noisy(lambda unit: 2 * unit[:, 0], 0.1)
    frame = simulate({"a": line, "b": line}, 1, 400)
    dataset = dataset_of(frame[(frame["area"] == "b") | (frame["dose"] < 16_000)])
    far = in_units(np.array([[0.9]])).assign(area="a")
    union, apart = (
        predict(sample(dataset, "paper", 100.0, domain=domain), far).iloc[0]
        for domain in ("union", "intersection")
    )
    assert union["extrapolated"]
    assert abs(union["prediction"] - 1.8) < 0.2 < abs(apart["prediction"] - 1.8)


def test_linear_terms_are_reported_and_flagged_outside_their_range():
    frame = simulate({"a": noisy(lambda unit: unit[:, 0], 0.1)}, 1, 300)
    frame["age"] = np.random.default_rng(1).uniform(20, 60, 300)
    frame["y"] -= 0.05 * frame["age"]
    posterior = sample(dataset_of(frame, linear=("age",)))
    table = parameters(posterior).set_index("parameter")
    assert table.at["coefficient", "of"] == "age"
    assert table.at["coefficient", "mean"] == pytest.approx(-0.05, abs=0.002)
    assert table.at["noise_sd", "mean"] == pytest.approx(0.1, abs=0.02)
    rows = pd.DataFrame({"area": "a", "dose": 15_000, "age": [40, 90]})
    assert predict(posterior, rows)["extrapolated"].tolist() == [False, True]


def test_a_grid_agrees_with_predicting_its_rows(posterior):
    grid = predict_grid(posterior, points=4, at={"depth": [0.0085, 0.009]})
    assert len(grid) == 3 * 4 * 2
    table = predict(posterior, grid[["region", "dose", "depth"]].rename(columns={"region": "area"}))
    pd.testing.assert_frame_equal(grid[table.columns], table)
    assert set(predict_grid(posterior, "b")["region"]) == {"b"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": 90}, "between 0 and 1"),
        ({"quantiles": [0.5, 1]}, "quantile is 1"),
        ({"exceed": float("nan")}, "finite"),
        ({"region": "emty"}, "Did you mean 'empty'"),
        ({"at": {"width": 1}}, "no column 'width'"),
        ({"at": {"dose": "high"}}, "finite number"),
        ({"points": 5000}, "75,000,000 rows"),
    ],
)
def test_impossible_requests_are_refused(posterior, options, message):
    with pytest.raises(InputError, match=message):
        predict_grid(posterior, **options)
