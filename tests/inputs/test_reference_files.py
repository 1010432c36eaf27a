"""Files as GeoDa, spdep, R-INLA and WinBUGS write them, against counts from an independent parser."""

import numpy as np
import pytest

from bsmmr.inputs.neighbours.sources import read_neighbours
from bsmmr.inputs.options import NeighbourOptions, ReadOptions

# regions, directed links, pairs, islands, and the words of the refusal without --symmetrise
FILES = {
    "columbus.gal": (49, 236, 118, [], None),
    "NY_nb.gal": (281, 1522, 761, [], None),
    "mexico.gal": (32, 140, 70, [], None),
    "virginia_queen.gal": (136, 586, 293, [], None),
    "sids2.gal": (100, 462, 231, [], None),
    "ncCC89.gal": (100, 394, 197, ["37055", "37095"], None),
    "baltim_k4.gwt": (211, 844, 512, [], "180 of 844 links are one-way"),
    "baltk4.GWT": (211, 844, 512, [], "180 of 844 links are one-way"),
    "scotland.graph": (56, 264, 132, [], None),
    "germany.graph": (544, 2832, 1416, [], None),
    "zambia.graph": (57, 254, 127, [], None),
    "sardinia.graph": (366, 1982, 991, [], None),
    "geobugs_scot.txt": (56, 234, 117, ["6", "8", "11"], None),
    "spdep_listw2WB_columbus.txt": (49, 230, 115, [], "row-standardised"),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("renamed", [False, True])
def test_counts(shared, write, joined, refusal, name, renamed):
    regions, directed, pairs, islands, fault = FILES[name]
    path = shared / "neighbour_files" / name
    if renamed:
        path = write(path.read_bytes(), "neighbours")
    links = read_neighbours(path, NeighbourOptions(), ReadOptions(), [], None)
    assert len(links.entries) == directed
    if fault:
        message = refusal(joined, path, links.regions)
        assert fault in message and "--symmetrise" in message
    dataset = joined(path, links.regions, symmetrise=bool(fault))
    graph = dataset.graph
    assert (len(graph.labels), len(graph.pairs)) == (regions, pairs)
    assert [graph.labels[i] for i in np.setdiff1d(range(regions), graph.pairs)] == islands
    assert all(repr(island) in " ".join(dataset.notices) for island in islands)
    assert any("distances" in notice for notice in dataset.notices) == (name == "baltk4.GWT")


def test_columbus_polygons(shared, joined, links_of, refusal):
    folder, labels = shared / "neighbour_files", range(1, 50)
    path = folder / "columbus.geojson"
    assert "--neighbour-id" in refusal(joined, path, labels)  # several columns hold 1 to 49
    queen = joined(path, labels, id_column="POLYID").graph
    assert links_of(queen) == links_of(joined(folder / "columbus.gal", labels).graph)
    assert len(queen.shapes) == 49
    assert len(joined(path, labels, id_column="POLYID", contiguity="rook").graph.pairs) == 100
