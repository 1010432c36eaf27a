import gzip
import subprocess
import sys
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from bsmmr.inputs import limits
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.options import NeighbourOptions, ReadOptions
from bsmmr.inputs.prepare import prepare

COLUMNS = Columns("y", "region", ("rain today",))
CLEAN = "region,rain today,y\nBærum,1200.5,1\n09001,0.25,-2\nNA,3,4.5\n"
FRAME = {"region": ["Bærum", "09001", "NA"], "rain today": [1200.5, 0.25, 3], "y": [1, -2, 4.5]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(dataset):
    assert dataset.graph.labels == ("09001", "Bærum", "NA")
    assert dataset.region.tolist() == [0, 1, 2]
    assert dataset.x.tolist() == [[0.25], [1200.5], [3]]
    assert dataset.y.tolist() == [-2, 1, 4.5]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(write, encoding):
    dataset = prepare(write(CLEAN, encoding=encoding), None, COLUMNS)
    assert_clean(dataset)
    assert any("--encoding" in notice for notice in dataset.notices) == (encoding == "cp1252")


SAVED = {
    "semicolons": EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "declared": "sep=;\n" + EUROPEAN,
    "title": "Rain, by region, in 2020\n\n" + CLEAN,
    "title named like a column": "Region,,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "spaces": CLEAN.replace(",", " , "),
    "spaces after quotes": CLEAN.replace("Bærum,", '"Bærum" ,'),
    "header case": CLEAN.replace("region,rain today,y", " REGION,Rain_Today ,Y"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands with points": EUROPEAN.replace("1200", "1.200"),
    "thousands with spaces": EUROPEAN.replace("1200", "1\u202f200"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("3", "\uff13"),
    "currency": CLEAN.replace("-2", "-$2").replace("4.5", "$4.50"),
    "exponent": CLEAN.replace("0.25", "+2.5E-01"),
    "footer": CLEAN + "Total,1203.75,3.5\n\nSource: a survey\n",
    "comment": CLEAN.replace("NA,", "# checked\nNA,"),
    "joined files": CLEAN.replace("NA,", "region,rain today,y\nNA,"),
    "R row numbers": '"region" "rain today" "y"\n"1" "Bærum" 1200.5 1\n"2" "09001" .25 -2\n"3" "NA" 3 4.5\n',
    "huge cell": CLEAN.replace(",y\n", ",y,shape\n").replace(",1\n", ",1," + "x" * 200_000 + "\n"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
}


@pytest.mark.parametrize("form", SAVED)
def test_ordinary_files_read_like_the_clean_one(write, form):
    assert_clean(prepare(write(SAVED[form]), None, COLUMNS))


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        pl.LazyFrame,
        lambda data: pd.DataFrame(data).set_index("region"),
        lambda data: pd.DataFrame(data).astype({"region": "category", "y": "Float64", "rain today": str}),
        lambda data: pd.DataFrame(data, dtype=object),
        lambda data: pd.DataFrame(data).to_dict("records"),
    ],
)
def test_frames(make):
    data = {name: [c if name == "region" else float(c) for c in cells] for name, cells in FRAME.items()}
    assert_clean(prepare(make(data), None, COLUMNS))


def test_parquet(tmp_path, refusal):
    path = tmp_path / "data.parquet"
    pd.DataFrame(FRAME).set_index("region").to_parquet(path)
    assert_clean(prepare(path, None, COLUMNS))
    path.write_bytes(path.read_bytes()[:-20])
    assert "Parquet" in refusal(prepare, path, None, COLUMNS)


def test_excel_finds_the_sheet_and_keeps_displayed_zeros(tmp_path, refusal):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    book.active.append(["About this file"])
    sheet = book.create_sheet("2020")
    for row in (["A title"], [], list(FRAME), ["Bærum", "1200,5", 1], [9001, 0.25, -2], ["NA", 3, 4.5]):
        sheet.append(row)
    sheet["A5"].number_format = "00000"
    book.save(path)
    assert_clean(prepare(path, None, COLUMNS))
    book.copy_worksheet(sheet)["C6"] = "#DIV/0!"
    book.save(path)
    assert "--sheet" in refusal(prepare, path, None, COLUMNS)
    assert_clean(prepare(path, None, COLUMNS, read=ReadOptions(sheet="2020")))
    assert "row 6: y is '#DIV/0!'" in refusal(
        prepare, path, None, COLUMNS, read=ReadOptions(sheet="2020 Copy")
    )


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [("cp1251", ["Москва", "Новосибирск", "Екатеринбург"]), ("cp1250", ["Łódź", "Białystok", "Wrocław"])],
)
def test_other_code_pages(write, encoding, labels):
    path = write(
        "region,rain today,y\n" + "".join(f"{n},{i},1\n" for i, n in enumerate(labels)), encoding=encoding
    )
    assert "--encoding" in prepare(path, None, COLUMNS).notices[0]
    told = prepare(path, None, COLUMNS, read=ReadOptions(encoding=encoding))
    assert set(told.graph.labels) == set(labels)
    assert not told.notices


def test_a_column_name_settles_the_code_page(write):
    path = write("region,déšť,y\nPlzeň,1,1\nPlzeň,2,1\n", encoding="cp1250")
    assert prepare(path, None, Columns("y", "region", ("déšť",))).graph.labels == ("Plzeň",)


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"),
    [('x,y\n"1,234",1\n2,2\n', [2, 1234], [1.234, 2]), ("x;y\n1.234;1\n2;2\n", [1.234, 2], [2, 1234])],
)
def test_an_ambiguous_mark_needs_the_flag(write, refusal, text, as_point, as_comma):
    path, columns = write(text), Columns("y", None, ("x",))
    message = refusal(prepare, path, None, columns)
    assert "line 2" in message and "--decimal" in message
    for mark, expected in ((".", as_point), (",", as_comma)):
        assert prepare(path, None, columns, read=ReadOptions(decimal=mark)).x[:, 0].tolist() == expected


