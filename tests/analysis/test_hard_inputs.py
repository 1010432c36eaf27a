"""Thresholds and inclusion on tables that defeat a rule in the response's units."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bsmmr
from tests.analysis.planted import HARD, covered, fit_of
from tests.report.reading import words_of

SAMPLER = bsmmr.SamplerSettings(iterations=10_000, burn_in=20_000, chains=2, thin=100)


@pytest.mark.parametrize(("name", "family"), [("step_binary", "binomial"), ("step_counts", "poisson")])
def test_one_step_in_each_region(name, family):
    table = fit_of(HARD / f"{name}.csv", family, sampler=SAMPLER).thresholds()
    assert list(table["region"]) == ["r00", "r01", "r02"] and (table["occurrence"] > 0.9).all()
    assert list(table["x"]) == pytest.approx([40] * 3, abs=1.5)
    assert (table["x_lower"] < 40).all() and (table["x_upper"] > 40).all()


def test_a_staircase_of_nine_lists_nine():
    longer = bsmmr.SamplerSettings(iterations=20_000, burn_in=40_000, chains=2, thin=200)
    table = fit_of(HARD / "stairs.csv", sampler=longer).thresholds().sort_values("x")
    assert list(table["x"]) == pytest.approx(range(10, 100, 10), abs=0.3)
    assert list(table["jump"]) == pytest.approx([1] * 9, abs=0.1) and (table["occurrence"] > 0.9).all()


def test_a_covariate_that_triples_a_rare_risk_matters_and_an_idle_one_does_not():
    frame = pd.read_csv(HARD / "rare_event.csv")
    frame["idle"] = np.random.default_rng(0).random(len(frame))
    short = bsmmr.SamplerSettings(iterations=2000, burn_in=2000, chains=1, thin=40)
    table = fit_of(frame, "binomial", sampler=short, increasing=["x", "idle"]).inclusion()
    probability = table.groupby("covariate")["probability"]
    assert probability.min()["x"] > 0.9 and probability.max()["idle"] < 0.5


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_small_effect_in_many_rows_matters(family):
    """Of six standard errors: under a tenth of one row's noise, and of the other effect."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.integers(8, size=(50_000, 3)) / 7, columns=["x", "small", "idle"])
    h = 3.2 * (frame["x"] - 0.5) + 0.18 * frame["small"]
    frame["y"] = rng.normal(h, 2.2) if family == "gaussian" else rng.binomial(1, expit(h))
    fit = fit_of(frame.assign(region="a"), family, sampler=SAMPLER, increasing=["x", "small", "idle"])
    probability = fit.inclusion().set_index("covariate")["probability"]
    assert probability.drop("idle").min() > 0.95 and probability["idle"] < 0.5


@pytest.mark.parametrize("family", ["gaussian", "student-t"])
def test_a_constant_region_is_named_and_does_not_stop_the_chains(family):
    fit = fit_of(HARD / "constant_region.csv", family, sampler=None)
    assert any("one value in all rows of 'r00'" in notice for notice in fit.summary["notices"])
    assert not [warning for warning in fit.warnings() if "converged" in warning or "diverged" in warning]
    found = fit.predict(HARD / "constant_region.csv").astype({"truth": float})
    assert covered(found, "truth").mean() > 0.8


def test_a_far_value_leaves_the_others_their_line():
    fit = fit_of(HARD / "far_value.csv", sampler=SAMPLER)
    line = fit.predict_grid("r00", at={"x": [0.1, 0.5, 0.8, 0.9, 0.98]})
    np.testing.assert_allclose(line["prediction"], 4 * line["x"], atol=0.15)
    assert fit.thresholds().empty and any("x is 9999" in notice for notice in fit.summary["notices"])


def test_burn_in_finds_the_curve_of_huge_counts():
    """From a flat start, whose Pearson statistic is some 200,000 a row."""
    found = fit_of(HARD / "huge_counts.csv", "poisson", sampler=SAMPLER).predict(HARD / "huge_counts.csv")
    large = found.astype({"truth": float}).query("truth > 10_000")
    np.testing.assert_allclose(large["prediction"], large["truth"], rtol=0.02)


def counties(folder, name, **changes):
    model = bsmmr.Model(
        response="deaths", region="county", increasing="poverty", family="poisson", exposure="people"
    )
    rows = pd.read_csv(HARD / folder / f"{name}.csv", dtype={"county": str}).assign(**changes)
    options = {"omega": 10, "sampler": SAMPLER, "executor": "serial", "progress": False}
    return model.fit(rows, HARD / folder / "neighbours.csv", **options)


def confounded(fit):
    return any("trend over the map" in warning for warning in fit.warnings())


def test_a_covariate_that_is_constant_within_regions_can_matter():
    fit = counties("region_level", "data")
    table = fit.inclusion()
    assert table["probability"].min() > 0.9 and not confounded(fit)
    assert np.exp(table["effect"].mean()) == pytest.approx(2.9, rel=0.15)
    assert "poverty matters in every region" in words_of(fit._posterior)
    idle = counties("region_level", "data", poverty=lambda rows: rows["county"].astype(int) * 37 % 23)
    assert idle.inclusion()["probability"].max() < 0.5


@pytest.mark.parametrize("name", ["data", "control"])
def test_an_effect_that_only_the_trend_of_the_map_bears_out_is_warned_of(name):
    assert confounded(counties("confounding", name)) == (name == "data")


def test_a_covariate_without_an_effect_is_not_sure_to_have_one():
    rows = pd.read_csv(HARD / "no_effect.csv")
    assert fit_of(rows, "poisson").total(rows, against=rows.assign(x=0))["probability_positive"][0] < 0.3
