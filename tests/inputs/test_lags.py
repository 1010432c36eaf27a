"""Lags, times, offsets and missing cells, as they are read."""

import numpy as np
import pandas as pd
import pytest

from bsmmr import InputError
from bsmmr.inputs.columns import Columns
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.prepare import prepare
from bsmmr.tuning.folds import assign_periods

LAGGED = {"response": "y", "region": "town", "increasing": "x", "time": "when", "lags": {"x": 2}}


def series(when):
    """Two towns. A value of x tells its town and its place in the series."""
    one = pd.DataFrame({"when": when, "x": np.arange(len(when), dtype=float)})
    table = pd.concat([one.assign(town="a"), one.assign(town="b", x=100 + one["x"])], ignore_index=True)
    return table.assign(y=np.sin(table.index))


def prepared(table, **roles):
    return prepare(table, None, Columns.given(**LAGGED | roles))


@pytest.mark.parametrize(
    "when",
    [
        np.arange(12),
        (2000 + np.arange(12) / 12).round(3),
        pd.date_range("2020-02-20", periods=12),
        pd.date_range("2020-12-07", periods=12, freq="7D"),
        pd.date_range("2020-01-01", periods=12, freq="MS"),
        pd.date_range("2020-01-31", periods=12, freq="QE"),
    ],
    ids=["numbers", "twelfths", "days", "weeks", "months", "quarters"],
)
def test_lags_stay_in_their_region_and_do_not_reach_across_a_gap(when):
    dataset = prepared(series(when).query("x != 5").sample(frac=1, random_state=0))
    assert sorted(dataset.x[:, 0]) == [2, 3, 4, 8, 9, 10, 11, *range(102, 112)]
    np.testing.assert_array_equal(dataset.context[:, dataset.columns.histories["x"]], dataset.x - [1, 2])
    assert any(notice.startswith("6 of 23 rows lack x") for notice in dataset.notices)


def test_a_row_without_a_response_still_gives_its_history():
    table = series(np.arange(12))
    dataset = prepared(table.assign(y=table["y"].mask(table["x"] == 5)))
    assert sorted(dataset.x[dataset.region == 0, 0]) == [2, 3, 4, 6, 7, 8, 9, 10, 11]


def test_new_rows_take_their_history_from_their_own_table():
    table = series(np.arange(12))
    dataset = prepared(table)
    rows = prepare_new(table.assign(x=2 * table["x"]).drop(columns="y"), dataset)
    assert rows.valid.tolist() == 2 * ([False] * 2 + [True] * 10)
    assert "earlier periods" in rows.reason[0] and "4 of 24 rows lack x" in " ".join(rows.notices)
    np.testing.assert_array_equal(rows.context[rows.valid, -2:], rows.x[rows.valid] - [2, 4])


@pytest.mark.parametrize(
    ("change", "roles", "message"),
    [
        ({}, {"time": None}, "--lags needs --time"),
        ({}, {"lags": {"y": 2}}, "not given to --increasing"),
        ({}, {"lags": {"x": -1}}, "lags"),
        ({}, {"lags": {"x": 12}}, "No row is left"),
        ({"town": "a"}, {}, "have the same when in one region"),
        ({}, {"region": None}, "no --region tells them apart"),
        ({"when": lambda t: t["when"] + 0.4 * (t["x"] == 5)}, {}, "between two periods"),
        ({}, {"u_shaped": "x"}, "both --increasing and --u-shaped"),
        ({}, {"modifier": "x"}, "both --increasing and --modifier"),
        ({"o": lambda t: np.where(t["x"] == 5, -np.inf, 0.1)}, {"offset": "o"}, "o is .*inf"),
        (
            {"o": lambda t: np.where(t["x"] == 5, np.inf, 0), "y": 1},
            {"offset": "o", "family": "poisson"},
            "o is .*inf",
        ),
    ],
)
def test_bad_input_is_named(change, roles, message):
    with pytest.raises(InputError, match=message):
        prepared(series(np.arange(12)).assign(**change), **roles)


def test_a_stray_date_is_named_and_the_other_rows_are_read_as_without_it():
    table = series(pd.date_range("2023-01-01", periods=30))
    table.loc[0, "when"] = pd.Timestamp("1970-01-01")
    found, clean = prepared(table, lags=None), prepared(table[1:], lags=None)
    assert "1970-01-01" in " ".join(set(found.notices) - set(clean.notices))
    for name in ("x", "y", "context"):
        np.testing.assert_array_equal(getattr(found, name), getattr(clean, name))


def test_periods_share_a_shock_only_if_their_rows_are_alone_and_a_notice_says_so():
    table = series(np.arange(40))
    assert "shocks" not in " ".join(prepared(table, lags=None).notices)
    assert "each of its shocks lasts 3.9" in " ".join(prepared(table[:40], lags=None).notices)


def test_folds_keep_a_periods_rows_together():
    when = np.repeat(np.arange(60.0), 3)
    folds = assign_periods(when, np.random.default_rng(0).random(180), 5, 1, 0).reshape(60, 3)
    assert (folds == folds[:, :1]).all() and len(np.unique(folds)) == 5


def test_missing_cells_are_dropped_with_advice_that_keeps_them():
    table = series(np.arange(12)).assign(kind=["p", "q", None] * 8)
    table.loc[[0, 1], "x"] = np.nan
    roles = {"lags": None, "time": None, "linear": "kind"}
    dropped, kept = prepared(table, **roles), prepared(table, keep_missing=True, **roles)
    assert len(dropped.y) == 14 and "--keep-missing" in " ".join(dropped.notices)
    assert len(kept.y) == 24 and "(x: 2, kind: 8)" in " ".join(kept.notices)
    assert prepare_new(table, kept).valid.all() and prepare_new(table, dropped).valid.sum() == 14
