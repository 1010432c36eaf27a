"""Periods, files and maps as offices publish them."""

import datetime
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely import box

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.prepare import prepare
from bsmmr.inputs.storage import dataset_from_arrays, dataset_to_arrays
from tests.inputs.offices import DEATHS, assert_same_rows, deaths, offered, read

EPOCH = datetime.date(1970, 1, 1)
WEEKS = [(2021, 51), (2021, 52), (2022, 1), (2022, 2), (2022, 35)]


def timed(cells, name="t"):
    data = {"x": range(len(cells)), "y": range(len(cells)), name: cells}
    return dataset_from_arrays(*dataset_to_arrays(read(data, Columns("y", None, ("x",), time=name))))


def times(dataset, cells):
    return prepare_new({"x": [0] * len(cells), dataset.columns.time: cells}, dataset).context[:, 0].tolist()


def mondays(weeks):
    return [(datetime.date.fromisocalendar(*week, 1) - EPOCH).days for week in weeks]


@pytest.mark.parametrize(
    "form",
    [
        "{0}{1:02}",
        "{0}-{1:02}",
        "{0}/{1}",
        "{0}_{1:02}",
        "{1}/{0}",
        "{0}U{1:02}",
        "{0}-S{1:02}",
        "Semana {1} de {0}",
    ],
)
def test_weeks(form):
    cells = [form.format(*week) for week in WEEKS]
    dataset = timed(cells)
    assert dataset.dated and dataset.context[:, 0].tolist() == mondays(WEEKS)
    assert times(dataset, cells[2:4]) == mondays(WEEKS[2:4])  # which alone could be months


@pytest.mark.parametrize("form", ["{:.1f}", "{:,}"])
@pytest.mark.parametrize("cells", [[202152, 202201], [202111, 202112], [20211130, 20211201]])
def test_periods_that_were_saved_as_numbers(form, cells):
    dataset = timed([form.format(cell) for cell in cells])
    assert dataset.dated
    assert_same_rows(dataset, timed(cells))


def test_what_tells_weeks_from_months():
    assert timed([202201, 202202]).context[1, 0] - timed([202201, 202202]).context[0, 0] == 31
    assert timed([202201, 202202], "epi_week").context[:, 0].tolist() == mondays(WEEKS[2:4])
    assert times(timed(["2021-W51", "2021-W52"]), [202202]) == mondays([(2022, 2)])
    assert not timed([202250, 202260, 202270]).dated


def test_a_week_that_only_other_calendars_have_lies_between_the_years():
    assert (np.diff(timed([201452, 201453, 201500, 201501]).context[:, 0]) > 0).all()


@pytest.mark.parametrize(
    "cell",
    [
        "2020K4",
        "2020T4",
        "4T2020",
        "T4 2020",
        "4. Quartal 2020",
        "2020 kv4",
        "4th quarter 2020",
        "2020-IV",
        "IV/2020",
        "4e kwartaal 2020",
        "2020MM10",
        "2020K4 p",
    ],
)
def test_quarters(cell):
    assert timed([cell, "2021Q1"]).context[0, 0] == (datetime.date(2020, 10, 1) - EPOCH).days


def test_quarters_without_a_letter():
    assert_same_rows(timed([20203, 20204, 20211]), timed(["2020Q3", "2020Q4", "2021Q1"]))


