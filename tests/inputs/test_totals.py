"""Rows that count others again: totals and repeats."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.storage import dataset_from_arrays, dataset_to_arrays
from tests.inputs.offices import DEATHS, assert_same_rows, deaths, offered, read

ROWS = deaths()
CLEAN = read(ROWS)
SUMS = {"poverty": "mean", "people": "sum", "deaths": "sum"}


def with_totals(by, rows=ROWS, **marks):
    totals = rows.groupby(by, as_index=False).agg(SUMS).assign(**marks)
    return (
        pd.concat([rows.astype({"year": str}), totals]).sort_values(by, kind="stable").reset_index(drop=True)
    )


@pytest.mark.parametrize(
    "table",
    [
        with_totals("county", Notes="Total"),
        with_totals("county", year="Insgesamt"),
        with_totals("county", year="All years"),
        with_totals("year", ROWS.astype({"year": str}), county="合計"),
        with_totals("county", Notes="\uff33\uff55\uff4d"),
        with_totals("county", Notes=lambda rows: rows["county"] + " Total"),
        pd.concat(
            [
                with_totals("county", Notes="I alt"),
                with_totals("year", ROWS.astype({"year": str}), Notes="Sum").dropna(subset="Notes"),
            ]
        ),
    ],
    ids=["unused column", "German", "phrase", "region", "full width", "Excel's subtotals", "two levels"],
)
@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
def test_totals_that_are_named_and_add_up_are_left_out(table, form, tmp_path):
    if form != "frame":
        getattr(table, f"to_{form}")(tmp_path / "data", index=False)
    dataset = read(table if form == "frame" else tmp_path / "data")
    assert_same_rows(dataset, CLEAN)
    assert "as totals" in dataset.notices[0] and dataset.graph.labels == CLEAN.graph.labels


def test_new_rows_lose_their_totals_as_the_fit_did_and_keep_their_places():
    table = with_totals("county", year="Total")
    dataset = dataset_from_arrays(*dataset_to_arrays(read(table, replace(DEATHS, time="year"))))
    rows = prepare_new(table, dataset, response=True)
    assert rows.valid.tolist() == (table["year"] != "Total").tolist() and "total" in rows.reason[10]
    assert rows.y[rows.valid].tolist() == ROWS["deaths"].tolist() and len(rows.frame) == len(table)
    assert offered(prepare_new(table, CLEAN).notices, "--skip") == ["year=Total"]


@pytest.mark.parametrize(
    "table",
    [
        with_totals("county", Notes="Total", deaths=lambda rows: rows["deaths"] + 3),
        with_totals("year", ROWS.astype({"year": str}), county="Hele landet"),
        with_totals(
            "year", ROWS.astype({"year": str}), county="00", people=lambda rows: rows["people"].round(-2)
        ),
        with_totals("county"),
        with_totals(
            "state",
            ROWS.assign(state=(ROWS.index // 40).astype(str), county=lambda t: t["state"] + t["county"]),
            county=lambda t: t["state"] + "00000",
        ).drop(columns="year"),
    ],
    ids=["not adding up", "a country", "rounded", "no year", "states"],
)
def test_other_totals_get_a_notice_whose_advice_removes_them(table):
    (notice,) = (each for each in read(table).notices if "count those twice" in each)
    assert "rows " in notice
    mended = read(table, skip=offered(notice, "--skip"))
    assert_same_rows(mended, CLEAN)
    assert all(each.startswith("Left out") for each in mended.notices)


def test_a_total_of_means_is_named_too():
    table = with_totals("county", Notes="Total", deaths=ROWS["deaths"].mean())
    assert offered(read(table, Columns("deaths", "county", ("poverty",))).notices, "--skip") == [
        "Notes=Total"
    ]


@pytest.mark.parametrize(
    "table",
    [
        ROWS.assign(cause="All causes"),
        ROWS.assign(loss=np.where(ROWS.index % 3, "Partial", "Total")),
        ROWS.replace({"county": {"08001": "All Saints", "08003": "Sum Valley"}}),
    ],
    ids=["every row", "a kind", "names"],
)
def test_a_word_alone_is_no_total(table):
    dataset = read(table)
    assert len(dataset.y) == len(ROWS) and not dataset.notices


def test_skip_matches_a_number_however_it_was_saved():
    assert_same_rows(
        read(ROWS.assign(year=ROWS["year"].map("{:.1f}".format)), skip="year=2010"),
        read(ROWS[ROWS["year"] > 2010]),
    )


def test_a_bad_rule_for_skip_names_its_fault(refusal):
    assert "as in Notes=Total" in refusal(read, ROWS, skip="Total")
    assert "no column 'yaer' (--skip). Did you mean 'year'" in refusal(read, ROWS, skip="yaer=2010")
    assert "every row" in refusal(read, ROWS.assign(sex="F"), skip="sex=f")
    assert "Left out 0 rows where year is '1999'. It holds '2010'" in read(ROWS, skip="year=1999").notices[0]


PEOPLE = pd.DataFrame(
    np.random.default_rng(0).integers(0, [4, 6, 2], (600, 3)), columns=["county", "age", "ill"]
)
ILL = Columns("ill", "county", ("age",), family="binomial")


@pytest.mark.parametrize(
    ("clean", "columns", "copies"),
    [
        (ROWS, DEATHS, [ROWS, ROWS]),
        (ROWS, DEATHS, [ROWS[ROWS["year"] == 2015]]),
        (ROWS.assign(zip="a"), DEATHS, [ROWS[:20].assign(zip="b")]),
        (PEOPLE, ILL, [PEOPLE]),
    ],
    ids=["thrice", "one year twice", "a join", "people who are alike anyway"],
)
def test_repeats_get_a_notice_whose_advice_removes_them(clean, columns, copies):
    table = pd.concat([clean, *copies]).sample(frac=1, random_state=0)
    assert not read(clean, columns).notices
    assert "add --drop-repeats" in read(table, columns).notices[0]
    assert_same_rows(read(table, columns, drop_repeats=True), read(clean, columns))


def test_clean_tables_of_many_shapes_raise_no_doubt():
    for seed in range(60):
        table = deaths(10.0 ** -(2 + seed % 4), counties=3 + seed % 11, years=1 + seed % 7, seed=seed)
        columns = DEATHS if seed % 3 else replace(DEATHS, exposure=None)
        assert not read(table, columns).notices, seed
