"""Neighbours from one point a region."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations, product
from math import fsum
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.dataset import Graph
from bsmmr.inputs.labels import in_order, shown, to_label
from bsmmr.inputs.neighbours.links import Links, to_graph
from bsmmr.inputs.options import NeighbourOptions

_TIE = 1 + 1e-7  # distances this close are equal, so that rounding does not break the ties of a lattice


def graph_from_coordinates(
    labels: Iterable[Any], x: Any, y: Any, *, geographic: bool = False, nearest: int | None = None
) -> Graph:
    """Link regions by their positions. A label that is repeated lies at the mean of its points.

    Two regions are neighbours if no third lies in the circle that has them as its diameter (the Gabriel
    graph), or with `nearest`, if either is among that many nearest to the other.
    With `geographic`, x and y are longitude and latitude in degrees.
    """
    options = NeighbourOptions(nearest=nearest)
    names = [to_label(label) for label in labels]
    try:
        x, y = np.asarray(x, float), np.asarray(y, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The coordinates must be numbers ({error}).") from error
    if not x.shape == y.shape == (len(names),):
        raise InputError(f"There are {len(names)} labels, {x.size} x and {y.size} y. Give as many of each.")
    return to_graph(point_links("The coordinates", names, x, y, geographic, nearest), options)


def point_links(
    name: str,
    labels: Sequence[str],
    x: np.ndarray,
    y: np.ndarray,
    geographic: bool,
    nearest: int | None,
    lines: Sequence[int] | None = None,
) -> Links:
    links = Links(name, once=True)
    points = defaultdict(list)
    for row, (label, east, north) in enumerate(zip(labels, x.tolist(), y.tolist(), strict=True)):
        line = None if lines is None else lines[row]
        links.add_region(label, line)
        most = (360, 90) if geographic else (limits.MAGNITUDE, limits.MAGNITUDE)
        if not (abs(east) <= most[0] and abs(north) <= most[1]):
            need = (
                "longitude and latitude in degrees; call projected ones x and y" if geographic else "numbers"
            )
            raise InputError(
                f"{links.place(line)}: {shown(label)} lies at ({east:g}, {north:g}). Give {need}."
            )
        points[label].append((east, north))
    if not points:
        raise InputError(f"{name} holds no points.")
    regions = in_order(points)
    centres = np.array([_centre(points[label], geographic) for label in regions])
    links.shapes = {
        n: {"type": "Point", "coordinates": c} for n, c in zip(regions, centres.tolist(), strict=True)
    }
    space = _on_sphere(centres) if geographic else centres - centres.mean(axis=0)
    for first, second in sorted(_gabriel(space, name) if nearest is None else _nearest(space, nearest, name)):
        links.add(regions[first], regions[second])
    return links


def _centre(points: list[tuple[float, float]], geographic: bool) -> tuple[float, float]:
    east, north = zip(*points, strict=True)
    if geographic and max(east) - min(east) > 180:  # astride the date line
        east = tuple(value % 360 for value in east)
    return fsum(east) / len(east), fsum(north) / len(north)


def _on_sphere(degrees: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _nearest(space: np.ndarray, count: int, name: str) -> set[tuple[int, int]]:
    """Every point that ties with the last of the nearest is taken too."""
    from scipy.spatial import KDTree

    count = min(count, len(space) - 1)
    tree = KDTree(space)
    reach = tree.query(space, [count + 1])[0][:, 0] * _TIE
    limits.check_links(name, int(tree.query_ball_point(space, reach, return_length=True).sum()) - len(space))
    balls = tree.query_ball_point(space, reach)
    return {(min(i, j), max(i, j)) for i, ball in enumerate(balls) for j in ball if i != j}


def _gabriel(space: np.ndarray, name: str) -> set[tuple[int, int]]:
    from scipy.spatial import KDTree

    sites, site_of = np.unique(space, axis=0, return_inverse=True)
    members = defaultdict(list)
    for region, site in enumerate(site_of.ravel().tolist()):
        members[site].append(region)
    edges = [(site, site) for site in members]  # regions at one spot are neighbours
    if len(sites) > 1:
        candidates = _delaunay_edges(sites)
        a, b = sites[candidates[:, 0]], sites[candidates[:, 1]]
        radius = np.linalg.norm(a - b, axis=1) / 2 * _TIE
        inside = KDTree(sites).query_ball_point((a + b) / 2, radius, return_length=True)
        edges += candidates[inside <= 2].tolist()
    limits.check_links(name, sum(len(members[s]) * len(members[t]) for s, t in edges))
    return {(min(i, j), max(i, j)) for s, t in edges for i, j in product(members[s], members[t]) if i != j}


def _delaunay_edges(sites: np.ndarray) -> np.ndarray:
    """Pairs among which all Gabriel edges are found."""
    from scipy.spatial import ConvexHull, Delaunay

    if len(sites) < 5:
        return np.array(list(combinations(range(len(sites)), 2)))
    spherical = sites.shape[1] == 3
    flat = _stereographic(sites) if spherical else sites
    triangles = Delaunay(
        flat / np.abs(flat).max(), qhull_options="QJ"
    ).simplices  # QJ allows a line of points
    if spherical:  # the hull is too coarse for close points, but closes the triangulation round the globe
        triangles = np.vstack([triangles, ConvexHull(sites, qhull_options="QJ").simplices])
    return np.unique(np.sort(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=1), axis=0)


def _stereographic(sites: np.ndarray) -> np.ndarray:
    """A projection that keeps circles, and so keeps the triangulation."""
    pole = sites[np.argmax(sites @ sites.mean(axis=0))]
    plane = np.linalg.svd(pole[None])[2][1:]
    return sites @ plane.T / np.maximum(1 + sites @ pole, 1e-6)[:, None]
