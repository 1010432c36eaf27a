"""Whole fits with turning points, lags, modifiers, offsets, missing cells and new regions."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import bsmmr
from bsmmr.tracking.settings import sqlite_uri
from tests.analysis.planted import covered, fit_of, planted

BRIEF = bsmmr.SamplerSettings(iterations=10_000, burn_in=12_000, chains=1, thin=100)
TURNS = {"a": 14.0, "b": 17.0, "c": 20.0}
COLD, HEAT = np.array([0.1, 0.3, 0.4, 0.2]), np.array([0.6, 0.25, 0.1, 0.05])
ROLES = {"increasing": (), "u_shaped": "x", "lags": {"x": 3}, "time": "day"}


def arms(x, turn):
    return 0.002 * np.maximum(turn - x, 0) ** 2, 0.004 * np.maximum(x - turn, 0) ** 2


def cities(days=250):
    rng, parts = np.random.default_rng(0), []
    for region, turn in TURNS.items():
        x = rng.uniform(0, 32, days)
        cold, heat = arms(x, turn)
        truth = 100 * np.exp(np.convolve(cold, COLD) + np.convolve(heat, HEAT))[:days]
        parts.append(pd.DataFrame({"region": region, "day": np.arange(days), "x": x, "truth": truth}))
    table = pd.concat(parts, ignore_index=True)
    return table.assign(y=rng.poisson(table["truth"]))


@pytest.fixture(scope="module")
def heat():
    return fit_of(cities(), "poisson", sampler=BRIEF, omega=0, **ROLES)


def test_each_region_has_its_turning_point(heat):
    turns = heat.bends(interval=0.999)
    assert turns["region"].tolist() == list(TURNS) and (turns["kind"] == "turning point").all()
    assert ((turns["at_lower"] < list(TURNS.values())) & (turns["at_upper"] > list(TURNS.values()))).all()
    assert turns["at"].is_monotonic_increasing and (turns["slope_below"] < 0).all()
    assert (turns["slope_above"] > 0).all() and (turns["at_upper"] - turns["at_lower"] < 10).all()


def test_each_arm_has_its_lags_and_the_effect_is_their_sum(heat):
    weights = heat.lag_weights(interval=0.999)
    assert weights["arm"].tolist() == ["falling"] * 4 + ["rising"] * 4
    assert covered(weights.assign(y=[*COLD, *HEAT])).all()
    np.testing.assert_allclose(weights.groupby("arm")["weight"].sum(), 1)
    effects = heat.effects({"x": 17}, {"x": [2, 30]}, 0.999).query("column == 'x' and region == 'b'")
    assert covered(effects.assign(y=np.exp(sum(arms(np.array([2, 30]), 17))))).all()


def test_a_scenario_carries_the_lags(heat):
    mild = cities().query("region == 'b'").assign(x=17.0)
    hot = mild.assign(x=mild["x"].mask(mild["day"] == 10, 31.0))
    by_day = heat.total(hot, against=mild, by="day").dropna().set_index("day")["difference"]
    assert by_day[by_day.abs() > 1e-9].index.tolist() == [10, 11, 12, 13]
    assert by_day[10] == pytest.approx(100 * np.expm1(HEAT[0] * arms(31.0, 17)[1]), rel=0.25)


def test_every_draw_turns_once(heat):
    held = pd.DataFrame({"region": "a", "x": np.repeat(np.linspace(-5, 40, 60), 4), "day": np.arange(240)})
    effects = heat._posterior.linear_predictor(0, held[["x"]].to_numpy()[::4])
    rising = np.diff(effects, axis=1) > 1e-9
    falling = np.diff(effects, axis=1) < -1e-9
    assert not (np.maximum.accumulate(rising, axis=1) & falling).any() and rising.any() and falling.any()


def test_the_saved_fit_and_its_report(heat, tmp_path):
    heat.save(tmp_path / "fit")
    again = bsmmr.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(again.predict(cities()), heat.predict(cities()))
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "fit" / "lag_weights.csv"), heat.lag_weights(), check_dtype=False, rtol=1e-3
    )
    page = (tmp_path / "fit" / "report.html").read_text()
    assert "The rising arm of x acts most at lag 0." in page and "turning point" in page


def test_the_logged_model_takes_lags_and_new_regions(tmp_path, empty_store, mlflow, monkeypatch):
    shutil.copy(empty_store, tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    table = cities(30)
    fit = bsmmr.Model(response="y", region="region", family="poisson", **ROLES).fit(
        table,
        omega=0,
        sampler=bsmmr.SamplerSettings(iterations=400, burn_in=400, chains=1, thin=20),
        executor="serial",
        tracking=bsmmr.TrackingSettings(uri=sqlite_uri(tmp_path / "mlflow.db")),
        out=tmp_path / "fit",
        report=False,
        progress=False,
    )
    (folder,) = tmp_path.glob("mlartifacts/models/*/artifacts")
    model, new = mlflow.pyfunc.load_model(str(folder)), table.replace({"region": {"c": "new"}})
    new = new.astype({"day": float})
    found = model.predict(new, params={"unknown_region": "typical"})["prediction"].astype(float)
    np.testing.assert_allclose(found, fit.predict(new, unknown_region="typical")["prediction"])
    assert found.notna().sum() == 81 and model.predict(model.input_example)["prediction"].notna().any()


def test_the_estimator_finds_a_peak():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, (300, 1))
    y = rng.normal(-0.1 * (x[:, 0] - 6) ** 2, 0.2)
    estimator = bsmmr.MonotoneRegressor(peaked=0, sampler=BRIEF, omega=0).fit(x, y)
    (turn,) = estimator.fit_.bends(interval=0.999).itertuples()
    assert turn.at_lower < 6 < turn.at_upper < turn.at_lower + 2 and turn.slope_below > 0 > turn.slope_above
    assert estimator.score(x, y) > 0.93


def test_modifiers_change_a_curves_height_and_place():
    rng, rows = np.random.default_rng(0), 900
    table = pd.DataFrame({"region": rng.choice(["a", "b"], rows), "x": rng.uniform(0, 10, rows)})
    table = table.assign(kind=rng.choice(["oak", "pine"], rows), year=rng.integers(2000, 2021, rows))
    place = 4 + (table["year"] - 2000) / 10
    table["truth"] = np.where(table["kind"] == "oak", 1, 2) * np.tanh(table["x"] - place)
    table["y"] = rng.normal(table["truth"], 0.2)
    plain, modified = (fit_of(table, sampler=BRIEF, modifier=names) for names in ((), ("kind", "year")))
    errors = [(fit.predict(table)["prediction"] - table["truth"]).abs().mean() for fit in (plain, modified)]
    assert errors[1] < 0.06 and errors[0] > 0.3
    oak, pine = (modified.effects({"x": 1, "kind": kind}, {"x": 9})["effect"][0] for kind in ("oak", "pine"))
    assert pine / oak == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("family", ["gaussian", "gamma", "binomial"])
def test_an_offset_is_added_to_the_predictor_as_it_is(family):
    table, rng = planted(family, 400, 0), np.random.default_rng(1)
    known = rng.normal(0, {"gaussian": 1000, "gamma": 3, "binomial": 1}[family], 400)
    if family == "binomial":
        truth = table["n"] / (1 + np.exp(-known) * (table["n"] / table["truth"] - 1))
        y = rng.binomial(table["n"], truth / table["n"])
    else:
        truth, y = (
            table[name] + known if family == "gaussian" else table[name] * np.exp(known)
            for name in ("truth", "y")
        )
    table = table.assign(known=known, truth=truth, y=y)
    band = fit_of(table, family, offset="known", sampler=BRIEF).predict(table)
    sd = (band["upper"] - band["lower"]) / 3.29
    assert ((band["prediction"] - band["truth"]).abs() < 4 * sd).all()
    assert (sd / (1 if family == "gaussian" else band["truth"])).median() < 0.1


def test_missing_cells_get_an_effect_of_their_own():
    table = planted("gaussian", 600, 0)
    gap = table.index % 5 == 0
    table = table.assign(x=table["x"].mask(gap), y=table["y"] + gap, truth=table["truth"] + gap)
    found = fit_of(table, keep_missing=True, sampler=BRIEF).predict(table, interval=0.999)
    assert found["prediction"][gap].mean() == pytest.approx(
        table["truth"][gap].mean(), abs=4 * 0.7 / 120**0.5
    )
    assert covered(found[~gap], "truth").mean() > 0.97


def test_a_new_region_is_a_typical_one_with_a_wider_band(heat):
    rows = cities().query("day < 4").assign(x=28.0)
    new = rows.query("region == 'a'").assign(region="d")
    assert heat.predict(new)["prediction"].isna().all()
    known, typical = (
        heat.predict(rows).query("day == 3"),
        heat.predict(new, unknown_region="typical").iloc[-1],
    )
    assert (
        known["prediction"].min() < typical["prediction"] < known["prediction"].max()
        and typical["extrapolated"]
    )
    assert typical["upper"] - typical["lower"] > 2 * (known["upper"] - known["lower"]).max()
    assert heat.total(new, unknown_region="typical")["total"][0] == pytest.approx(typical["prediction"])


def test_weekly_shocks_are_fitted_as_well_by_time_as_by_a_group():
    rng, rows = np.random.default_rng(0), 600
    table = pd.DataFrame(
        {"region": np.tile(list("abc"), 200), "week": np.arange(rows) // 3, "x": rng.random(rows)}
    )
    table["truth"] = 2 * table["x"] + rng.normal(0, 0.5, 200)[table["week"]]
    table["y"] = rng.normal(table["truth"], 0.2)
    bands = [fit_of(table, sampler=BRIEF, **{role: "week"}).predict(table) for role in ("time", "group")]
    by_time, by_group = ((band["prediction"] - band["truth"]).abs().mean() for band in bands)
    assert by_time < 1.05 * by_group and covered(bands[0], "truth").mean() > 0.82
