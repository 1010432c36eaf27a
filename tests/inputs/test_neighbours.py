import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from bsmmr.inputs import limits

PATH = {("a", "b"): 1, ("b", "c"): 1}
WEIGHTED = {("a", "b"): 0.5, ("b", "c"): 2}
MATRIX = np.array([[0, 0.5, 0], [0.5, 0, 2], [0, 2, 0]])


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("n.csv", "region,neighbour\na,b\nb,c\n", PATH),
        ("n.csv", "region,neighbour\nc,b\na,b\nb,c\nb,a\nb,a\n", PATH),
        ("n.csv", "a,b\nc,b\n", PATH),
        ("n.txt", "a b\nc  b \n", PATH),
        ("n.csv", "Borders, 2020\n\nRegion ; NEIGHBOR\na;b\n;\nb;c\nSource: a map\n", PATH),
        ("n.csv", "Grenser\nfra,til\na,b\nb,c\n", PATH),
        ("n.csv", ",i,j\n0,a,b\n1,b,c\n", PATH),
        ("n.csv", "name,code,other name,other code\nAl,a,Bo,b\nBo,b,Cy,c\n", PATH),
        ("n.csv", "region,neighbour\na,b\nb,c\nc,NA\n", PATH),
        ("n.csv", "a,b,c,region,remark\n0,1,0,a,new\n1,0,1,b,\n0,1,0,c,\n", PATH),
        ("n.csv", ",V1,V2,V3\na,0,1,0\nb,1,0,1\nc,0,1,0\n", PATH),
        ("n.csv", "from,to,km\na,b,7\nb,c,9\n", PATH),
        ("n.csv", "weight;neighbour;region\n0,5;a;b\n2;b;c\n0;a;c\n", WEIGHTED),
        ("n.csv", "a,b,0.5\nb,c,2\nTotal,,2.5\n", WEIGHTED),
        ("n.csv", ",a,b,c\nc,0,2,0\na,0,0.5,0\nb,0.5,0,2\n", WEIGHTED),
        ("n.csv", "Weights\nregion;A;B;C\na;0;0,5;0\nb;0,5;0;2\nc;0;2;0\n", WEIGHTED),
        ("n.csv", ",a,b,c\na,,0.5,\nb,,,2\nc,,,\n", WEIGHTED),
        ("n.txt", '"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 1\n"c" 0 1 0\n', PATH),
        ("n.csv", "a,b,c\n0,1,0\n1,0,1\n0,1,0\n", PATH),
        ("n.gal", "0 3 map ID\na 1\nb\nb 2\nc a\nc 1\nb\n", PATH),
        ("gal.txt", "3\na 1\nb\nb 2\nc a\nc 1\nb\n", PATH),
        ("n.gwt", "0 3 map ID\na b 0.5\nb a 0.5\nb c 2\nc b 2\n", WEIGHTED),
    ],
)
def test_files(write, joined, links_of, name, text, expected):
    graph = joined(write(text, name), "cab").graph
    assert graph.labels == ("a", "b", "c")
    assert links_of(graph) == expected


EDGES = [("a", "b", 0.5), ("c", "b", 2.0)]
FRAME = pd.DataFrame(EDGES, columns=["region", "neighbour", "weight"])


@pytest.mark.parametrize(
    "source",
    [
        EDGES,
        FRAME,
        FRAME.to_dict("list"),
        FRAME.set_index(["region", "neighbour"])["weight"],
        pd.DataFrame(EDGES),
        pl.from_pandas(FRAME),
        pd.DataFrame(MATRIX, index=list("abc"), columns=list("abc")),
        {"b": {"a": 0.5, "c": 2}},
        nx.Graph([(a, b, {"weight": w}) for a, b, w in EDGES]),
    ],
    ids=lambda source: type(source).__name__,
)
def test_objects(joined, links_of, source):
    graph = joined(source, "abc").graph
    assert links_of(graph) == links_of(joined(graph, "abc").graph) == WEIGHTED


