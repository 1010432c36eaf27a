"""A dataset as JSON and plain arrays, and its fingerprint."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import FAMILIES, Columns, Dataset, Graph, Term

_ROW_ARRAYS = ("region", "x", "y", "size", "z")


def dataset_to_arrays(dataset: Dataset) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    meta = {
        "columns": asdict(dataset.columns),
        "labels": dataset.graph.labels,
        "shapes": dataset.graph.shapes,
        "terms": [asdict(term) for term in dataset.terms],
        "notices": dataset.notices,
    }
    arrays = {name: getattr(dataset, name) for name in _ROW_ARRAYS}
    arrays |= {"pairs": dataset.graph.pairs, "weights": dataset.graph.weights}
    return json.loads(json.dumps(meta)), arrays


def dataset_from_arrays(meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Dataset:
    """Rebuild a dataset, refusing parts that disagree: compiled code indexes them without bounds checks."""
    try:
        roles: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in meta["columns"].items()
        }
        pairs, region = (
            np.asarray(arrays[name]).astype(np.int64, casting="safe") for name in ("pairs", "region")
        )
        weights, x, y, size, z = (np.asarray(arrays[name], float) for name in ("weights", *_ROW_ARRAYS[1:]))
        graph = Graph(tuple(meta["labels"]), pairs, weights, meta["shapes"])
        terms = tuple(Term(**term) for term in meta["terms"])
        dataset = Dataset(Columns(**roles), graph, region, x, y, size, z, terms, tuple(meta["notices"]))
        sound = _is_sound(dataset)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"The saved data is damaged ({error!r}). Restore the folder or fit again."
        ) from error
    if not sound:
        raise InputError("The saved data is damaged: its parts disagree. Restore the folder or fit again.")
    return dataset


def _is_sound(dataset: Dataset) -> bool:
    rows, graph = len(dataset.y), dataset.graph
    return (
        dataset.columns.family in FAMILIES
        and all(isinstance(label, str) for label in graph.labels)
        and dataset.region.shape == dataset.y.shape == dataset.size.shape == (rows,)
        and dataset.x.shape == (rows, len(dataset.columns.covariates))
        and dataset.z.shape == (rows, len(dataset.terms))
        and graph.pairs.shape == (*graph.weights.shape, 2)
        and all(((index >= 0) & (index < len(graph.labels))).all() for index in (dataset.region, graph.pairs))
        and all(np.isfinite(a).all() for a in (dataset.x, dataset.y, dataset.size, dataset.z, graph.weights))
    )


def fingerprint(dataset: Dataset) -> dict[str, str]:
    """A hash of each part that a fit depends on, under a name fit for a message."""
    graph = dataset.graph
    return {
        "columns": _digest(asdict(dataset.columns)),
        "regions": _digest(graph.labels),
        "neighbours": _digest(None, graph.pairs, graph.weights),
        "data": _digest(
            [asdict(term) for term in dataset.terms], *(getattr(dataset, n) for n in _ROW_ARRAYS)
        ),
    }


def _digest(meta: object, *arrays: np.ndarray) -> str:
    digest = hashlib.sha256(json.dumps([meta, [array.shape for array in arrays]], sort_keys=True).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array, "<f8").ravel().data)
    return digest.hexdigest()
