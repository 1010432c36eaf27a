import sys
from itertools import combinations

import geopandas
import numpy as np
import pytest
from shapely import Point, box

from bsmmr.inputs.neighbours.coordinates import graph_from_coordinates

ROOK = {("a", "b"), ("a", "c"), ("b", "d"), ("c", "d")}


@pytest.fixture(scope="module")
def squares():
    cells = [box(x, y, x + 1, y + 1) for y in (0, 1) for x in (0, 1)]
    return geopandas.GeoDataFrame({"fid_": [1, 2, 3, 4], "name": list("abcd")}, geometry=cells, crs=4326)


@pytest.mark.parametrize("suffix", [".geojson", ".shp", ".gpkg", None])
def test_polygons(tmp_path, squares, joined, links_of, suffix):
    source = squares
    if suffix:
        squares.to_file(source := tmp_path / f"map{suffix}")
    queen = joined(source, "abcd").graph
    assert len(queen.pairs) == 6
    assert {label: shape["type"] for label, shape in queen.shapes.items()} == dict.fromkeys("abcd", "Polygon")
    assert np.min(queen.shapes["d"]["coordinates"][0], axis=0).tolist() == [1, 1]
    assert set(links_of(joined(source, "abcd", contiguity="rook").graph)) == ROOK


def test_a_running_number_is_no_label_unless_named(squares, joined, refusal):
    assert "--neighbour-id" in refusal(joined, squares, "1234")
    assert len(joined(squares, "1234", id_column="fid_").graph.pairs) == 6


def test_features_with_one_label_are_one_region(squares, joined, links_of):
    graph = joined(squares.assign(name=list("aabb")), "ab").graph
    assert links_of(graph) == {("a", "b"): 1}


def test_maps_without_the_extra_say_how_to_get_it(write, joined, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    assert "bsmmr[maps]" in refusal(joined, write("{}", "map.geojson"), "ab")


def test_a_damaged_map(write, joined, refusal):
    assert "not a readable" in refusal(joined, write('{"type": "FeatureColl', "map.geojson"), "ab")


def test_coordinates_from_a_file_or_points(write, joined, links_of):
    points = [Point(x, y) for y in (0, 1) for x in (0, 1)]
    for source in (
        write("name;X;Y\na;0;0\nb;1;0\nc;0;1\nd;1;1\n", "points.csv"),
        write("lat,lon,region\n0,0,a\n0,1,b\n1,0,c\n1,1,d\n", "degrees.csv"),
        geopandas.GeoDataFrame({"region": list("abcd")}, geometry=points),
    ):
        graph = joined(source, "abcd").graph
        assert set(links_of(graph)) == ROOK
        assert graph.shapes["b"] == {"type": "Point", "coordinates": [1, 0]}


@pytest.mark.parametrize("geographic", [False, True])
def test_gabriel_graph_against_its_definition(geographic):
    x, y = np.random.default_rng(1).uniform((-170, -60), (170, 80), (40, 2)).T
    lon, lat = np.radians([x, y])
    sphere = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    p = np.column_stack(sphere if geographic else [x, y])
    expected = [
        [i, j] for i, j in combinations(range(40), 2) if (((p - p[i]) * (p - p[j])).sum(1) >= 0).all()
    ]
    assert graph_from_coordinates(range(40), x, y, geographic=geographic).pairs.tolist() == expected


def test_points_in_a_line_at_one_spot_or_alone(links_of):
    line = graph_from_coordinates(range(6), range(6), [0] * 6)
    assert line.pairs.tolist() == [[i, i + 1] for i in range(5)]
    assert len(graph_from_coordinates("abc", [0, 0, 1], [0, 0, 0]).pairs) == 3
    for nearest in (None, 3):
        assert graph_from_coordinates("a", [0], [0], nearest=nearest).pairs.shape == (0, 2)


def test_nearest_takes_ties_and_averages_repeated_labels(links_of):
    graph = graph_from_coordinates("abccde", [0, 1, 2, 4, 5, 6], [0] * 6, nearest=1)
    assert set(links_of(graph)) == {("a", "b"), ("b", "c"), ("c", "d"), ("d", "e")}
    assert graph.shapes["c"]["coordinates"] == [3, 0]


def test_bad_coordinates(refusal):
    assert "'b' lies at" in refusal(graph_from_coordinates, "ab", [0, np.nan], [0, 0])
    assert "degrees" in refusal(graph_from_coordinates, "ab", [0, 5e5], [0, 0], geographic=True)


def test_a_feature_that_gdal_would_skip_is_refused(write, squares, joined, refusal):
    path = write(squares.to_json().replace('"Feature"', '"feature"', 1), "map.geojson")
    assert "feature 1 has the type 'feature'" in refusal(joined, path, "abcd")


def test_coordinates_may_be_negative_in_brackets(write, joined):
    graph = joined(write("region,x,y\na,(1.5),0\nb,2,3-\n"), "ab").graph
    assert [graph.shapes[label]["coordinates"] for label in "ab"] == [[-1.5, 0], [2, -3]]