def test_libpysal(joined, links_of):
    from libpysal import graph, weights

    old = weights.W({"a": ["b"], "b": ["a", "c"], "c": ["b"], "d": []}, silence_warnings=True)
    for source in (old, graph.Graph.from_W(old)):
        dataset = joined(source, "abcd")
        assert links_of(dataset.graph) == PATH
        assert dataset.notices == ("1 island without neighbours: 'd'.",)


def test_excel_and_parquet(tmp_path, joined, links_of):
    FRAME.to_excel(tmp_path / "n.xlsx", index=False)
    FRAME.to_parquet(tmp_path / "n.parquet")
    for name in ("n.xlsx", "n.parquet"):
        assert links_of(joined(tmp_path / name, "abc").graph) == WEIGHTED


def test_a_matrix_without_labels_needs_them(write, joined, links_of, refusal):
    for source in (MATRIX, sparse.csr_array(MATRIX), write("0 .5 0\n.5 0 2\n0 2 0\n", "n.txt")):
        assert "labels" in refusal(joined, source, "abc")
        assert links_of(joined(source, "cba", labels=list("abc")).graph) == WEIGHTED


def test_numbers_in_a_frame_match_text_in_a_file(write, joined, links_of):
    for labels in ([7, 10], [7.0, 10.0], np.array([7, 10], np.int8)):
        graph = joined(write("region,neighbour\n10,7\n", "n.csv"), labels).graph
        assert (graph.labels, links_of(graph)) == (("7", "10"), {("10", "7"): 1})


NUMBERED = {
    "n.graph": "3\n3 1 2\n1 1 2\n2 2 1 3\n",
    "zero.adj": "3\n0 1 1\n1 2 0 2\n2 1 1\n",
    "bugs.txt": "list(num = c(1L, 2L, 1L),\n adj = c(2, # first\n 1, 3, 2), sumNumNeigh = 4)",
    "n.gal": "3\n2 2\n1 3\n1 1\n2\n3 1\n2\n",
}


@pytest.mark.parametrize("name", NUMBERED)
def test_numbered_formats_take_labels_from_the_user(write, joined, links_of, refusal, name):
    path, first = write(NUMBERED[name], name), 0 if name == "zero.adj" else 1
    assert "--neighbour-labels" in refusal(joined, path, "abc")
    for labels in (
        list("abc"),
        dict(enumerate("abc", first)),
        write("a\nb\nc\n", "plain.txt"),
        write("name\na\nb\nc\n", "headed.txt"),
        write(f"label;id\nc;{first + 2}\na;{first}\nb;{first + 1}\n", "keyed.csv"),
    ):
        assert links_of(joined(path, "bca", labels=labels).graph) == PATH


def test_labels_may_hold_commas_or_be_numbers(write, joined, links_of):
    path = write(NUMBERED["n.graph"], "n.graph")
    names = ["Lee, AL", "Lee, GA", "Polk, GA"]
    assert joined(path, names, labels=write("\n".join(names), "l.txt")).graph.labels == tuple(names)
    for text in ("number,label\n1,2\n2,3\n3,1\n", "label,number\n2,1\n3,2\n1,3\n", "2\n3\n1\n"):
        assert set(links_of(joined(path, "123", labels=write(text, "l.csv")).graph)) == {
            ("2", "3"),
            ("1", "3"),
        }


@pytest.mark.parametrize(
    ("labels", "words"),
    [(["a", "b"], "2 labels"), (list("aab"), "more than one"), ({1: "a"}, "no label for '2'")],
)
def test_bad_labels(write, joined, refusal, labels, words):
    assert words in refusal(joined, write(NUMBERED["n.graph"], "n.graph"), "abc", labels=labels)


@pytest.mark.parametrize(
    ("pairs", "labels", "words"),
    [
        ([("1001", "10001")], ["01001", "10001"], ["'01001'", "'1001'", "zeros"]),
        ([("01001", "10001")], [1001, 10001], ["'01001'", "'1001'", "zeros"]),
        ([("OSLO", "b")], ["Oslo", "b"], ["'OSLO'", "case"]),
        ([("BÃ¦rum", "b")], ["Bærum", "b"], ["--encoding"]),
        ([(0, 1), (1, 2)], [1, 2, 3], ["count from 0", "--neighbour-labels"]),
        ([("AL", "GA")], ["Alabama", "Georgia"], ["'AL'", "'Alabama'", "--region"]),
    ],
)
def test_mismatched_labels_are_refused(joined, refusal, pairs, labels, words):
    message = refusal(joined, pairs, labels)
    assert all(word in message for word in words), message