def test_another_column_settles_the_mark_and_says_so(write):
    dataset = prepare(write("x;y\n1.234;1,5\n2;2\n"), None, Columns("y", None, ("x",)))
    assert dataset.x[:, 0].tolist() == [2, 1234]
    assert "thousands" in dataset.notices[0]


@pytest.mark.parametrize("mark", ".,")
def test_so_it_does_where_it_makes_the_mark_decimal_and_both_ways_out_work(write, mark):
    text, columns = f"x;y\n1{mark}234;1{mark}5\n2;2\n", Columns("y", None, ("x",))
    dataset = prepare(write(text), None, columns)
    assert dataset.x[:, 0].tolist() == [1.234, 2]
    assert "line 2" in dataset.notices[0] and "thousands" in dataset.notices[0]
    told = prepare(write(text), None, columns, read=ReadOptions(decimal=mark))
    assert told.x[:, 0].tolist() == [1.234, 2] and not told.notices
    mended = prepare(write(text.replace(f"{mark}234", "234")), None, columns)
    assert mended.x[:, 0].tolist() == [2, 1234] and not mended.notices


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["is empty"]),
        ("region,rain today,y\n", ["no rows"]),
        (CLEAN.replace("today", "tody"), ["Did you mean 'rain tody'", "--increasing"]),
        (CLEAN.replace(",y\n", ",y,y\n"), ["2 columns called 'y'"]),
        (CLEAN.replace("0.25", "0,25"), ["line 3 has 4 cells"]),
        (CLEAN.replace("0.25", '"0,25"'), ["line 3", "rain today", "--decimal"]),
        (CLEAN.replace("09001", '"09001'), ["line 3", "quotation mark"]),
        (CLEAN.replace("0.25", "-Inf"), ["line 3: rain today", "infinite"]),
        (CLEAN.replace("0.25", "1e999"), ["line 3: rain today", "infinite"]),
        (CLEAN.replace("0.25", "5%"), ["line 3: rain today", "percent"]),
        ("Title\n\n" + CLEAN.replace("09001", '"a\nb"').replace("4.5", "~5"), ["line 7: y is '~5'"]),
        (CLEAN.replace(",", ":"), ["--separator"]),
        (CLEAN.replace("NA", "N\0A"), ["line 4", "zero byte"]),
        (CLEAN.encode().replace(b"NA", b"\xc3\xa6 \xc3\xb8 \xff"), ["line 4", "--encoding"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", ["not a text file"]),
        (b"\xd0\xcf\x11\xe0 an old workbook", [".xls"]),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], ["cannot be read"]),
    ],
)
def test_refusals_name_the_cause(write, refusal, content, words):
    message = refusal(prepare, write(content), None, COLUMNS)
    assert all(word in message for word in ["data.csv", *words]), message


def test_paths_that_are_no_file(write, refusal):
    path = write(CLEAN)
    assert "Did you mean 'data.csv'" in refusal(prepare, path.with_name("dataa.csv"), None, COLUMNS)
    assert "folder" in refusal(prepare, path.parent, None, COLUMNS)


def test_a_region_may_be_called_total(write):
    dataset = prepare(write(CLEAN + "Total,1,1\nTotal,2,2\n"), None, COLUMNS)
    assert np.bincount(dataset.region).tolist() == [1, 1, 1, 2]


def test_short_lines_are_reported(write):
    dataset = prepare(write(CLEAN + "NA,7"), None, COLUMNS)
    assert_clean(dataset)
    assert "line 5" in dataset.notices[0]


def test_composed_and_decomposed_accents_are_one_label(joined):
    assert joined([(unicodedata.normalize("NFD", "Århus"), "b")], ["Århus", "b"]).graph.labels == (
        "b",
        "Århus",
    )


@pytest.mark.parametrize(
    ("limit", "value", "word"), [("ROWS", 2, "rows"), ("REGIONS", 2, "regions"), ("COLUMNS", 2, "columns")]
)
def test_limits(write, refusal, monkeypatch, limit, value, word):
    monkeypatch.setattr(limits, limit, value)
    assert f"more than 2 {word}" in refusal(prepare, write(CLEAN), None, COLUMNS)


def test_files_beyond_the_limit_are_refused_packed_or_not(write, refusal, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    content = CLEAN.encode() + b"NA,1,1\n" * 200_000
    for form in (content, gzip.compress(content, mtime=0)):
        assert "more than 1 MiB" in refusal(prepare, write(form), None, COLUMNS)


def test_bad_options_name_their_flag(refusal):
    for field, value in (("encoding", "klingon"), ("separator", "::"), ("decimal", ";")):
        assert f"--{field}" in refusal(ReadOptions, **{field: value})
    for field, value in (("format", "dot"), ("contiguity", "bishop"), ("nearest", 0)):
        assert f"{field} is" in refusal(NeighbourOptions, **{field: value})


def test_containers_and_options_import_without_pandas():
    code = "import sys, bsmmr.inputs.dataset, bsmmr.inputs.options; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
