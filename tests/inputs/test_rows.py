import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bsmmr.inputs.dataset import Columns, Term
from bsmmr.inputs.files.writing import write_csv
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.prepare import prepare
from bsmmr.inputs.storage import dataset_from_arrays, dataset_to_arrays, fingerprint

HARD = Path(__file__).parents[1] / "data" / "hard_inputs"
PLAIN = Columns("y", "region", ("x",))
FULL = Columns("y", "region", ("x",), linear=("soil", "age"), family="poisson", exposure="n")
DATA = {
    "region": ["01", "01", "b", "b"],
    "x": [1, 2, 3, 4],
    "y": [0, 1, 2, 3],
    "n": [5, 6, 7, 8],
    "soil": ["sand", "clay", "sand", "none"],
    "age": [9, 8, 7, 6],
}


@pytest.fixture(scope="module")
def dataset():
    return prepare(DATA, [("01", "c"), ("c", "b")], FULL)


def test_missing_values_are_dropped_and_counted_by_column(write):
    path = write("region,x,y,unused\na,1,1,\na,,2,\na,NA,,\n,4,4,\na,-999,5,\na,6,6,\nb,n/a,7,\n")
    dataset = prepare(path, None, PLAIN, read=ReadOptions(missing=("-999.0",)))
    assert dataset.y.tolist() == [1, 6]
    assert dataset.notices[0] == (
        "Dropped 5 of 7 rows for missing values (y: 1, x: 4, region: 1). "
        "--keep-missing fits rows that lack only a covariate."
    )
    assert dataset.graph.labels == ("a", "b")


def test_no_complete_row(refusal):
    assert "x: 4" in refusal(prepare, DATA | {"x": [None] * 4}, None, PLAIN)


def test_infinity_in_a_frame_names_row_and_index(refusal):
    frame = pd.DataFrame(DATA | {"x": [1, 2, np.inf, 4]}, index=list("pqrs"))
    assert "row 3 (index r): x is inf" in refusal(prepare, frame, None, PLAIN)


def test_tied_rows_all_count_and_a_covariate_may_be_constant_in_one_region():
    dataset = prepare(DATA | {"x": [1, 1, 1, 2], "y": [0, 0, 0, 0]}, None, PLAIN)
    assert dataset.x[:, 0].tolist() == [1, 1, 1, 2]


@pytest.mark.parametrize(("name", "value"), [("x", 1), ("age", 1), ("soil", "clay")])
def test_a_constant_column_is_named(refusal, name, value):
    assert f"{name} is " in refusal(prepare, DATA | {name: [value] * 4}, None, FULL)


@pytest.mark.parametrize(
    ("roles", "row", "words"),
    [
        ({"family": "poisson"}, "-1,5", "y is -1. A poisson count cannot be negative"),
        ({"family": "negative-binomial"}, "1.5,5", "y is 1.5. A negative-binomial count must be a whole"),
        ({"family": "poisson", "exposure": "n"}, "1,0", "y is 1, but n is 0. Nothing can be observed"),
        ({"family": "tweedie", "exposure": "n"}, "1,-1", "n is -1. Exposure cannot be negative"),
        ({"family": "poisson"}, "7.001,5", "y is 7.001. A poisson count must be a whole"),
        ({"family": "gamma"}, "0,5", "y is 0. A gamma response must be above 0"),
        ({"family": "tweedie"}, "-0.5,5", "y is -0.5. A tweedie response cannot be negative"),
        ({"family": "student-t", "weight": "n"}, "1,-2", "n is -2. A weight"),
        ({"family": "beta-binomial", "trials": "n"}, "31,12", "y is 31, but n is 12"),
        ({"family": "binomial", "trials": "n"}, "31,12", "y is 31, but n is 12"),
        ({"family": "binomial", "trials": "n"}, "1,2.5", "n is 2.5. Trials must be whole"),
        ({"family": "binomial"}, "2,5", "y is 2. Without --trials"),
    ],
)
def test_bad_counts_name_line_and_column(write, refusal, roles, row, words):
    path = write(f"region,x,y,n\na,1,1,1\n\na,2,{row}\n")
    assert f"line 4: {words}" in refusal(prepare, path, None, replace(PLAIN, **roles))


