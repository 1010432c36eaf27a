"""Positions for regions of which only the links are known."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from bsmmr.inputs.dataset import Graph

PIVOTS = 50
MOST_REFINED = 300


def layout(graph: Graph) -> np.ndarray:
    """(regions, 2), with links about one unit long. Unconnected parts stand in rows, the largest first."""
    regions = len(graph.labels)
    links = sparse.csr_matrix((np.ones(len(graph.pairs)), tuple(graph.pairs.T)), shape=(regions, regions))
    part = csgraph.connected_components(links, directed=False)[1]
    places = np.zeros((regions, 2))
    width, left, top, height = 1.8 * np.sqrt(regions), 0.0, 0.0, 0.0
    for index in np.argsort(-np.bincount(part), kind="stable"):
        members = np.flatnonzero(part == index)
        own = _connected(links[members][:, members]) if len(members) > 1 else np.zeros((1, 2))
        extent = np.ptp(own, axis=0)
        if left > 0 and left + extent[0] > width:
            left, top, height = 0.0, top - height - 1, 0.0
        places[members] = own - [own[:, 0].min() - left, own[:, 1].max() - top]
        left, height = left + extent[0] + 1, max(height, extent[1])
    return places


def _connected(links: sparse.csr_matrix) -> np.ndarray:
    """Pivot MDS (Brandes and Pich) on the path lengths; small graphs then get stress majorisation."""
    size = links.shape[0]
    # Evenly spaced pivots could lie on one line of a grid, and fold the map along it.
    pivots = np.arange(size) if size <= MOST_REFINED else np.random.default_rng(0).permutation(size)[:PIVOTS]
    hops = csgraph.shortest_path(links, directed=False, unweighted=True, indices=pivots).T
    squares = hops**2 - (hops**2).mean(axis=0)
    vectors, values, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    places = vectors[:, :2] * np.sqrt(values[:2])
    places *= hops.max() / np.ptp(places[:, 0])
    # Regions with the same neighbours would otherwise stay on top of each other.
    places += np.random.default_rng(0).normal(0, 0.05, places.shape)
    if size <= MOST_REFINED:
        weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        for _ in range(100):
            pull = weights * hops / np.maximum(cdist(places, places), 1e-9)
            target = (weights - pull) @ places + pull.sum(axis=1, keepdims=True) * places
            places = (places + target / weights.sum(axis=1, keepdims=True)) / 2
    return places
