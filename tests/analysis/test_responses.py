"""Whole fits of censored, ordinal, extreme and weighted responses, and what they answer."""

import logging

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bsmmr
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.prepare import prepare
from bsmmr.model.scaling import fit_scaling
from tests.analysis.planted import PARAMETERS, covered, fit_of, planted

BRIEF = bsmmr.SamplerSettings(iterations=2000, burn_in=2000, chains=1, thin=10)
SERIAL = {"executor": "serial", "progress": False}


def followed_up(rows, seed):
    """Weibull times, of which about 40% outlast the study."""
    frame = planted("weibull", rows, seed)
    end = np.random.default_rng(seed).exponential(1.8, rows)
    return frame.assign(y=frame["y"].clip(upper=end), died=frame["y"] <= end)


def test_survival_gives_the_median_and_the_chance_of_surviving(tmp_path):
    fit = fit_of(followed_up(900, 0), "weibull", censored="died=false", sampler=BRIEF)
    new, shape = followed_up(600, 1), PARAMETERS["weibull"]["shape"]
    truth = stats.weibull_min(shape, scale=new["truth"] / special.gamma(1 + 1 / shape))
    table = fit.predict(new.drop(columns=["y", "died"]), exceed=1.0, interval=0.999)
    for name, value in (("median", truth.median()), ("survival", truth.sf(1.0))):
        assert (table[f"{name}_lower"] <= value).mean() > 0.95 < (value <= table[f"{name}_upper"]).mean()
        assert np.abs(table[name] / value - 1).median() < 0.1
    by_row = np.where(new["died"], truth.logpdf(new["y"]), truth.logsf(new["y"]))
    assert fit.score(new)["log_density"][0] == pytest.approx(by_row.mean(), abs=0.02)
    fit.save(tmp_path / "fit", report=False)
    pd.testing.assert_frame_equal(bsmmr.load(tmp_path / "fit").score(), fit.score())


def test_each_level_of_an_ordinal_response_gets_its_probability():
    frame, labels = planted("ordinal", 900, 0), ["never", "seldom", "at times", "often", "always"]
    y = pd.Series(pd.Categorical.from_codes(frame["y"] - 1, labels, ordered=True), name="answer")
    x = frame[["x", "region"]]
    estimator = bsmmr.MonotoneRegressor(
        increasing="x", region="region", family="ordinal", sampler=BRIEF, omega=0
    )
    table = estimator.fit(x, y).fit_.predict(x)
    shares = table[[f"p_{label}" for label in labels]]
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(shares @ np.arange(5), estimator.predict(x))
    np.testing.assert_allclose(shares.mean(), y.value_counts(normalize=True)[labels], atol=0.015)
    assert estimator.score(x, y) == pytest.approx(
        1 - np.var(y.cat.codes - frame["truth"]) / y.cat.codes.var(), abs=0.02
    )


def test_a_pareto_tail_without_a_mean_says_so_and_has_quantiles(caplog):
    frame = planted("pareto", 900, 0)
    truth = stats.genpareto(1.4, scale=frame["truth"])
    fit = fit_of(frame.assign(y=truth.rvs(random_state=0)), "pareto", sampler=BRIEF)
    assert any("mean does not exist" in warning for warning in fit.warnings())
    caplog.clear()
    with caplog.at_level(logging.WARNING, "bsmmr"):
        table = fit.predict(frame, observation=True, quantiles=[0.9])
    assert "mean does not exist" in caplog.text
    assert np.isinf(table["prediction"]).all() and np.isinf(fit.total(frame)["total"][0])
    for name, share in (("median", 0.5), ("q0.9", 0.9), ("percentile_99", 0.99)):
        assert truth.sf(table[name]).mean() == pytest.approx(
            1 - share, abs=4 * np.sqrt(share * (1 - share) / 900)
        )


def test_hidden_counts_give_the_fit_of_the_whole_table_with_wider_bands():
    frame = planted("poisson", 300, 0)
    frame["n"] //= 5
    frame["y"] = np.random.default_rng(0).binomial(frame["y"], 0.2)
    hidden = frame.assign(y=frame["y"].astype(str).mask(frame["y"] < 10, "Suppressed"))
    # The bands differ by about 12%, which the ends of a 99% band resolve only with thousands of draws.
    long = bsmmr.SamplerSettings(iterations=400_000, burn_in=20_000, chains=1, thin=100)
    fits = (
        fit_of(frame, "poisson", sampler=long),
        fit_of(hidden, "poisson", interval_code="Suppressed=0-9", sampler=long),
    )
    whole, partial = (fit.total(frame, interval=0.99).iloc[0] for fit in fits)
    assert partial["lower"] < whole["total"] < partial["upper"]
    assert 1 < (partial["upper"] - partial["lower"]) / (whole["upper"] - whole["lower"]) < 2
    assert fits[1].score()["observed"][0] == pytest.approx(frame["y"].sum(), rel=0.04)


def test_a_frequency_table_has_the_draws_and_totals_of_its_rows():
    people = planted("binomial", 600, 0).assign(
        x=lambda t: t["x"] // 20, y=lambda t: 1 * (t["y"] > t["n"] / 2)
    )
    people = people[["region", "x", "y"]]
    tally = people.value_counts().reset_index(name="people")
    rows, table = (
        fit_of(people, "binomial", sampler=BRIEF),
        fit_of(tally, "binomial", frequency="people", sampler=BRIEF),
    )
    np.testing.assert_array_equal(rows.draws(tally), table.draws(tally))
    pd.testing.assert_frame_equal(rows.total(people), table.total(tally))