@pytest.mark.parametrize("y", [[0, 1, 1, 0], [False, True, True, False], ["No", "yes", "TRUE", "false"]])
def test_binomial_without_trials_is_bernoulli(y):
    dataset = prepare(DATA | {"y": y}, None, replace(PLAIN, family="binomial"))
    assert (dataset.y.tolist(), dataset.size.tolist()) == ([0, 1, 1, 0], [1] * 4)


def test_rows_without_exposure_or_count_are_dropped_but_can_be_predicted():
    path = HARD / "zero_exposure.csv"
    dataset = prepare(path, None, replace(PLAIN, family="poisson", exposure="years"))
    years = pd.read_csv(path)["years"]
    assert len(dataset.y) == (years > 0).sum() < len(years) and "with 0 exposure" in dataset.notices[0]
    rows = prepare_new(path, dataset, response=True)
    assert rows.valid.all() and rows.size.tolist() == years.tolist()


def test_computed_counts_are_whole():
    path = HARD / "computed_counts.csv"
    dataset, typed = prepare(path, None, replace(PLAIN, family="poisson")), pd.read_csv(path, dtype=str)["y"]
    assert "7.000000000000001" in typed.tolist()
    assert dataset.y.tolist() == typed.map(float).round()[dataset.lines - 2].tolist()
    data = DATA | {"y": [0.1 * 3 / 0.1, -1e-16, 1, 1], "n": [3 - 4e-16, 1, 1, 1]}
    dataset = prepare(data, None, replace(PLAIN, family="binomial", trials="n"))
    assert (dataset.y.tolist(), dataset.size.tolist()) == ([3, 0, 1, 1], [3, 1, 1, 1])


def test_rows_without_trials_are_dropped():
    dataset = prepare(DATA | {"n": [0, 6, 7, 8]}, None, replace(PLAIN, family="binomial", trials="n"))
    assert dataset.size.tolist() == [6, 7, 8]
    assert dataset.notices == ("Dropped 1 row with 0 trials.",)


@pytest.mark.parametrize(
    ("roles", "words"),
    [
        ({"increasing": ()}, "at least one"),
        ({"decreasing": tuple("abcdefghijklmnopqrst")}, "limit is 20"),
        ({"trials": "n"}, "--trials needs --family binomial"),
        ({"exposure": "n", "family": "binomial"}, "--exposure needs"),
        ({"weight": "n", "family": "poisson"}, "the family is poisson, which takes --exposure"),
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"decreasing": ("x",)}, "both --increasing and --decreasing"),
        ({"linear": ("X",)}, "'X' is given to both --increasing and --linear"),
    ],
)
def test_roles(refusal, roles, words):
    assert words in refusal(prepare, DATA, None, replace(PLAIN, **roles))


def test_one_region_without_a_region_column(refusal):
    columns = replace(PLAIN, region=None)
    assert prepare(DATA, None, columns).graph.labels == ("all",)
    assert "--region" in refusal(prepare, DATA, [("01", "b")], columns)


def test_linear_terms_refer_to_the_commonest_category(dataset):
    assert dataset.terms == (Term("soil", "clay", "sand"), Term("soil", "none", "sand"), Term("age"))
    assert dataset.z.tolist() == [[0, 0, 9], [1, 0, 8], [0, 0, 7], [0, 1, 6]]


def test_numbers_are_categories_only_on_request(refusal):
    columns, mixed = replace(PLAIN, linear=("age",)), DATA | {"age": ["1", "2", "2", "3+"]}
    assert "--categorical age" in refusal(prepare, mixed, None, columns)
    told = prepare(mixed, None, columns, read=ReadOptions(categorical=("age",)))
    assert [term.name for term in told.terms] == ["age[1]", "age[3+]"]
    assert len(prepare(DATA | {"age": pd.Categorical([1, 2, 2, 3])}, None, columns).terms) == 2
    assert prepare_new({"region": "b", "x": 1, "age": 1.0}, told).z.tolist() == [[1, 0]]


