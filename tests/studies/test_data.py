"""Formulas, simulated data, the claims protocol and scoring."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import special

from bsmmr.errors import InputError
from bsmmr.studies.claims import Claims
from bsmmr.studies.estimates import Average, PosteriorMean
from bsmmr.studies.formula import evaluate
from bsmmr.studies.settings import ClaimsSettings, RegionSettings, SimulationSettings
from bsmmr.studies.simulation import Simulation

POINTS = np.array([[0.25, 0.0], [1.0, 0.5]])


def simulation(seed=1, family="gaussian", trials=1, **region):
    region = {"surface": "x1 + x2", "rows": 200, "noise_sd": 0.1 if family == "gaussian" else None} | region
    return Simulation(
        SimulationSettings(regions=[RegionSettings(**region)], family=family, trials=trials), seed
    )


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("sqrt(x1) + 2 * x2 ** 2", [0.5, 1.5]),
        ("(x1 > 0.5) + (x2 >= 0.5) - -1", [1, 3]),
        ("min(x1, 0.5) / max(x2, 0.25)", [1, 1]),
        (" 3", [3, 3]),
    ],
)
def test_formulas(formula, values):
    np.testing.assert_allclose(evaluate(formula, POINTS), values)


@pytest.mark.parametrize(
    "formula",
    ["x3", "x1 ^ 2", "x1.real", "open('f')", "sqrt(x1, x2)", "x1 +", "log(x2)", "9 ** 9 ** 9", "'a'"],
)
def test_a_formula_is_arithmetic_and_finite(formula):
    with pytest.raises(InputError, match="surface is"):
        evaluate(formula, POINTS, "surface")


def test_rows_follow_the_design():
    data = simulation(x1=[0.2, 0.9], focus="(x1 > 0.5) * (x2 > 0.5)", focus_rows=150).dataset
    assert len(data.y) == 200
    assert (data.x > 0.5).all(axis=1).sum() == 150
    assert 0.2 <= data.x[:, 0].min() < 0.3 < 0.85 < data.x[:, 0].max() <= 0.9


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_responses_have_the_stated_mean_and_variance(family):
    data = simulation(family=family, trials=20 if family == "binomial" else 1, rows=5000).dataset
    truth = data.x.sum(axis=1)
    chance = special.expit(truth)
    mean, variance = {
        "gaussian": (truth, 0.01),
        "binomial": (20 * chance, 20 * chance * (1 - chance)),
        "poisson": (np.exp(truth), np.exp(truth)),
    }[family]
    residual = (data.y - mean) / np.sqrt(variance)
    for moment in (residual, residual**2 - 1):
        assert abs(moment.mean()) < 4 * moment.std() / np.sqrt(5000)


def test_the_seed_fixes_the_data():
    assert np.array_equal(simulation(0).dataset.y, simulation(0).dataset.y)
    assert not np.array_equal(simulation(0).dataset.y, simulation(1).dataset.y)


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"surface": "x1 - x2"}, "falls with x2"),
        ({"noise_sd": None}, "noise_sd is None"),
        ({"x2": [0.5, 2]}, "x2 is"),
        ({"focus": "x1 > 2", "focus_rows": 5}, "true nowhere"),
        ({"focus": "x1 > 0.5", "focus_rows": 201}, "focus_rows is 201"),
        ({"rows": 0}, "has no rows"),
    ],
)
def test_impossible_regions_are_named(region, message):
    with pytest.raises(InputError, match=message):
        simulation(**region)


def test_errors_are_split_between_the_own_box_and_the_rest():
    def two_draws(region, x):  # their mean is too high by x1
        return x.sum(axis=1) + np.outer([0, 2], x[:, 0])

    result = simulation(x1=[0, 0.7]).assess(PosteriorMean(SimpleNamespace(linear_predictor=two_draws)))
    uniform = 12**-0.5
    exact = {"mae": 0.35, "sd": 0.7 * uniform, "extrapolated_mae": 0.85, "extrapolated_sd": 0.3 * uniform}
    assert result.scores["1"] == pytest.approx(exact, rel=1e-3)
    assert result.metrics("m")["m/mae/region_1"] == result.metrics("m")["m/mae/all"] == pytest.approx(0.35)


def test_the_simulated_claims_say_so_and_hold_out_two_years():
    case = Claims(ClaimsSettings(), seed=1)
    assert "SIMULATED" in case.title
    assert [label.split()[0] for label in case.dataset.graph.labels] == ["Simulated"] * 11
    assert (len(case.dataset.y), len(case.test.y)) == (11 * 2922, 11 * 730)


@pytest.fixture
def claims(tmp_path):
    def read(change=None, **settings):
        frame = pd.DataFrame(
            [
                ["01", "31.12.2000", 1, 10, 4, 0],
                ["01", "2000-01-01", 3, 10, 9, 1],
                ["01", "20010101", 5, 20, 16, 25],
                ["Bærum", "1/2/2002", 0, 10, 0, 4],
                ["Bærum", "2002-03-01", None, 10, 0, 4],
            ],
            columns=["region", "date", "claims", "policies", "rain_today", "rain_yesterday"],
            dtype=object,
        )
        for column, value in (change or {}).items():
            frame.loc[1, column] = value
        frame.to_csv(tmp_path / "claims.csv", index=False, sep=";")
        (tmp_path / "links.csv").write_text("region,neighbour\n01,Bærum\n", encoding="utf-8")
        files = {"data": str(tmp_path / "claims.csv"), "neighbours": str(tmp_path / "links.csv")}
        return Claims(ClaimsSettings(**files | {"test_years": [2001]} | settings), seed=1)

    return read


def test_a_users_table_is_split_by_year_and_scored(claims):
    case = claims()
    assert case.dataset.x.tolist() == [[2, 0], [3, 1], [0, 2]]
    assert case.test.x.tolist() == [[4, 5]]
    assert any("Dropped 1" in notice for notice in case.dataset.notices)
    assert case.assess(Average(case.dataset)).scores == {"01": {"sse": 9, "mae": 3, "sd": 0}, "Bærum": {}}
    half = SimpleNamespace(
        linear_predictor=lambda _, x: np.zeros((1, len(x))), expected=lambda _, x: np.full((1, len(x)), 0.5)
    )
    assert case.assess(PosteriorMean(half)).overall()["sse"] == 25


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"rain_today": -1}, {}, "line 3: rain_today is -1"),
        ({"date": "1/1/00"}, {}, "line 3: date is '1/1/00'"),
        ({"claims": 11}, {}, "line 3: claims is 11"),
        ({}, {"test_years": [1990]}, r"rows for \[2000, 2001, 2002\]"),
        ({}, {"test_years": [2000, 2001, 2002]}, "leave others to fit"),
        ({}, {"trials": "polices"}, "study.claims.trials.*'policies'"),
        ({}, {"neighbours": None}, "Give both files"),
    ],
)
def test_bad_claims_tables_are_named(claims, change, settings, message):
    with pytest.raises(InputError, match=message):
        claims(change, **settings)


def test_the_average_on_chicago_matches_its_reference_score(shared):
    folder = shared / "data" / "chicago_flooding"
    files = {"data": str(folder / "data.csv"), "neighbours": str(folder / "neighbours.csv")}
    case = Claims(
        ClaimsSettings(**files, response="calls", trials="parcels", test_years=[*range(2013, 2017)]), 1
    )
    assert case.assess(Average(case.dataset)).overall()["sse"] == pytest.approx(126_987, abs=1)