def test_loose_regions_are_fitted_and_named(write, joined, links_of):
    dataset = joined(
        write("region,neighbour\na,bridge\nbridge,b\nc,d\nisle,\n", "n.csv"), [*"abcd", "isle", "z"]
    )
    assert dataset.graph.labels == ("a", "b", "bridge", "c", "d", "isle", "z")
    assert set(links_of(dataset.graph)) == {("a", "bridge"), ("b", "bridge"), ("c", "d")}
    for notice, words in zip(dataset.notices, ["'z'", "'bridge'", "'isle'", "2 components"], strict=True):
        assert words in notice


def test_one_way_links_and_unequal_weights_need_the_flag(joined, links_of, refusal):
    nearest = {"a": ["b"], "b": ["a"], "c": ["b"]}
    message = refusal(joined, nearest, "abc")
    assert "'c' has the neighbour 'b'" in message and "--symmetrise" in message
    assert links_of(joined(nearest, "abc", symmetrise=True).graph) == PATH
    assert "--symmetrise" in refusal(joined, nx.DiGraph([("a", "b")]), "ab")

    standardised = {"a": {"b": 1}, "b": {"a": 0.5, "c": 0.5}, "c": {"b": 1}}
    assert "from 'a' to 'b' is 1, but 0.5" in refusal(joined, standardised, "abc")
    assert joined(standardised, "abc", symmetrise=True).graph.weights.tolist() == [0.75, 0.75]
    assert links_of(joined(standardised, "abc", unweighted=True).graph) == PATH


def test_self_links_are_named_and_ignored(joined, links_of):
    dataset = joined([("a", "b"), ("b", "b"), ("b", "c")], "abc")
    assert links_of(dataset.graph) == PATH
    assert "self-link of 'b'" in dataset.notices[0]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("n.csv", "a,b,1\nb,c,-1\n", "line 2: the weight from 'b' to 'c' is negative"),
        ("n.csv", "a,b,1\nb,c,\n", "line 2: the weight from 'b' to 'c' is missing"),
        ("n.csv", "a,b,1\nb,c,1\na,b,2\n", "line 3: the link from 'a' to 'b' is listed twice"),
        ("n.csv", "a,b,1\nb,c,1\nb,a,2\n", "from 'a' to 'b' is 1, but 2"),
        ("n.csv", "a,b,1\nb,a,0\n", "--symmetrise"),
        ("n.csv", 'region,neighbours\nb,"a, c"\n', "lists several"),
        ("n.csv", "region,x1,y1\na,1,2\nb,2,3\n", "cannot tell which two"),
        ("n.csv", "region,weight\na,1\nb,2\n", "two columns of labels"),
        ("n.csv", ",a,b,c\na,0,1,0\nb,0,0,1\nc,0,1,0\n", "'a' has the neighbour 'b'"),
        ("n.csv", ",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", "'c', 'd'"),
        ("n.gal", "3\na 1\nb\nb 1\na\n", "declares 3 regions"),
        ("n.gal", "2\na 1\nb\nb 2\na\n", "line 4"),
        ("n.gal", "2\na 1\nb\nb 1\nq\n", "'q'"),
        ("n.gwt", "0 2 map ID\na b 1\nb a\n", "line 3"),
        ("n.graph", "3\n1 1 2\n2 2 1", "cut short"),
        ("n.graph", "99999999999\n1 0\n", "limit"),
        ("n.txt", "list(num=c(1,2), adj=c(2,1))", "must agree"),
        ("n.txt", "list(num=c(1,1), adj=c(2,", "no complete vector adj"),
    ],
)
def test_faults_are_named(write, joined, refusal, name, text, words):
    assert words in refusal(joined, write(text, name), "abc")


def test_limit_on_pairs(joined, refusal, monkeypatch):
    monkeypatch.setattr(limits, "PAIRS", 1)
    assert "pairs of neighbours" in refusal(joined, EDGES, "abc")