@pytest.mark.parametrize("form", ["{0}/{2:02}", "{0}-{2:02}", "{0}\u2013{1}", "FY {0}/{1}", "FY{0}"])
@pytest.mark.parametrize("years", [range(1998, 2015), range(2008, 2011)])
def test_fiscal_years_are_years(form, years):
    cells = [form.format(year, year + 1, (year + 1) % 100) for year in years]
    dataset = timed(cells)
    assert dataset.context[:, 0].tolist() == list(years) and "fiscal years" in dataset.notices[0]
    assert times(dataset, [cells[-1], "2020"]) == [years[-1], 2020]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata(version, tmp_path, refusal):
    table, path = deaths().assign(grade=np.arange(120) % 3), tmp_path / "data.dta"
    table["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(table.index, "D")
    labels = {"grade": {0: "low", 1: "medium", 2: "high"}, "deaths": {-9: "not known"}}
    stored = table.astype({"poverty": np.float32})
    stored.to_stata(
        path, write_index=False, version=version, value_labels=labels, convert_dates={"day": "td"}
    )
    columns = replace(DEATHS, increasing=("poverty", "grade"), time="day")
    dataset = read(path, columns)
    assert_same_rows(dataset, read(table, columns))
    assert dataset.graph.labels[0] == "08001" and "'medium' is 1" in dataset.notices[0]
    path.write_bytes(path.read_bytes()[:2000])
    assert "not a readable Stata file" in refusal(read, path)


def test_another_packages_file_is_named(write, refusal):
    assert "is an SPSS file" in refusal(read, write(b"$FL2@(#) SPSS DATA FILE\0\0\0", "data.sav"))


def grid(gap=0.0):
    """Four by four squares of a kilometre, with 42 links, or 24 along borders."""
    cells = [
        box(x, y, x + 1000 - gap, y + 1000 - gap) for y in range(0, 4000, 1000) for x in range(0, 4000, 1000)
    ]
    return geopandas.GeoDataFrame({"region": [f"r{i}" for i in range(16)]}, geometry=cells)


LABELS = grid()["region"].tolist()


@pytest.mark.parametrize(("contiguity", "links"), [("queen", 42), ("rook", 24)])
def test_slivers_are_closed_and_wider_gaps_get_their_flag(joined, contiguity, links):
    dataset = joined(grid(0.02), LABELS, contiguity=contiguity)
    assert len(dataset.graph.pairs) == links and "sliver" in dataset.notices[0]
    assert not len(joined(grid(0.02), LABELS, contiguity=contiguity, snap=0).graph.pairs)
    (snap,) = offered(joined(grid(5), LABELS, contiguity=contiguity).notices, "--snap")
    mended = joined(grid(5), LABELS, contiguity=contiguity, snap=float(snap))
    assert np.array_equal(mended.graph.pairs, dataset.graph.pairs) and not mended.notices
    assert not joined(grid(), LABELS, contiguity=contiguity).notices


def test_a_feature_without_a_shape_is_skipped(joined, refusal):
    shapes = grid().reindex(range(18)).assign(region=[*LABELS, "Water", None])
    dataset = joined(shapes, LABELS)
    assert len(dataset.graph.labels) == 16 and "without a shape: 'Water'" in dataset.notices[0]
    assert "1 island without neighbours: 'Water'" in joined(shapes, [*LABELS, "Water"]).notices[-1]
    assert "--snap is -1" in refusal(joined, shapes, LABELS, snap=-1)


def test_two_places_of_one_name_in_a_map(joined):
    shapes = grid().assign(region=["Lake", *LABELS[1:15], "Lake"], code=[f"C{i:02}" for i in range(16)])
    (notice,) = joined(shapes, shapes["region"]).notices
    assert "'Lake' lie apart" in notice and "such as code" in notice
    assert not joined(shapes.drop(columns="code"), shapes["region"]).notices  # a region in two parts


@pytest.mark.parametrize("column", ["code", "state"])
def test_two_places_of_one_name_in_the_table(column):
    table = deaths().assign(
        code=lambda t: t["county"], state=lambda t: np.where(t.index < 60, "North", "South")
    )
    names = {code: f"Shire {code}" for code in table["code"]} | {"08001": "Lake", "08023": "Lake"}
    table = table.assign(county=table["code"].map(names)).drop(columns={"code", "state"} - {column})
    (notice,) = prepare(table, None, DEATHS).notices
    assert f"'Lake' differ in {column}" in notice
    if column == "code":
        assert len(read(table, replace(DEATHS, region=offered(notice, "--region")[0])).graph.labels) == 12
