"""The rating table, grids over any column, products of fits, and scores by group."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import roc_auc_score

import bsmmr
from bsmmr.analysis.arviz_import import import_arviz
from bsmmr.analysis.checks import export
from tests.analysis.planted import expectation, fit_of, planted

SAVED = Path(__file__).parents[1] / "data" / "saved"
BAND = ["effect", "lower", "upper"]


@pytest.fixture(scope="module")
def rows():
    rng, frame = np.random.default_rng(0), planted("poisson", 900, 0)
    frame = frame.assign(
        fuel=rng.choice(["petrol", "diesel", "gas"], 900, p=[0.5, 0.3, 0.2]),
        doors=rng.integers(2, 6, 900),
        age=rng.integers(18, 80, 900),
        make=rng.choice(list("pqrs"), 900),
        cover=rng.choice(["low", "high"], 900),
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(30 * rng.integers(8, size=900), "D"),
    )
    factor = frame["fuel"].map({"petrol": 1, "diesel": 1.3, "gas": 0.8}) * 1.1 ** frame["doors"]
    return frame.assign(y=rng.poisson(frame["truth"] * factor))


@pytest.fixture(scope="module")
def fit(rows):
    roles = {"linear": ["fuel", "doors"], "smooth": "age", "group": "make", "time": "day"}
    return fit_of(rows, "poisson", increasing=["x", "cover"], order={"cover": ["low", "high"]}, **roles)


@pytest.fixture(scope="module")
def sizes():
    sampler = bsmmr.SamplerSettings(iterations=3000, burn_in=4000, chains=1, thin=20)
    return fit_of(planted("gamma", 200, 1), "gamma", sampler=sampler)


def summary(draws):
    return np.column_stack([draws.mean(axis=0), *np.quantile(draws, [0.05, 0.95], axis=0)])


REFERENCE = {"x": 30, "cover": "low", "fuel": "gas", "doors": 4, "age": 40, "make": "q", "day": "2020-03-01"}


@pytest.mark.parametrize("column", REFERENCE)
def test_every_effect_is_the_ratio_of_two_predictions(fit, column):
    table = fit.effects(REFERENCE).query("column == @column and region in ('', 'b')")
    table = table[table["region"] == table["region"].max()]
    new = pd.DataFrame([REFERENCE | {column: value} for value in (REFERENCE[column], *table["value"])])
    draws = fit.draws(new.assign(region="b", n=1))
    np.testing.assert_allclose(table[BAND], summary(draws[:, 1:] / draws[:, :1]), rtol=1e-6)
    assert (table.loc[table["value"] == REFERENCE[column], BAND].to_numpy() == [[1, 1, 1]]).all()


def test_levels_are_against_their_average_or_a_named_region(fit):
    draws = np.log(fit.draws(pd.DataFrame([REFERENCE] * 3).assign(region=list("abc"), n=1)))
    for reference, base in (({}, draws.mean(axis=1)), ({"region": "c"}, draws[:, 2])):
        table = fit.effects(REFERENCE | reference).query("column == 'region'")
        np.testing.assert_allclose(table[BAND], summary(np.exp(draws - base[:, None])), rtol=1e-6)
        assert table["value"].tolist() == list("abc") and table["probability_differs"].iloc[0] == 1


def test_linear_terms_agree_with_a_glm(fit, rows):
    design = pd.get_dummies(rows[["region", "fuel", "doors"]], drop_first=True, dtype=float)
    design["curve"] = np.sin(rows["x"] / 200 * np.pi)
    glm = PoissonRegressor(alpha=0, solver="newton-cholesky").fit(design, rows["y"] / rows["n"], rows["n"])
    ratios = dict(zip(design, np.exp(glm.coef_), strict=True))
    table = fit.effects({"fuel": "diesel", "doors": 2}, {"fuel": ["gas", "petrol"], "doors": 3})
    table = table[table["column"].isin(["fuel", "doors"])]
    wanted = [ratios[name] for name in ("fuel_gas", "fuel_petrol", "doors")]
    assert (np.abs(table["effect"] - wanted) < 0.2 * (table["upper"] - table["lower"])).all()


def test_a_region_that_differs_is_marked_and_so_is_a_value_beyond_its_rows():
    frame = planted("gaussian", 900, 0)
    frame = frame.assign(y=frame["y"] + (frame["region"] == "c") * frame["x"] / 40).query(
        "region != 'a' or x < 70"
    )
    table = fit_of(frame, omega=0.0).effects({"x": 10}, {"x": [10, 90]}).query("column == 'x'")
    assert table["region"].tolist() == ["", "", "a", "a", "b", "b", "c", "c"]
    assert table["extrapolated"].tolist() == [False, False, False, True, False, False, False, False]
    assert table["probability_differs"].tolist()[6:] == pytest.approx([0, 1], abs=0.02)
    assert table["effect"].iloc[7] - table["effect"].iloc[5] == pytest.approx(2, abs=0.5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"reference": {"fule": "gas"}}, "'fuel'"),
        ({"reference": {"fuel": "coal"}}, "no fuel called 'coal'"),
        ({"reference": {"x": [1, 2]}}, "one value"),
        ({"reference": {"region": "z"}}, "no region 'z'"),
        ({"at": {"x": [1, "many"]}}, "many"),
        ({"at": {"x": np.nan}}, "finite"),
        ({"at": ["x"]}, "dict"),
        ({"interval": 90}, "interval"),
    ],
)
def test_bad_arguments_are_named(fit, arguments, words):
    with pytest.raises(bsmmr.InputError, match=words):
        fit.effects(**arguments)


def test_a_grid_takes_any_column(fit):
    grid = fit.predict_grid("a", at=REFERENCE | {"fuel": ["gas", "diesel"], "age": [30, 99], "n": 7})
    assert len(grid) == 4 and grid["extrapolated"].tolist() == [False, True, False, True]
    again = fit.predict(grid.iloc[:, :9].assign(cover="low"))
    np.testing.assert_allclose(grid[["prediction", "upper"]], again[["prediction", "upper"]])
    at = {"x": 30, "cover": "low"}
    plain, by_make = (
        fit.predict_grid("a", at=at | more)["prediction"] for more in ({}, {"make": list("pqrs")})
    )
    assert by_make.mean() == pytest.approx(plain[0], rel=0.01) and by_make.nunique() == 4


def test_a_product_multiplies_the_means_and_adds_the_uncertainties(fit, sizes, rows):
    rows = rows.head(40)
    parts, both = [each.predict(rows) for each in (fit, sizes)], fit.predict(rows, times=sizes)
    np.testing.assert_allclose(both["prediction"], parts[0]["prediction"] * parts[1]["prediction"])
    widths = [np.log(table["upper"] / table["lower"]) for table in (*parts, both)]
    assert np.mean(widths[2] / np.hypot(*widths[:2])) == pytest.approx(1, abs=0.1)
    total = fit.total(rows, by="region", times=sizes, against=rows.assign(x=0))
    np.testing.assert_allclose(total["total"], both.groupby("region")["prediction"].sum())
    assert total["fraction"].between(0.7, 0.95).all()
    with pytest.raises(bsmmr.InputError, match="expectation only"):
        fit.predict(rows, times=sizes, observation=True)


def test_a_row_that_either_fit_cannot_predict_has_no_product(fit, sizes, rows):
    rows = rows.head(5).assign(age=[30, np.nan, 30, 30, 30])
    table = sizes.predict(rows, times=fit)
    assert table["note"].tolist() == ["", "age is missing", "", "", ""] and table["prediction"].count() == 4
    assert sizes.total(rows, times=fit)["total"][0] == pytest.approx(table["prediction"].sum())


def test_a_policy_without_claims_has_an_expected_cost(fit, rows):
    sizes, rows = fit_of(planted("gamma", 200, 1, weighted=True), "gamma", weight="w"), rows.head(5)
    assert fit.total(rows.assign(w=0), times=sizes).equals(fit.total(rows, times=sizes))
    with pytest.raises(bsmmr.InputError, match="w is 0"):
        sizes.predict(rows.assign(w=0), observation=True)


def test_scores_by_group_have_observed_against_expected(fit, rows):
    table, groups = fit.score(rows, by=["fuel", "region"]), fit.predict(rows).groupby(["fuel", "region"])
    np.testing.assert_allclose(table[["observed", "expected"]], groups[["y", "prediction"]].sum())
    whole = fit.score(rows)["log_density"][0]
    assert np.average(table["log_density"], weights=groups.size()) == pytest.approx(whole)
    left_out = fit.score(by=["region", "fuel"]).sort_values(["fuel", "region"])
    assert left_out["observed"].tolist() == table["observed"].tolist()
    np.testing.assert_allclose(left_out["expected"], table["expected"], rtol=0.01)


def test_the_gini_index_of_a_binary_response_follows_from_its_roc_curve():
    frame = planted("binomial", 400, 0).drop(columns="n").round({"x": -1})
    frame["y"] = (np.random.default_rng(0).random(400) < frame["x"] / 150).astype(int)
    fit = fit_of(frame, "binomial")
    area = roc_auc_score(frame["y"], fit.predict(frame)["prediction"])
    assert fit.score(frame)["gini"][0] == pytest.approx((2 * area - 1) * (1 - frame["y"].mean()))


def test_arviz_compares_fits_and_checks_them(fit, rows, monkeypatch, caplog):
    arviz, exported = import_arviz(), fit.to_arviz()
    assert exported.observed_data["y"].values.tolist() == rows["y"].tolist()
    assert arviz.loo(exported).elpd_loo / 900 == pytest.approx(fit.score()["log_density"][0], abs=0.005)
    ranking = arviz.compare({"plain": fit_of(rows, "poisson").to_arviz(), "full": exported})
    assert ranking.index.tolist() == ["full", "plain"]
    assert arviz.plot_ppc(exported, num_pp_samples=5).get_xlabel() == "y"
    monkeypatch.setattr(export, "MOST_VALUES", 400 * 50)
    assert fit.to_arviz().log_likelihood.sizes["row"] == 50 and "50 evenly spaced rows" in caplog.text


def test_the_commands(fit, sizes, rows, tmp_path, bsmmr_command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit.save("counts", report=False)
    sizes.save("sizes", report=False)
    rows.head(30).to_csv("new.csv", index=False)

    def table(*arguments):
        done = bsmmr_command(*arguments)
        assert done.status == 0, done.err
        return pd.read_csv(io.StringIO(done.out))

    found = table("effects", "counts", "--reference", "fuel=gas", "--reference", "x=20", "--at", "x=10,80")
    np.testing.assert_allclose(found[BAND], fit.effects({"fuel": "gas", "x": 20}, {"x": [10, 80]})[BAND])
    product = table("predict", "counts", "new.csv", "--times", "sizes")["prediction"]
    assert table("total", "counts", "new.csv", "--times", "sizes")["total"][0] == pytest.approx(product.sum())
    scores = table("score", "counts", "counts", "--data", "new.csv", "--by", "cover")
    assert (
        scores["cover"].tolist() == ["high", "low"] * 2
        and scores["observed"].sum() == 2 * rows["y"][:30].sum()
    )
    assert "COL=VALUE" in bsmmr_command("effects", "counts", "--at", "x").err


@pytest.mark.parametrize("name", sorted(path.parent.name for path in SAVED.glob("*/fit.json")))
def test_saved_fits_of_every_format_give_the_new_tables(name):
    fit, rows = bsmmr.load(SAVED / name), pd.read_csv(SAVED / "rows.csv", dtype={"area": str}).head(20)
    table = fit.effects()
    assert {"rain", "drains", "area"} <= set(table["column"]) and np.isfinite(table[BAND]).all(axis=None)
    assert 0 <= fit.total(rows, against=rows.assign(rain=0), times=fit)["difference"].abs()[0] < np.inf
    assert len(fit.score(rows.eval("cost = claims"), by="area")) == rows["area"].nunique()
    assert {"log_likelihood", "posterior_predictive", "observed_data"} <= set(fit.to_arviz().groups())


@pytest.mark.slow
def test_bands_cover_planted_effects_fractions_and_products():
    hits, ends = [], pd.DataFrame({"region": "b", "x": [20.0, 80.0], "n": 1.0})
    for seed in range(200):
        bend, rows = (0.7, 1, 2)[seed % 3], planted("poisson", 100, 999 + seed)
        fit, second = (
            fit_of(planted(f, 300, 2 * seed + i, bend=bend), f) for i, f in enumerate(("poisson", "gamma"))
        )
        low, high = expectation("poisson", ends, bend)
        effect = fit.effects({"x": 20}, {"x": 80}).query("column == 'x' and region == 'b'").iloc[0]
        capped, counts = rows.assign(x=rows["x"].clip(upper=50)), expectation("poisson", rows, bend)
        share, fraction = (
            fit.total(rows, against=capped).iloc[0],
            1 - expectation("poisson", capped, bend).sum() / counts.sum(),
        )
        product, cost = (
            fit.total(rows, times=second).iloc[0],
            counts @ expectation("gamma", rows.assign(n=1), bend),
        )
        hits.append(
            [
                effect["lower"] <= high / low <= effect["upper"],
                share["fraction_lower"] <= fraction <= share["fraction_upper"],
                product["lower"] <= cost <= product["upper"],
            ]
        )
    print("effect, fraction, product:", shares := np.mean(hits, axis=0))
    assert ((shares >= 0.85) & (shares <= 0.95)).all()
