"""Formulas, simulated data, the claims protocol and scoring."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES
from bsmmr.families.links import IDENTITY, LOGIT
from bsmmr.studies.claims import Claims
from bsmmr.studies.estimates import Average, PosteriorMean
from bsmmr.studies.formula import evaluate
from bsmmr.studies.places import make_map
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

    result = simulation(x1=[0, 0.7]).assess(PosteriorMean(two_draws, IDENTITY))
    uniform = 12**-0.5
    exact = {"mae": 0.35, "sd": 0.7 * uniform, "extrapolated_mae": 0.85, "extrapolated_sd": 0.3 * uniform}
    # The band runs from 0.1 x1 to 1.9 x1 above the truth.
    exact |= {"bias": 0.35, "rmse": 0.7 / 3**0.5, "coverage": 0, "width": 1.8 * 0.35}
    outside = {"bias": 0.85, "rmse": 0.73**0.5, "coverage": 0, "width": 1.8 * 0.85}
    exact |= {f"extrapolated_{name}": value for name, value in outside.items()}
    assert result.scores["1"] == pytest.approx(exact, rel=1e-3)
    assert result.metrics("m")["m/mae/region_1"] == result.metrics("m")["m/mae/all"] == pytest.approx(0.35)


def on_a_map(**settings):
    return SimulationSettings(**{"grid": [2, 3], "rows": 500, "surface": "x1 + u * x2 - v"} | settings)


def test_coverage_is_the_share_of_points_whose_band_holds_the_truth():
    def draws(region, x):  # the band is 0.9 wide, and its middle is too high by x1
        return 2 * x[:, 0] + np.linspace(-0.5, 0.5, 101)[:, None]

    case = Simulation(on_a_map(surface="x1", covariates=3, family="poisson"), seed=1)
    found = case.assess(PosteriorMean(draws, IDENTITY)).overall()
    assert (found["coverage"], found["width"], found["bias"]) == pytest.approx((0.45, 0.9, 0.5))


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_is_drawn_around_a_surface_that_depends_on_the_place(name):
    noise = on_a_map(family="poisson").noise | {"noise_sd": 0.2, "degrees_of_freedom": 9.0}
    surface = "x1 + u * x2 + 0.5 * x3 - v"
    data = Simulation(on_a_map(family=name, trials=7, covariates=3, surface=surface, noise=noise), 1).dataset
    (x1, x2, x3), (row, column) = data.x.T, np.divmod(data.region, 3)
    rate = data.family.link.inverse(x1 + column / 2 * x2 + 0.5 * x3 - row)
    residual = (data.y - data.family.mean(rate, noise) * data.size) / np.sqrt(
        data.family.variance(rate, data.size, data.weight, noise)
    )
    for moment in (residual, residual * column, residual**2 - 1):
        assert abs(moment.mean()) < 4 * moment.std() / np.sqrt(3000)
    assert data.graph.pairs.tolist() == [[0, 1], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [4, 5]]


@pytest.mark.parametrize("name", ["weibull", "poisson", "tweedie"])
def test_censoring_hides_a_share_of_the_same_responses(name):
    exact, limited = (Simulation(on_a_map(family=name, censored=share), 1).dataset for share in (0.0, 0.4))
    hidden = np.isinf(limited.bounds[:, 1])
    assert hidden.mean() == pytest.approx(0.4, abs=4 * np.sqrt(0.24 / len(hidden)))
    assert (limited.y[~hidden] == exact.y[~hidden]).all() and (limited.y <= exact.y).all()
    with pytest.raises(InputError, match="share of at most"):
        on_a_map(family=name, censored=40)


def test_a_surface_that_falls_in_one_place_is_refused():
    with pytest.raises(InputError, match=r"falls with x3 near .*u=1, v=0"):
        Simulation(on_a_map(surface="x1 + (0.7 - u) * x3", covariates=3, family="poisson"), seed=1)


@pytest.mark.parametrize(
    ("content", "places"),
    [
        ("region,neighbour\nb,a\nb,c\nx,y\n", {"a": [1, 1], "b": [0.5, 0], "c": [0, 1], "x": [0.5, 0.5]}),
        ("region,x,y\na,10,0\nb,30,5\nc,50,20\n", {"a": [0, 0], "b": [0.5, 0.25], "c": [1, 1]}),
    ],
    ids=["links", "coordinates"],
)
def test_a_neighbour_file_gives_each_region_a_place(content, places, tmp_path):
    (tmp_path / "map.csv").write_text(content)
    graph, found = make_map(on_a_map(grid=None, neighbour_file=str(tmp_path / "map.csv"), family="poisson"))
    assert {label: found[graph.labels.index(label)].tolist() for label in places} == places


def test_polygons_lie_where_their_file_says(shared):
    file = shared / "neighbour_files" / "columbus.geojson"
    settings = {"grid": None, "neighbour_file": str(file), "family": "poisson"}
    stated = pytest.importorskip("geopandas").read_file(file).sort_values("POLYID")
    with pytest.raises(InputError, match=r"with study\.simulation\.neighbour_id"):
        make_map(on_a_map(**settings))
    places = make_map(on_a_map(**settings, neighbour_id="POLYID"))[1]
    assert min(np.corrcoef(places[:, 0], stated.X)[0, 1], np.corrcoef(places[:, 1], stated.Y)[0, 1]) > 0.98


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
    assert case.assess(Average(case.dataset)).scores == {
        "01": {"sse": 9, "mae": 3, "sd": 0, "rmse": 3, "bias": -3},
        "Bærum": {},
    }
    half = PosteriorMean(lambda _, x: np.zeros((1, len(x))), LOGIT)
    assert case.assess(half).overall()["sse"] == 25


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
