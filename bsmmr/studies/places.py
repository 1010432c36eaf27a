"""The map of a simulation: its regions, their links, and where each lies."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Graph
from bsmmr.inputs.neighbours.links import to_graph
from bsmmr.inputs.neighbours.sources import read_neighbours
from bsmmr.inputs.options import NeighbourOptions, ReadOptions
from bsmmr.studies.settings import SimulationSettings


def make_map(settings: SimulationSettings) -> tuple[Graph, np.ndarray]:
    """The graph, and each region's place (u, v) in the unit square."""
    if settings.grid is not None:
        rows, columns = settings.grid
        number = np.arange(rows * columns).reshape(rows, columns)
        sides = ((number[:, :-1], number[:, 1:]), (number[:-1], number[1:]))
        pairs = [pair for a, b in sides for pair in zip(a.ravel().tolist(), b.ravel().tolist(), strict=True)]
        return _numbered(number.size, pairs), _scaled(
            np.column_stack(np.divmod(number.ravel(), columns)[::-1])
        )
    if settings.neighbour_file is None:
        graph = _numbered(
            len(settings.regions), [(min(pair) - 1, max(pair) - 1) for pair in settings.neighbours]
        )
    else:
        graph = _read(settings.neighbour_file, settings.neighbour_id)
    shapes = graph.shapes or {}
    if shapes.keys() >= set(graph.labels):
        corners = (np.array(_corners(shapes[label]["coordinates"])) for label in graph.labels)
        return graph, _scaled(np.array([(each.min(axis=0) + each.max(axis=0)) / 2 for each in corners]))
    return graph, _by_links(graph)


def _read(file: str, id_column: str | None) -> Graph:
    options = NeighbourOptions(symmetrise=True, id_column=id_column)
    try:
        return to_graph(read_neighbours(file, options, ReadOptions(), (), None), options)
    except InputError as error:
        raise InputError(str(error).replace("--neighbour-id", "study.simulation.neighbour_id")) from None


def _numbered(regions: int, pairs: list[tuple[int, int]]) -> Graph:
    links = np.array(sorted(set(pairs)), dtype=np.int64).reshape(-1, 2)
    return Graph(tuple(str(number + 1) for number in range(regions)), links, np.ones(len(links)))


def _corners(coordinates: Any) -> list[Any]:
    """The points of a GeoJSON geometry, however deeply they are nested."""
    if np.isscalar(coordinates[0]):
        return [coordinates[:2]]
    return [corner for part in coordinates for corner in _corners(part)]


def _by_links(graph: Graph) -> np.ndarray:
    """Without coordinates: the number of links from one end of the largest piece, and from one side.

    Counting gives the same places on every machine, which an eigenvector would not.
    """
    size = len(graph.labels)
    links = coo_array((graph.weights, graph.pairs.T), (size, size)).tocsr()
    piece = connected_components(links, directed=False)[1]
    inside = piece == np.bincount(piece).argmax()
    links = links[inside][:, inside]

    def steps_from(region: Any) -> np.ndarray:
        return shortest_path(links, directed=False, unweighted=True, indices=int(region))

    from_end = steps_from(steps_from(0).argmax())
    from_other_end = steps_from(from_end.argmax())
    from_side = steps_from(np.minimum(from_end, from_other_end).argmax())
    places = np.full((size, 2), 0.5)
    places[inside] = _scaled(np.column_stack([from_end, from_side]))
    return places


def _scaled(places: np.ndarray) -> np.ndarray:
    span = np.ptp(places, axis=0)
    return np.where(span > 0, (places - places.min(axis=0)) / np.where(span > 0, span, 1), 0.5)
