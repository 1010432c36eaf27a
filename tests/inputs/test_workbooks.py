"""What a workbook shows is what is read."""

import re
import zipfile

import openpyxl
import pandas as pd
import pytest

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.prepare import prepare
from bsmmr.inputs.storage import fingerprint

COLUMNS = Columns("y", "region", ("x",))
ROWS = [["region", "x", "y"], ["a", 1, 2], ["a", 2, 3], ["b", 3, 5]]


@pytest.fixture
def workbook(tmp_path):
    def save(rows, merged=(), formats=None, stored=None):
        """`stored` gives the formulas their results, which openpyxl never does."""
        book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        for cell, number_format in (formats or {}).items():
            book.active[cell].number_format = number_format
        book.save(path)
        if stored is not None:
            with zipfile.ZipFile(path) as archive:
                parts = {name: archive.read(name) for name in archive.namelist()}
            with zipfile.ZipFile(path, "w") as archive:
                for name, part in parts.items():
                    archive.writestr(name, re.sub(rb"(><f>.*?</f>)<v ?(/>|></v>)", stored, part))
        return path

    return save


def test_regions_merged_by_pandas_keep_all_their_rows(tmp_path):
    frame = pd.DataFrame({"region": sorted("abc" * 20), "id": range(60), "x": range(60), "y": range(60)})
    frame.set_index(["region", "id"]).to_excel(path := tmp_path / "data.xlsx")
    dataset = prepare(path, None, COLUMNS)
    assert fingerprint(dataset) == fingerprint(prepare(frame, None, COLUMNS)) and not dataset.notices
    assert prepare_new(path, dataset).valid.tolist() == [True] * 60


def test_merged_titles_headers_and_notes_are_no_data(workbook):
    rows = [["Rain by region"], ROWS[0], [], *ROWS[1:], ["Source: a survey"]]
    dataset = prepare(workbook(rows, ["A1:C1", "A2:A3", "B2:B3", "C2:C3", "C4:C5", "A7:C8"]), None, COLUMNS)
    assert (dataset.y.tolist(), dataset.lines.tolist()) == ([2, 2, 5], [4, 5, 6])


def test_merged_cells_in_neighbours(workbook, joined, links_of):
    path = workbook([["region", "neighbour"], ["a", "b"], [None, "c"]], ["A2:A3"])
    assert set(links_of(joined(path, "abc").graph)) == {("a", "b"), ("a", "c")}


@pytest.mark.parametrize("stored", [None, rb"\1<v>0</v>"], ids=["nothing", "a zero for every formula"])
def test_a_formula_without_a_value_is_named(workbook, refusal, joined, stored):
    path = workbook([*ROWS, ["b", 4, "=B5*2"]], stored=stored)
    assert "row 5: y is a formula without a stored value ('=B5*2')" in refusal(prepare, path, None, COLUMNS)
    path = workbook([["region", "neighbour", "weight"], ["a", "b", "=1/2"]], stored=stored)
    assert "formula without a stored value" in refusal(joined, path, "ab")


def test_other_formulas_do_no_harm(workbook):
    rows = [*ROWS, ["b", 4, "=B5*2"]]
    assert prepare(workbook(rows, stored=rb"\1<v>8</v>"), None, COLUMNS).y.tolist() == [2, 3, 5, 8]
    assert prepare(workbook(rows, stored=rb' t="str"\1<v></v>'), None, COLUMNS).y.tolist() == [2, 3, 5]
    unused = [[*row, "=1+1"] for row in ROWS] + [["Total", "=SUM(B2:B4)", "=SUM(C2:C4)"]]
    assert prepare(workbook(unused), None, COLUMNS).y.tolist() == [2, 3, 5]


def test_percentages_agree_between_a_workbook_and_its_text(workbook):
    path = workbook([ROWS[0], ["a", 0.07, 1], ["a", 1, 2]], formats={"B2": "0%", "B3": "0.0%"})
    text = {"region": "a", "x": ["7%", "100%"], "y": [1, 2]}
    from_book, from_text = prepare(path, None, COLUMNS), prepare(text, None, COLUMNS)
    assert "54% is 0.54" in from_book.notices[0]
    assert prepare_new(text, from_book).x.tolist() == from_book.x.tolist() == [[0.07], [1]]
    assert prepare_new(path, from_text).x.tolist() == from_text.x.tolist() == [[7], [100]]


def test_a_matrix_is_found_among_sheets_with_its_labels_on_the_right(workbook, joined, links_of):
    path = workbook([["c", "b", "a"], [0, 1, 0, "a"], [2, 0, 1, "b"], [0, 2, 0, "c"]])
    book = openpyxl.load_workbook(path)
    book.create_sheet("Read me", 0).append(["Weights of shared borders"])
    book.save(path)
    assert links_of(joined(path, "abc").graph) == {("a", "b"): 1, ("b", "c"): 2}
