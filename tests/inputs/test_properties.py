import csv
import io
from itertools import combinations
from unittest import mock

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.files.reading import read_table
from bsmmr.inputs.files.writing import write_csv
from bsmmr.inputs.labels import to_label
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.prepare import prepare
from bsmmr.inputs.storage import fingerprint

examples = settings(max_examples=80, deadline=None, derandomize=True, database=None)
COLUMNS = Columns("y", "region", ("x",))
LABELS = st.text("abNAæé019 ,;'\"-.", min_size=1, max_size=6).map(to_label).filter(lambda s: s[:1].isalnum())
NUMBERS = st.floats(-1e12, 1e12) | st.integers(-5000, 5000).map(float)
ROWS = st.lists(st.tuples(LABELS, NUMBERS, NUMBERS), max_size=8).map(
    lambda r: [("a", 0.5, 1.0), ("b", 2.0, 0.0), *r]
)


def saved(rows, separator=",", **dialect):
    csv.writer(text := io.StringIO(), delimiter=separator, **dialect).writerows(rows)
    return text.getvalue()


@examples
@given(
    rows=ROWS,
    random=st.randoms(),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "\n", "Survey, 2020; final\n\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_a_table_reads_the_same_however_it_is_saved(
    write, rows, random, separator, mark, encoding, title, quoting, ending
):
    expected = prepare(pd.DataFrame(rows, columns=["region", "x", "y"]), None, COLUMNS)
    cells = [[label, *(repr(n).replace(".", mark) for n in numbers)] for label, *numbers in rows]
    random.shuffle(cells)
    order = random.sample(range(3), 3)
    table = [[row[i] for i in order] for row in [["Region", "x", "y "], *cells]]
    path = write(title + saved(table, separator, quoting=quoting, lineterminator=ending), encoding=encoding)
    try:
        dataset = prepare(path, None, COLUMNS, read=ReadOptions(encoding="cp1252"))
    except InputError as error:
        assert "--decimal" in str(error)
        dataset = prepare(path, None, COLUMNS, read=ReadOptions(encoding="cp1252", decimal=mark))
    assert fingerprint(dataset) == fingerprint(expected)


@examples
@given(
    st.lists(st.text("=+-@'\"\t\r\n1.,a ", max_size=5).map(lambda s: s.lstrip(" ")), min_size=1, max_size=6)
)
def test_written_text_is_guarded_and_read_back(write, cells):
    write_csv(pd.DataFrame({"id": "k", "=text": cells}), text := io.StringIO())
    for _, cell in csv.reader(io.StringIO(text.getvalue(), newline="")):
        assert not cell.startswith(tuple("=+-@\t\r")) or not cell[1:].strip("1., ")
    table = read_table(write(text.getvalue()), [("", "id"), ("", "=text")], ReadOptions())
    assert table.frame["=text"].tolist() == cells


@st.composite
def graphs(draw):
    size = draw(st.integers(2, 6))
    pairs = draw(st.sets(st.sampled_from(list(combinations(range(1, size + 1), 2))), min_size=1))
    return {i: [b if a == i else a for a, b in sorted(pairs) if i in (a, b)] for i in range(1, size + 1)}


def formats(graph, random):
    """One graph in every text format, with its regions and links in any order."""
    order, size = random.sample(list(graph), len(graph)), len(graph)
    both = [(i, j) for i in order for j in graph[i]]
    once = [random.choice([(i, j), (j, i)]) for i, j in both if i < j]
    words = {i: " ".join(map(str, graph[i])) for i in graph}
    counts, adjacent = [len(graph[i]) for i in graph], [j for i in graph for j in graph[i]]
    matrix = [[i, *(int(j in graph[i]) for j in graph)] for i in order]
    return {
        "once.csv": saved([("region", "neighbour"), *once]),
        "headless.csv": saved(once, ";"),
        "weighted.tsv": saved([(i, j, 1) for i, j in both], "\t"),
        "matrix.csv": saved([["", *graph], *matrix]),
        "corner.csv": saved([["id", *graph], *matrix]),
        "n.gal": f"{size}\n" + "".join(f"{i} {len(graph[i])}\n{words[i]}\n" for i in order),
        "n.gwt": f"0 {size} map ID\n" + "".join(f"{i} {j} 1\n" for i, j in both),
        "n.graph": f"{size}\n" + "".join(f"{i} {len(graph[i])} {words[i]}\n" for i in order),
        "bugs.txt": f"list(num=c({str(counts)[1:-1]}), adj=c({str(adjacent)[1:-1]}))",
    }


@examples
@given(graphs(), st.randoms())
def test_every_format_gives_the_same_graph(write, joined, links_of, graph, random):
    expected = {(str(i), str(j)): 1 for i in graph for j in graph[i] if i < j}
    for name, text in formats(graph, random).items():
        assert links_of(joined(write(text, name), graph).graph) == expected, name


def damaged(text, data):
    content = text.encode()
    start = data.draw(st.integers(0, len(content)))
    filler = st.binary(max_size=3) | st.text('\n\r\t ,;"-.09#()', max_size=3).map(str.encode)
    return content[:start] + data.draw(filler) + content[start + data.draw(st.sampled_from([0, 1, 4, 999])) :]


@examples
@given(graphs(), st.randoms(), st.data())
def test_damaged_neighbours_give_a_sound_graph_or_a_message(write, joined, graph, random, data):
    for name, text in formats(graph, random).items():
        try:
            found = joined(write(damaged(text, data), name), graph).graph
        except InputError as error:
            assert name in str(error)
        else:
            assert (found.pairs[:, 0] < found.pairs[:, 1]).all() and (found.weights > 0).all()


@examples
@given(ROWS, st.data())
def test_a_damaged_table_gives_finite_rows_or_a_message(write, rows, data):
    try:
        dataset = prepare(write(damaged(saved([("region", "x", "y"), *rows]), data)), None, COLUMNS)
    except InputError as error:
        assert "data.csv" in str(error)
    else:
        assert (abs(dataset.x) <= 1e100).all() and (abs(dataset.y) <= 1e100).all()


CELLS = st.sampled_from(
    ["1", "1", "b", "", "", "x", "y", "Total", "See: it", '"a,b"', '"a\nb"', '"', " 2", "'=1"]
)


@settings(examples, max_examples=300)
@given(st.lists(st.tuples(CELLS, CELLS).map(",".join) | CELLS, max_size=3), st.booleans(), st.booleans())
def test_the_fast_path_changes_nothing(write, lines, whole, crlf):
    path = write(("\r\n" if crlf else "\n").join(["Title", "x,y", "0,0", *lines]))

    def outcome():
        try:
            table = read_table(path, [("", "x"), ("", "y")], ReadOptions(), whole=whole)
        except InputError as error:
            return str(error)
        return table.frame.to_dict("list"), table.lines.tolist(), table.notices

    with mock.patch("bsmmr.inputs.files.reading.regular_columns", return_value=None):
        general = outcome()
    assert outcome() == general
