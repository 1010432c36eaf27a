"""Weights, smooth covariates, groups and time, and the place of each row."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.prepare import prepare
from bsmmr.inputs.storage import dataset_from_arrays, dataset_to_arrays, fingerprint
from bsmmr.storage.files import read_arrays

COLUMNS = Columns("y", None, ("x",), weight="w", smooth=("age",), group=("make",), time="day")
TEXT = """x,y,w,age,make,day
3,1.5,2,40,vw,1970-01-03
,1,1,1,gone,1970-01-01
1,2.5,1,30,audi,1970-01-01 12:00
2,0.5,4,50,vw,1971-01-01
"""


@pytest.fixture
def dataset(write):
    return prepare(write(TEXT), None, COLUMNS)


def test_the_columns_follow_their_rows(dataset):
    assert dataset.weight.tolist() == [1, 4, 2]
    assert dataset.context.tolist() == [[30, 0, 0.5], [50, 1, 365], [40, 1, 2]]
    assert (dataset.categories, dataset.dated) == ((("audi", "vw"),), True)
    last = dataset.take(np.array([2]))
    assert last.context.tolist() == [[40, 1, 2]] and last.place(0).endswith("data.csv, line 2")


def test_a_frame_has_rows_and_may_count_time_in_numbers():
    frame = pd.DataFrame({"x": [2, 1], "y": [1, 2], "day": [2007, 2008]})
    dataset = prepare(frame, None, Columns("y", None, ("x",), time="day"))
    assert (dataset.place(0), dataset.dated, dataset.context[0, 0]) == ("The data, row 2", False, 2008)


def test_the_order_of_rows_does_not_matter():
    frame = pd.DataFrame({"x": [1, 1, 1, 2], "y": 1, "w": [1, 2, 2, 1], "age": [1, 1, 2, 2]})
    frame = frame.assign(make=list("aabb"), day=pd.to_datetime(["2020-01-01"] * 3 + ["2020-01-02"]))
    assert fingerprint(prepare(frame, None, COLUMNS)) == fingerprint(prepare(frame[::-1], None, COLUMNS))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.5,4", "0.5,0", "line 5: w is 0"),
        ("1971-01-01", "1971-02-30", "line 5: day is '1971-02-30'"),
        ("1971-01-01", "soon", "line 5: day is 'soon'"),
        ("audi", "vw", "make is 'vw' in every row"),
    ],
)
def test_refusals(write, refusal, old, new, words):
    assert words in refusal(prepare, write(TEXT.replace(old, new)), None, COLUMNS)


def test_storage_keeps_them_and_the_fingerprint_sees_them(dataset, refusal):
    meta, arrays = dataset_to_arrays(dataset)
    loaded = dataset_from_arrays(meta, arrays)
    assert fingerprint(loaded) == fingerprint(dataset)
    assert (loaded.columns, loaded.rules, loaded.dated) == (COLUMNS, dataset.rules, True)
    assert loaded.place(1) == dataset.place(1)
    for change in ({"weight": dataset.weight * 2}, {"context": dataset.context[::-1]}):
        assert fingerprint(replace(dataset, **change))["data"] != fingerprint(dataset)["data"]
    assert "damaged" in refusal(dataset_from_arrays, meta, arrays | {"context": dataset.context + 1})


def test_a_job_without_them_keeps_its_identity():
    folder = Path(__file__).parents[1] / "data" / "saved" / "v1-default"
    meta = json.loads((folder / "fit.json").read_text())["dataset"]
    dataset = dataset_from_arrays(meta, read_arrays(folder / "data.npz"))
    assert json.loads(json.dumps(dataset.columns.described())) == meta["columns"]
    assert fingerprint(dataset)["data"].startswith("612238c889c51858")
    assert dataset.place(0).startswith("A row of region")


def test_new_rows(dataset):
    new = {"x": [1, 2, 3, 4], "age": 9, "make": ["vw", "kia", "fiat", None], "day": "2 Jan 1970"}
    rows = prepare_new(new, dataset)
    assert rows.weight.tolist() == [1] * 4 and rows.y is None
    assert rows.context[0].tolist() == [9, 1, 1] and rows.reason.tolist() == ["", "", "", "make is missing"]
    kia, fiat = rows.context[1:3, 1]
    assert kia < 0 and fiat < 0 and kia != fiat
    alone = prepare_new({"x": 1, "age": 9, "make": "kia", "day": "1970-01-02", "W": 3}, dataset)
    assert (alone.context[0, 1], alone.weight[0]) == (kia, 3)


def test_a_test_table_has_a_checked_response(refusal):
    dataset = prepare({"x": [1, 2], "y": [0, 3]}, None, Columns("y", None, ("x",), family="poisson"))
    rows = prepare_new({"x": [1, 2], "y": [4, None]}, dataset, response=True)
    assert rows.y[0] == 4 and rows.reason.tolist() == ["", "y is missing"]
    assert "y is -1" in refusal(prepare_new, {"x": 1, "y": -1}, dataset, response=True)
    assert "no column 'y'" in refusal(prepare_new, {"x": 1}, dataset, response=True)
