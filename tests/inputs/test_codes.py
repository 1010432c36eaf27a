"""Cells that stand for something else than they say, and whether our advice about them is right."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.storage import dataset_from_arrays, dataset_to_arrays
from tests.inputs.offices import DEATHS, assert_same_rows, deaths, offered, read

ROWS, RARE, SMALL = deaths(), deaths(4e-5), deaths(3e-4)
SOME = ROWS.index % 20 == 7


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        *(("poverty", [code]) for code in (-666666666, -999, -99.9, -9, -1, 99, 999.9, 9998, 32767, 1e20)),
        ("poverty", [-999, 999]),
        ("poverty", [97, 98, 99]),
        ("poverty", [-888888888, -222222222]),
        ("deaths", [9999]),
        ("people", [9999999]),
    ],
    ids=str,
)
def test_a_code_for_missing_gets_a_notice_whose_advice_removes_it(column, codes):
    table = ROWS.astype({column: float})
    table.loc[SOME, column] = np.resize(codes, SOME.sum())
    (notice,) = read(table).notices
    assert "rows 8, 28, 48 and 3 more" in notice
    assert_same_rows(read(table, missing=offered(notice, "--missing")), read(ROWS[~SOME]))


def test_a_code_that_is_a_value_in_another_column_stays_one_there():
    table = ROWS.assign(
        poverty=ROWS["poverty"].mask(SOME, 99), deaths=ROWS["deaths"].mask(ROWS.index == 0, 99)
    )
    assert offered(read(table).notices, "--missing") == ["poverty=99"]
    assert_same_rows(read(table, missing="poverty=99"), read(table[~SOME]))


def test_no_answer_on_a_short_scale():
    table = ROWS.assign(poverty=np.where(SOME, 9, 1 + ROWS.index % 5))
    assert offered(read(table).notices, "--missing") == ["poverty=9"]


def test_a_code_in_one_new_row_is_judged_against_the_fit():
    dataset, row = read(ROWS), {"county": "08001", "people": 1}
    assert offered(prepare_new(row | {"poverty": -999}, dataset).notices, "--missing") == ["-999"]
    assert not prepare_new(row | {"poverty": [1, 2, 3, 33]}, dataset).notices


@pytest.mark.parametrize(
    "values",
    [
        np.arange(120) - 1,
        np.arange(120) % 100,
        np.arange(120) % 10,
        np.arange(120) % 3 - 1,
        2.0 ** (np.arange(120) % 12),
    ],
)
def test_ordinary_values_that_resemble_codes_pass(values):
    assert not read(ROWS.assign(poverty=values)).notices


@pytest.mark.parametrize("dash", ["-", "\u2013", "\u2014", " - "])
def test_a_dash_for_zero_is_questioned_and_can_be_read(dash, write):
    path = write(RARE.astype({"deaths": str}).replace({"deaths": {"0": dash}}).to_csv(sep=";", index=False))
    notices = read(path).notices
    dataset = dataset_from_arrays(*dataset_to_arrays(read(path, zero=offered(notices, "--zero"))))
    assert_same_rows(dataset, read(RARE))
    assert (
        not dataset.notices
        and prepare_new(path, dataset, response=True).y.tolist() == RARE["deaths"].tolist()
    )
    assert len(read(path, missing=offered(notices, "--missing")).notices) == 1  # that rows were dropped


def test_a_dash_beside_zeros_is_missing_without_question():
    assert len(read(RARE.assign(deaths=RARE["deaths"].astype(str).mask(SOME, "-"))).notices) == 1


def test_a_word_for_zero_is_offered_its_flag(refusal):
    table = RARE.astype({"deaths": str}).replace({"deaths": {"0": "nil"}})
    assert_same_rows(read(table, zero=offered(refusal(read, table), "--zero")), read(RARE))
    assert "both --missing and --zero" in refusal(ReadOptions, zero="x", missing="x")


def hidden(word):
    return SMALL.assign(deaths=SMALL["deaths"].astype(str).mask(SMALL["deaths"] < 10, word))


@pytest.mark.parametrize("word", ["Suppressed", "*", "(D)", "ukryte", ".."])
def test_hidden_counts_are_never_sent_to_missing(word, refusal):
    message = refusal(read, hidden(word))
    assert "hidden count" in message and "--missing" not in message and "one number" not in message
    assert offered(message, "--interval-code") == [f"{word}=0-9"]


@pytest.mark.parametrize("word", ["Suppressed", "*", "(D)", "<10", "1-9", "ukryte", ".."])
def test_dropping_hidden_counts_is_warned_of(word):
    assert "rates come out too high" in read(hidden(word), missing=word).notices[1]


@pytest.mark.parametrize("word", ["", "NA", "-"])
def test_counts_that_begin_abruptly_seem_hidden(word):
    assert "no count above 0 is below 10" in read(hidden(word)).notices[1]


def test_counts_that_are_missing_at_random_do_not():
    table = deaths(8e-4).assign(people=30_000, deaths=np.random.default_rng(0).poisson(20, len(ROWS)))
    assert len(read(table.assign(deaths=table["deaths"].mask(SOME))).notices) == 1


@pytest.mark.parametrize("cell", ["2,500-", "$2,500-", "2500-"])
def test_a_bottom_code_is_a_limit(cell, refusal):
    incomes = pd.Series([f"{20_000 + 500 * i}" for i in ROWS.index])
    message = refusal(read, ROWS.assign(poverty=incomes.mask(SOME, cell)), decimal=".")
    assert f"row 8 (index 7): poverty is '{cell}', which is a limit" in message
    assert read(ROWS.assign(poverty=incomes.mask(SOME, "45,000-")), decimal=".").x.min() == -45_000


@pytest.mark.parametrize("mark", [" p", " e", " bep", "E", " (p)", " [r]", " (Unreliable)"])
def test_a_flag_behind_some_numbers_is_named_and_the_number_read(mark):
    table = ROWS.assign(poverty=ROWS["poverty"].astype(str) + np.where(SOME, mark, ""))
    dataset = read(table)
    assert_same_rows(dataset, read(ROWS))
    assert (
        "row 8" in dataset.notices[0]
        and "In 6 cells" in dataset.notices[0]
        and "a flag" in dataset.notices[0]
    )
    assert prepare_new(table[SOME], dataset).x[:, 0].tolist() == ROWS["poverty"][SOME].tolist()


@pytest.mark.parametrize("mark", ["*", " †", " d"])
def test_a_mark_that_could_mean_more_is_refused_as_a_flag(mark, refusal):
    assert "flag" in refusal(
        read, ROWS.assign(poverty=ROWS["poverty"].astype(str) + np.where(SOME, mark, ""))
    )


@pytest.mark.parametrize("name", ["log_people", "size"])
def test_a_logged_exposure_is_pointed_to_offset(name):
    table = ROWS.assign(**{name: np.log(ROWS["people"])})
    table["deaths"] = np.random.default_rng(0).poisson(table["people"] * 1e-3)
    (column,) = offered(read(table, replace(DEATHS, exposure=name)).notices, "as --offset")
    dataset = dataset_from_arrays(
        *dataset_to_arrays(read(table, replace(DEATHS, exposure=None, offset=column)))
    )
    assert_same_rows(dataset, read(table))
    np.testing.assert_allclose(prepare_new(table, dataset).size, table["people"])


def test_offset_is_not_offered_where_it_would_be_wrong(refusal):
    (notice,) = read(
        ROWS.assign(log10_people=np.log10(ROWS["people"])), replace(DEATHS, exposure="log10_people")
    ).notices
    assert "give --exposure a column" in notice and "as --offset" not in notice
    assert not read(ROWS.assign(people=ROWS["people"] / 1e4)).notices
    assert "themselves as --exposure" in refusal(read, ROWS, replace(DEATHS, exposure=None, offset="people"))
    assert not read(ROWS, Columns("deaths", None, ("poverty",), offset="people")).notices  # a Gaussian's


PEOPLE = pd.DataFrame(
    np.random.default_rng(0).integers(0, [3, 5, 2], (900, 3)), columns=["county", "age", "ill"]
)
TALLY = PEOPLE.value_counts().reset_index(name="n")
ILL = Columns("ill", "county", ("age",), family="binomial")


def test_a_frequency_table_is_its_rows_written_out(refusal):
    assert "give the column as --frequency" in refusal(read, TALLY, replace(ILL, weight="n"))
    (column,) = offered(read(TALLY, replace(ILL, trials="n")).notices, "--frequency")
    dataset = read(pd.concat([TALLY, TALLY[:1].assign(n=0)]), replace(ILL, frequency=column))
    assert_same_rows(dataset, read(PEOPLE, ILL))
    assert dataset.notices == ("Dropped 1 row with 0 frequency.",)
    assert prepare_new(PEOPLE, dataset).valid.all()
    assert prepare_new(TALLY, dataset, summed=True).frequency.sum() == len(PEOPLE)


@pytest.mark.parametrize(
    ("n", "words"), [(-1, "at least 0"), (2.5, "whole number"), (10**9, "which is the limit")]
)
def test_bad_frequencies(n, words, refusal):
    assert words in refusal(read, TALLY.assign(n=n), replace(ILL, frequency="n"))


def test_a_rare_event_may_be_0_or_1_out_of_many():
    table = PEOPLE[:200].assign(n=50, ill=(np.arange(200) % 20 == 0).astype(int))
    assert not read(table, replace(ILL, trials="n")).notices


def test_outcomes_coded_1_and_2_are_offered_event(refusal):
    table = PEOPLE.assign(ill=PEOPLE["ill"] + 1)
    assert offered(refusal(read, table, ILL), "--event") == ["1", "2"]
    assert_same_rows(read(table, replace(ILL, event="2")), read(PEOPLE, ILL))


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
@pytest.mark.parametrize("are_means", [False, True])
def test_sampling_weights_are_told_from_the_sizes_of_means(family, are_means):
    rng = np.random.default_rng(0)
    weight = rng.lognormal(4, 0.8, len(PEOPLE)).round()
    noise = rng.normal(0, 12, len(PEOPLE)) / np.sqrt(weight if are_means else 1)
    table = PEOPLE.assign(w=weight, pressure=110 + 4 * PEOPLE["age"] + noise)
    notices = read(table, Columns("pressure", "county", ("age",), family=family, weight="w")).notices
    assert ["--survey-weight w" in notice for notice in notices] == ([] if are_means else [True])
