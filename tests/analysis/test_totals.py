"""Totals, scenarios and draws."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from bsmmr.analysis import blocks
from bsmmr.errors import InputError
from tests.analysis.planted import expectation, fit_of, planted


@pytest.fixture(scope="module")
def fit():
    return fit_of(planted("poisson", 200, 0), "poisson")


@pytest.fixture
def rows():
    return planted("poisson", 90, 1).assign(year=np.arange(90) % 2 + 9)


def capped(rows):
    return rows.assign(x=rows["x"].clip(upper=50))


@pytest.mark.parametrize("values", [blocks.VALUES, 1000])
def test_totals_are_sums_of_predictions_and_bands_are_of_summed_draws(fit, rows, values, monkeypatch):
    monkeypatch.setattr(blocks, "VALUES", values)
    table = fit.total(rows, by=["year", "region"], interval=0.8)
    assert list(table) == ["year", "region", "rows", "total", "lower", "upper"]
    groups, draws = fit.predict(rows).groupby(["year", "region"]), fit.draws(rows)
    assert list(zip(table["year"], table["region"], strict=True)) == list(groups.groups)
    assert list(table["rows"]) == list(groups.size())
    np.testing.assert_allclose(table["total"], groups["prediction"].sum())
    bands = [np.quantile(draws[:, own].sum(axis=1), [0.1, 0.9]) for own in groups.indices.values()]
    np.testing.assert_allclose(table[["lower", "upper"]], bands)


def test_the_band_of_an_observed_total_adds_the_noise(fit, rows):
    expected, observed = (fit.total(rows, observation=flag).iloc[0] for flag in (False, True))
    assert observed["total"] == expected["total"]
    variance = fit.draws(rows).sum(axis=1).var() + expected["total"]
    assert observed["upper"] - observed["lower"] == pytest.approx(2 * 1.645 * variance**0.5, rel=0.2)


def test_a_scenario_is_compared_draw_by_draw(fit, rows):
    change = (fit.draws(rows) - fit.draws(capped(rows))).sum(axis=1)
    found = fit.total(rows, against=capped(rows)).iloc[0, 4:]
    assert list(found.index[:4]) == [
        "difference",
        "difference_lower",
        "difference_upper",
        "probability_positive",
    ]
    np.testing.assert_allclose(found[:4], [change.mean(), *np.quantile(change, [0.05, 0.95]), 1.0])
    share = change / fit.draws(rows).sum(axis=1)
    assert list(found.index[4:]) == ["fraction", "fraction_lower", "fraction_upper"]
    np.testing.assert_allclose(found[4:], [share.mean(), *np.quantile(share, [0.05, 0.95])])
    assert not fit.total(rows, against=rows[::-1], observation=True).iloc[0, 4:].any()


def test_groups_match_by_label_and_one_table_may_lack_some(fit, rows):
    other = rows.assign(year=rows["year"].map({9: "9", 10: ""}))
    table = fit.total(rows, by="year", against=other)
    assert list(table["rows"]) == [45, 45, 0]
    np.testing.assert_allclose(table["difference"], np.array([0, 1, -1]) * table["total"][1])


def test_rows_that_cannot_be_predicted_are_left_out_aloud(fit, rows, caplog):
    rows.loc[3, "region"] = "z"
    assert fit.total(rows)["rows"][0] == 89
    assert "1 of 90 rows are left out of the total. The first is row 4: unknown region 'z'" in caplog.text
    assert list(np.flatnonzero(np.isnan(fit.draws(rows)).any(axis=0))) == [3]


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_row_that_one_side_cannot_predict_leaves_both(fit, rows, order, caplog):
    holed = rows.assign(x=rows["x"].mask(rows.index < 20))
    filled = holed.assign(x=np.fmin(holed["x"], 50))[order]
    for one, other, sign in ((holed, filled, 1), (filled, holed, -1)):
        found, wanted = fit.total(one, against=other), fit.total(rows[20:], against=capped(rows[20:]))
        assert found["rows"][0] == 70 and found["difference"][0] == pytest.approx(
            sign * wanted["difference"][0]
        )
    assert "20 of 90 rows are left out of the total and of --against" in caplog.text
    fit.total(holed, against=filled[1:])
    assert "differ in length" in caplog.text


def test_bad_arguments_are_refused_and_a_clashing_name_is_kept(fit, rows):
    for arguments, words in (
        ({"by": "yeer"}, "year"),
        ({"interval": 90}, "interval"),
        ({"seed": -1}, "seed"),
    ):
        with pytest.raises(InputError, match=words):
            fit.total(rows, **arguments)
    assert list(fit.total(rows.assign(total="all"), by="total"))[:3] == ["total_input", "rows", "total"]


def test_draws_of_observations_follow_the_seed(fit, rows):
    first, again, other = (fit.draws(rows, observation=True, seed=seed) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any() and not (first % 1).any()


@pytest.mark.parametrize("by", [(), "id"])
def test_memory_does_not_grow_with_rows_times_draws(fit, by, monkeypatch):
    monkeypatch.setattr(blocks, "VALUES", 50_000)
    rows = planted("poisson", 10_000, 2).assign(id=np.arange(10_000))
    tracemalloc.start()
    fit.total(rows, by=by)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(rows) * len(fit.draws(rows.head(1))) * 8 / 4


def test_the_command(fit, rows, tmp_path, bsmmr_command):
    fit.save(tmp_path / "fit", report=False)
    rows.to_csv(now := tmp_path / "now.csv", index=False)
    capped(rows).to_csv(dry := tmp_path / "dry.csv", index=False)
    done = bsmmr_command("total", tmp_path / "fit", now, "--by", "year", "--against", dry)
    expected = fit.total(rows, by="year", against=capped(rows))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.out)), expected)
    refused = bsmmr_command("total", tmp_path / "fit", now, "--against", dry, "--out", dry)
    assert refused.status == 2 and "overwrite" in refused.err


@pytest.mark.slow
def test_bands_cover_planted_totals_and_differences():
    hits = []
    for seed in range(200):
        family, bend = ("gaussian", "binomial", "poisson", "gamma")[seed % 4], (0.7, 1, 2)[seed % 3]
        fit, rows = (
            fit_of(planted(family, 300, seed, bend=bend), family),
            planted(family, 300, 999 + seed, bend=bend),
        )
        table, observed = (
            fit.total(rows, against=capped(rows)).iloc[0],
            fit.total(rows, observation=True).iloc[0],
        )
        difference = rows["truth"].sum() - expectation(family, capped(rows), bend).sum()
        hits.append(
            [
                table["lower"] <= rows["truth"].sum() <= table["upper"],
                observed["lower"] <= rows["y"].sum() <= observed["upper"],
                table["difference_lower"] <= difference <= table["difference_upper"],
            ]
        )
    print("expected total, observed total, difference:", shares := np.mean(hits, axis=0))
    assert ((shares >= 0.84) & (shares <= 0.96)).all()
