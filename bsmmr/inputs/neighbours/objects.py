"""Neighbours from Python objects. Other libraries' graphs are known by their methods, and never imported."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.dataset import Graph
from bsmmr.inputs.labels import shown, to_label
from bsmmr.inputs.neighbours.links import Links
from bsmmr.inputs.options import NeighbourOptions

NAME = "The neighbour graph"


def object_links(source: Any, options: NeighbourOptions) -> Links:
    if isinstance(source, Graph):
        links = Links(NAME, once=True, shapes=source.shapes)
        for label in source.labels:
            links.add_region(to_label(label))
        for (first, second), weight in zip(source.pairs, source.weights, strict=True):
            links.add(to_label(source.labels[first]), to_label(source.labels[second]), weight)
        return links
    if hasattr(source, "is_directed") and hasattr(source, "edges"):  # networkx
        links = _from_mapping({node: () for node in source.nodes})
        links.once = not source.is_directed()
        for first, second, weight in source.edges(data="weight", default=1.0):
            links.add(to_label(first), to_label(second), weight)
        return links
    if hasattr(source, "neighbors") and hasattr(source, "weights"):  # libpysal's W and Graph
        weights = source.weights
        return _from_mapping({k: dict(zip(v, weights[k], strict=True)) for k, v in source.neighbors.items()})
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if sparse.issparse(source):
        return _from_matrix(source, options)
    if isinstance(source, Iterable) and not isinstance(source, bytes) and not hasattr(source, "read"):
        rows = source if isinstance(source, np.ndarray) and source.ndim == 2 else list(source)
        return _from_matrix(rows, options) if _is_matrix(rows, options) else _from_pairs(rows)
    raise InputError(
        f"The neighbours are of type {type(source).__name__}. Give a path, a frame, a list of pairs, a dict, "
        "or a libpysal or networkx graph."
    )


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _from_mapping(source: Mapping[Any, Any]) -> Links:
    links = Links(NAME, once=True)
    for key in source:
        label = to_label(key)
        if label in links.regions:
            raise InputError(f"{NAME} has two regions that both read {shown(label)}. Remove one.")
        links.add_region(label)
    for key, others in source.items():
        if not isinstance(others, Mapping):
            others = dict.fromkeys(
                others if _is_collection(others) else () if others is None else [others], 1.0
            )
        for other, weight in others.items():
            weight = weight.get("weight", 1.0) if isinstance(weight, Mapping) else weight
            links.add(to_label(key), to_label(other), weight)
    return links


def _from_pairs(rows: Iterable[Any]) -> Links:
    links = Links(NAME, once=True)
    for number, row in enumerate(rows, 1):
        cells = list(row) if _is_collection(row) and not isinstance(row, Mapping) else []
        if len(cells) not in (2, 3):
            raise InputError(
                f"{NAME}: item {number} is {shown(row)}. "
                "Give (region, neighbour) or (region, neighbour, weight)."
            )
        if to_label(cells[1]):
            links.add(to_label(cells[0]), to_label(cells[1]), *cells[2:])
        else:
            links.add_region(to_label(cells[0]))
    return links


def _is_matrix(rows: Any, options: NeighbourOptions) -> bool:
    """A square of two or three rows could also be pairs; its empty diagonal tells."""
    if options.format is not None:
        return options.format == "matrix"
    if len(rows) < 2 or not all(
        isinstance(r, list | tuple | np.ndarray) and len(r) == len(rows) for r in rows
    ):
        return False
    return len(rows) > 3 or all(not isinstance(row[i], str) and not row[i] for i, row in enumerate(rows))


def _from_matrix(source: Any, options: NeighbourOptions) -> Links:
    if options.labels is None:
        raise InputError(
            f"{NAME} is a matrix without labels. "
            "Give the label of each row with NeighbourOptions(labels=...)."
        )
    try:
        dense = None if sparse.issparse(source) else np.asarray(source, float)
        limits.check_links(NAME, source.nnz if dense is None else int(np.count_nonzero(dense)))
        matrix = sparse.coo_array(source if dense is None else dense)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{NAME} is not a matrix of numbers ({error}).") from error
    if matrix.shape != (matrix.shape[0],) * 2:
        raise InputError(f"{NAME} is a matrix of shape {matrix.shape}. It must be square.")
    links = Links(NAME, numbered=True)
    for number in range(matrix.shape[0]):
        links.add_region(str(number))
    for first, second, weight in zip(matrix.row, matrix.col, matrix.data, strict=True):
        links.add(str(first), str(second), weight)
    return links