def test_categories_that_look_alike_are_named():
    dataset = prepare(DATA | {"soil": ["sand", "Sand", "clay", "clay"]}, None, FULL)
    assert "'Sand' and 'sand'" in dataset.notices[0]


def test_too_many_categories(refusal):
    data = {"x": range(300), "y": range(300), "id": [f"n{i}" for i in range(300)]}
    assert "id has 300 categories" in refusal(prepare, data, None, Columns("y", None, ("x",), linear=("id",)))


def test_prediction_rows_stay_aligned_and_say_why(write, dataset):
    text = "id,Region,x,n,soil,age\n007,c,1.50,2,clay,3\n2,1,1,2,sand,3\n,,,,,\n4,b,NA,2,peat,3\n"
    rows = prepare_new(write(text), dataset)
    assert rows.valid.tolist() == [True, False, False, False]
    assert rows.reason[1] == "unknown region '1' (the fit has '01')"
    assert rows.reason[2].startswith("region is missing; x is missing")
    assert rows.reason[3] == "x is missing; unknown soil 'peat'"
    assert (rows.region[0], rows.x[0, 0], rows.size[0], rows.z[0].tolist()) == (2, 1.5, 2, [1, 0, 3])
    write_csv(rows.frame, written := io.StringIO())
    assert written.getvalue() == text


def test_prediction_keeps_a_frame_as_it_is(dataset):
    frame = pd.DataFrame(DATA, index=[7, 7, 2, 1]).drop(columns="y")
    before = frame.copy()
    rows = prepare_new(frame, dataset)
    pd.testing.assert_frame_equal(rows.frame, before)
    assert rows.valid.all()


def test_prediction_refuses_what_fitting_would(write, dataset, refusal):
    header = "region,x,n,soil,age\n"
    assert "line 2: x is 'abc'" in refusal(prepare_new, write(header + "b,abc,1,sand,1\n"), dataset)
    assert "line 2: n is -1" in refusal(prepare_new, write(header + "b,1,-1,sand,1\n"), dataset)
    assert "'n' (--exposure" in refusal(prepare_new, write("region,x,soil,age\nb,1,sand,1\n"), dataset)
    assert prepare_new(write(header), dataset).x.shape == (0, 1)


def test_prediction_from_one_column_keeps_gaps_and_decimal_commas(write):
    dataset = prepare(DATA, None, Columns("y", None, ("x",)))
    np.testing.assert_array_equal(prepare_new(write("x\n1,5\n\n2\n\n"), dataset).x[:, 0], [1.5, np.nan, 2])


def test_written_text_is_no_formula():
    frame = pd.DataFrame({"=a": ["=1+1", "@x", "-1", "-1+1", " +cmd", "\tx", None], "b": [-0.1] * 6 + [None]})
    write_csv(frame, written := io.StringIO())
    cells = [line.split(",")[0] for line in written.getvalue().splitlines()]
    assert cells == ["'=a", "'=1+1", "'@x", "-1", "'-1+1", "' +cmd", "'\tx", ""]
    assert written.getvalue().endswith(",-0.1\n,\n")


def test_storage_round_trip_and_fingerprint(dataset):
    meta, arrays = dataset_to_arrays(dataset)
    loaded = dataset_from_arrays(json.loads(json.dumps(meta)), arrays)
    assert (loaded.columns, loaded.terms, loaded.notices) == (dataset.columns, dataset.terms, dataset.notices)
    assert fingerprint(loaded) == (original := fingerprint(dataset))
    for part, changed in (
        ("data", replace(dataset, y=dataset.y + 1)),
        ("neighbours", replace(dataset, graph=replace(dataset.graph, weights=dataset.graph.weights * 2))),
    ):
        assert [name for name, value in fingerprint(changed).items() if value != original[name]] == [part]


def test_damaged_storage_is_refused(dataset, refusal):
    meta, arrays = dataset_to_arrays(dataset)
    for change in ({"region": arrays["region"] + 9}, {"x": arrays["x"][1:]}, {"pairs": np.zeros(3)}):
        assert "damaged" in refusal(dataset_from_arrays, meta, arrays | change)
    assert "damaged" in refusal(dataset_from_arrays, {}, arrays)
