"""Responses that are intervals, censored or ordered, and survey weights: how they are read and refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.storage import dataset_from_arrays, dataset_to_arrays, fingerprint
from bsmmr.inputs.survey_weights import powers
from bsmmr.job import Job
from bsmmr.model.settings import ModelSettings
from tests.inputs.offices import offered, read

INF = np.inf


def table(cells, **more):
    return pd.DataFrame({"x": np.arange(len(cells)), "y": cells, **more})


def roles(family="gaussian", **parts):
    return Columns.given(response="y", increasing="x", family=family, **parts)


def bounds(dataset):
    return [(y, y) for y in dataset.y] if dataset.bounds is None else list(map(tuple, dataset.bounds))


@pytest.mark.parametrize(
    ("cell", "as_count", "as_amount"),
    [
        ("<5", (-INF, 4), (-INF, 5)),
        ("< 5", (-INF, 4), (-INF, 5)),
        ("Fewer than 5", (-INF, 4), (-INF, 5)),
        ("<=5", (-INF, 5), (-INF, 5)),
        ("≤5", (-INF, 5), (-INF, 5)),
        ("5 or less", (-INF, 5), (-INF, 5)),
        ("\uff1c5", (-INF, 4), (-INF, 5)),
        (">20", (21, INF), (20, INF)),
        ("≥ 20", (20, INF), (20, INF)),
        ("20+", (20, INF), (20, INF)),
        ("20 and over", (20, INF), (20, INF)),
        ("1-9", (1, 9), (1, 9)),
        ("1 \u2013 9", (1, 9), (1, 9)),
        ("1 to 9", (1, 9), (1, 9)),
        ("10-20k", (10_000, 20_000), (10_000, 20_000)),
        ("[1,9)", (1, 8), (1, 9)),
        (pd.Interval(1, 9), (2, 9), (1, 9)),
        ("(3.0, inf]", (4, INF), (3, INF)),
        ("5-5", (5, 5), (5, 5)),
        ("<1", (0, 0), (-INF, 1)),
        ("1e+2", (100, 100), (100, 100)),
    ],
    ids=str,
)
def test_a_cell_gives_the_least_and_the_most(cell, as_count, as_amount):
    for family, expected in (("poisson", as_count), ("gaussian", as_amount)):
        dataset = read(table([cell, "30", "31"]), roles(family))
        assert bounds(dataset) == [expected, (30, 30), (31, 31)]
        assert expected[0] <= dataset.y[0] <= expected[1]
        again = prepare_new(table([cell]), dataset, response=True)
        assert bounds(again) == [expected] and again.frame["y"][0] == cell


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["<0,6", "1,25", "0,5-1,250"], [(-INF, 0.6), (1.25, 1.25), (0.5, 1.25)]),
        (["<0.6 mg/l", "1.5 mg/l", "2-3 mg/l"], [(-INF, 0.6), (1.5, 1.5), (2, 3)]),
        (["$10,000-$14,999", "$250,000+", "Under $5,000"], [(1e4, 14_999), (25e4, INF), (-INF, 5000)]),
        (["-5--1", "1e-5", "< -2", "-1 to 1"], [(-5, -1), (1e-5, 1e-5), (-INF, -2), (-1, 1)]),
        (["10-20%", "54%", ">90%"], [(10, 20), (54, 54), (90, INF)]),
    ],
)
def test_ends_are_read_as_the_other_cells_are(cells, expected):
    assert bounds(read(table(cells), roles())) == expected


@pytest.mark.parametrize(
    ("word", "given", "expected"),
    [
        ("Suppressed", "suppressed=0-9", (0, 9)),
        ("Suppressed", {"Suppressed": (1, 9)}, (1, 9)),
        ("<10", "<10=1-9", (1, 9)),
        ("<=LOD", "<=LOD=<3", (-INF, 2)),
        (99, "99=>=99", (99, INF)),
        (-1.0, {-1: (None, 4)}, (-INF, 4)),
        (None, "=0-4", (0, 4)),
        ("NA", "NA=0-4", (0, 4)),
    ],
    ids=str,
)
def test_a_code_stands_for_its_interval(word, given, expected):
    dataset = read(table([word, 30, 31]), roles("poisson", interval_code=given))
    assert bounds(dataset)[0] == expected and len(dataset.notices) == 1


def test_the_code_that_a_refusal_offers_is_right_for_the_table(refusal):
    for cells, expected in ((["*", "10", "12"], (0, 9)), (["*", "0", "5"], (1, 4))):
        code = offered(refusal(read, table(cells), roles("poisson")), "--interval-code")
        assert bounds(read(table(cells), roles("poisson", interval_code=code)))[0] == expected
    assert "'<LOD=LOW-HIGH'" in refusal(read, table(["<LOD", "0.7", "1.2"]), roles("gamma"))
    incomes = table(["2500-", *map(str, range(3000, 3006))])
    code = offered(refusal(read, incomes, roles()), "--interval-code")
    assert bounds(read(incomes, roles(interval_code=code)))[0] == (-INF, 2500)
    assert "never 'hidden'" in read(table([1, 2]), roles(interval_code="hidden=0-1")).notices[0]


@pytest.mark.parametrize(
    ("cell", "family", "words"),
    [
        ("9-1", "poisson", "ends are reversed"),
        ("<0", "poisson", "outside the support"),
        ("<0", "gamma", "outside the support"),
        ("-3-5", "weibull", "outside the support"),
        ("1.5-3", "poisson", "whole number"),
        ("(2, 3)", "poisson", "is empty"),
        (">1", "binomial", "cannot exceed 1"),
        ("<7", "ordinal", "none of the levels 0, 1"),
    ],
)
def test_an_impossible_interval_is_refused_with_its_place(cell, family, words, refusal):
    message = refusal(read, table(["1", cell, "1" if family in ("gamma", "weibull") else "0"]), roles(family))
    assert f"row 2 (index 1): y is '{cell}'" in message and words in message


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("hidden=9-0", "reversed"),
        ("hidden", "name a word and its interval"),
        ("hidden=few", "two ends or a limit"),
        ({"hidden": (None, None)}, "two ends or a limit"),
        (["a=0-1", "A=0-2"], "twice"),
    ],
)
def test_bad_codes(given, words, refusal):
    assert words in refusal(roles, interval_code=given)


def test_an_interval_is_cut_to_what_a_row_allows():
    counts = table(["0-9", "0-9", "3-9", "4", "0-9"], n=[20, 5, 3, 9, 0])
    dataset = read(counts, roles("binomial", trials="n"))
    assert bounds(dataset) == [(0, 9), (3, 3), (4, 4)]
    assert "row 2 (index 1): the limits on y rule nothing out" in dataset.notices[0]
    assert 0 < read(table([">0", "0", "2.5"]), roles("tweedie")).bounds[0, 0] < 1e-20


@pytest.mark.parametrize(
    ("marks", "given"),
    [
        ([1, 0, 0, None], "c"),
        ([True, False, False, None], "c"),
        (["Yes", "no", "NO", ""], "c"),
        ([0, 1, 1, None], "c=0"),
        ([False, True, True, None], "c=0"),
        (["alive", "dead", "other cause", "NA"], "c=Alive"),
    ],
    ids=str,
)
def test_a_censored_response_is_a_lower_limit(marks, given, refusal):
    rows = table([5.0, 6.0, 7.0, 8.0], c=marks)
    dataset = read(rows, roles("weibull", censored=given))
    assert bounds(dataset) == [(5, INF), (6, 6), (7, 7)]
    assert "in 1 of 4 rows" in dataset.notices[0] and "(c: 1)" in dataset.notices[1]
    assert prepare_new(rows, dataset, response=True).reason.tolist() == ["", "", "", "c is missing"]
    assert prepare_new(rows[["x"]], dataset).valid.all()
    assert "no column 'c' (--censored" in refusal(prepare_new, rows[["x", "y"]], dataset, response=True)


def test_marks_that_may_mean_the_opposite(refusal):
    rows = table([5.0, 6.0, 0.0], died=[1, 0, 0], status=[1, 2, 2])
    assert "must be above 0" in refusal(read, rows, roles("weibull", censored="died"))
    (given,) = offered(read(rows[:2], roles("weibull", censored="died")).notices, "--censored")
    assert bounds(read(rows, roles("weibull", censored=given))) == [(5, 5), (6, INF)]
    assert "status=VALUE" in refusal(read, rows, roles("weibull", censored="status"))
    assert "holds '1', '2'" in refusal(read, rows, roles("weibull", censored="status=0"))
    assert "--censored COL=VALUE" in refusal(read, rows, roles("weibull", event="1"))


def test_every_row_censored(refusal):
    assert "every row is censored" in refusal(read, table([5.0, 6.0], c=1), roles("weibull", censored="c"))
    assert "could be 0 to 4 in each" in refusal(read, table(["<5", "<10"]), roles("poisson"))
    assert len(read(table(["<5", "5-9", "10+"]), roles("poisson")).y) == 3


GRADES = ["poor", "fair", "good"]


@pytest.mark.parametrize(
    ("cells", "order", "values", "labels"),
    [
        ([5, 1, 2], None, [5, 1, 2], "125"),
        ([5, 1, 2], range(1, 6), [5, 1, 2], "12345"),
        ([3, 1, 2], [3, 2, 1], [0, 2, 1], "321"),
        (["good", "Poor", "fair"], GRADES, [2, 0, 1], GRADES),
        (pd.Categorical(["good", "poor", "poor"], GRADES, ordered=True), None, [2, 0, 0], GRADES),
        (["0", "1-2", "3+"], ["0", "1-2", "3+"], [0, 1, 2], ["0", "1-2", "3+"]),
    ],
    ids=str,
)
def test_the_levels_of_an_ordinal_response(cells, order, values, labels):
    dataset = read(table(cells), roles("ordinal", order=order and {"y": order}))
    assert dataset.y.tolist() == values and dataset.family.labels == tuple(labels) and dataset.bounds is None
    assert prepare_new(table(cells)[:1], dataset, response=True).y.tolist() == values[:1]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (GRADES, "order of an ordinal response must be known"),
        (pd.Categorical(GRADES), "--order y=LOWEST,...,HIGHEST"),
        (["0", "1-2", "3+"], "--order"),
        ([0.5, 1, 1.5], "--order y=0.5,1,1.5"),
        ([1, 1], "has 1 level"),
        (range(40), "has 40 levels"),
    ],
    ids=str,
)
def test_levels_that_are_unknown(cells, words, refusal):
    assert words in refusal(read, table(cells), roles("ordinal"))


def test_an_interval_of_levels_ends_at_levels(refusal):
    dataset = read(table(["1", "2", "5", "7", ">2", "<5", ">5"]), roles("ordinal"))
    assert bounds(dataset)[4:] == [(5, INF), (-INF, 2), (7, 7)]
    assert "none of the levels" in refusal(prepare_new, table([3]), dataset, response=True)


def test_survey_weights(refusal):
    rows, columns = table([0, 1, 1, 0], w=[1.0, 3.0, 0.0, None]), roles("binomial", survey_weight="w")
    dataset = read(rows, columns)
    assert dataset.power == pytest.approx([0.4, 1.2])  # Kish's 4² / 10 rows
    assert "w is -1. A survey weight cannot be negative" in refusal(read, rows.assign(w=-1), columns)
    assert prepare_new(rows.assign(w="?"), dataset).valid.all()
    assert prepare_new(rows, dataset, summed=True).reason[3] == "w is missing"
    assert "each row counts once" in prepare_new(rows[["x"]], dataset, summed=True).notices[0]
    assert "--survey-weight" in refusal(read, rows, roles("binomial", weight="w"))


def test_a_densely_sampled_region_loses_nothing_by_its_small_weights():
    region = np.repeat([0, 1], 50)
    assert powers(np.where(region, 500.0, 5.0), region) == pytest.approx(1.0)


def test_all_is_stored_and_the_order_of_rows_is_not(refusal):
    rows = table(["1", "2", "3", "2", "2", "2"], c=[0, 0, 0, 1, 0, 0], w=[1, 2, 3, 4, 5, 4])
    rows, columns = rows.assign(x=[0, 1, 2, 3, 3, 3]), roles("ordinal", censored="c", survey_weight="w")
    dataset = read(rows, columns)
    meta, arrays = dataset_to_arrays(dataset)
    for other in (dataset_from_arrays(meta, arrays), read(rows[::-1], columns)):
        assert fingerprint(other) == fingerprint(dataset) and other.family.labels == ("1", "2", "3")
    assert fingerprint(read(rows.assign(c=0), columns)) != fingerprint(dataset)
    for name in ("bounds", "survey_weight", "y"):
        assert "damaged" in refusal(dataset_from_arrays, meta, arrays | {name: -arrays[name]})


def test_the_paper_takes_no_intervals_and_the_default_tunes_by_their_probability(refusal):
    dataset = read(table(["<5", "7", "9"]), roles("poisson"))
    assert "cannot take intervals in y" in refusal(Job, dataset=dataset, model=ModelSettings(preset="paper"))
    assert Job(dataset=dataset).tuning.criterion == "log_density"
    assert Job(dataset=replace(dataset, bounds=None)).tuning.criterion == "deviance"