def survey(rows, seed):
    """The ill are sampled three times as often, and weigh a third as much."""
    rng = np.random.default_rng(seed)
    x = rng.random(3 * rows)
    frame = pd.DataFrame(
        {"region": rng.choice(list("abc"), len(x)), "x": x, "truth": special.expit(2 * x - 2)}
    )
    frame["y"] = rng.binomial(1, frame["truth"])
    frame["w"] = np.where(frame["y"], 17.0, 51.0)
    return frame[rng.random(len(x)) < 17 / frame["w"]]


def test_survey_weights_undo_the_sampling_and_their_unit_changes_only_totals():
    frame = survey(600, 0)
    more = frame.assign(w=1000 * frame["w"])
    fit, other = (fit_of(each, "binomial", survey_weight="w", sampler=BRIEF) for each in (frame, more))
    assert covered(fit.predict(frame, interval=0.999), "truth").all()
    assert frame["y"].mean() > fit.predict(frame, interval=0.999)["upper"].mean()
    np.testing.assert_array_equal(fit.draws(frame), other.draws(more))
    pd.testing.assert_frame_equal(fit.score(), other.score())
    total = fit.total(frame)["total"][0]
    assert total == pytest.approx(frame["w"] @ frame["y"], rel=0.05)
    assert other.total(more)["total"][0] == pytest.approx(1000 * total)


@pytest.mark.parametrize("limit", [0, 0.1])
@pytest.mark.parametrize("family", ["gamma", "tweedie"])
def test_only_a_tail_that_is_too_heavy_tempers_the_likelihood(family, limit):
    """The power is the variance at the likeliest parameters over the true one. Small claims may be hidden."""
    rng, rows = np.random.default_rng(0), 10_000
    x, number = rng.random(rows), np.ones(rows, int) if family == "gamma" else rng.poisson(0.3, rows)

    def power(each):
        y = np.exp(0.1 * x) * np.bincount(np.repeat(np.arange(rows), number), each, rows)
        table = {"x": x, "y": np.where((y > 0) & (y < limit), "(0, 0.1]", y.astype(str))}
        dataset = prepare(table, None, Columns("y", None, ("x",), family=family))
        return fit_scaling(dataset, bsmmr.ModelSettings()).power

    assert power(rng.gamma(0.5, 2, number.sum())) == 1
    each = rng.lognormal(-1.125, 1.5, number.sum())
    allowed, true = 1 / stats.gamma.fit(each, floc=0)[0], stats.variation(each) ** 2
    counted = family == "tweedie"  # whose number of claims varies too
    assert power(each) == pytest.approx((allowed + counted) / (true + counted), rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("family", PARAMETERS)
def test_the_search_the_checks_and_the_report_take_intervals_and_survey_weights(family, tmp_path):
    frame = planted(family, 400, 0)
    low, high = frame["y"].quantile([0.3, 0.9], interpolation="nearest")
    cells = frame["y"].astype(str).mask(frame["y"] <= low, f"<={low}").mask(frame["y"] >= high, f">={high}")
    order = {"order": {"y": range(1, 6)}} if family == "ordinal" else {}
    frame = frame.assign(y=cells, w=1.0 + frame.index % 3)
    long = bsmmr.SamplerSettings(iterations=115_000, thin=115)  # a band of 99.9% needs thousands of draws
    fit = fit_of(frame, family, omega="auto", survey_weight="w", sampler=long, **order)
    assert fit.summary["tuning"]["criterion"] == "log_density"
    assert not [each for each in fit.summary["evaluations"] if each.get("failure")]
    assert not {warning.kind for warning in fit._warnings} & {"outlier", "direction", "overdispersion"}
    assert covered(fit.predict(frame, interval=0.999), "truth").mean() > 0.95
    score = fit.score().iloc[0]
    assert score["coverage"] > 0.82 and score["observed"] == pytest.approx(
        score["expected"], rel=0.05, abs=10
    )
    assert fit.to_arviz().constant_data["most"].size == 400
    fit.save(tmp_path / "fit")
    assert "The model reproduces the data." in (tmp_path / "fit" / "report.html").read_text()


@pytest.mark.slow
def test_tables_from_the_field(shared):
    def fit(name, **roles):
        folder = shared / "field_inputs" / name
        return bsmmr.Model(region="county", **roles).fit(
            folder / "data.csv", folder / "neighbours.csv", omega=10, **SERIAL
        )

    roles = {"response": "deaths", "increasing": "poverty", "family": "poisson", "exposure": "people"}
    effects = fit("suppressed", interval_code="Suppressed=0-9", **roles).effects(
        {"poverty": 5}, {"poverty": 25}
    )
    assert effects["lower"][0] < 2.72 < effects["upper"][0] and effects["lower"][0] > 1.69
    risks = fit("frequency_table", response="ill", increasing="age", family="binomial", frequency="n")
    assert risks.predict_grid(points=2).groupby("age")["prediction"].mean().tolist() == pytest.approx(
        [0.06, 0.8], abs=0.02
    )
    pressures = fit("survey_weights", response="pressure", increasing="age", survey_weight="weight")
    band = pressures.predict(shared / "field_inputs" / "survey_weights" / "data.csv", observation=True)
    assert (band["upper"] - band["lower"]).mean() == pytest.approx(40, rel=0.1)
    claims = pd.read_csv(shared / "field_inputs" / "heavy_claims.csv")
    assert covered(fit_of(claims, "gamma").predict(claims), "truth").mean() > 0.85
