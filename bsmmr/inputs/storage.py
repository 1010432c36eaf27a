"""A dataset as JSON and plain arrays, and its fingerprint."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES
from bsmmr.inputs.dataset import Columns, Dataset, Graph, Period, Rule, Term

_ROW_ARRAYS = ("region", "x", "y", "size", "z")


def _row_arrays(dataset: Dataset) -> dict[str, np.ndarray]:
    columns = dataset.columns
    names = [*_ROW_ARRAYS, *["weight"] * bool(columns.weight), *["context"] * bool(columns.context_width)]
    names += ["survey_weight"] * bool(columns.survey_weight) + ["bounds"] * (dataset.bounds is not None)
    return {name: getattr(dataset, name) for name in names}


def dataset_to_arrays(dataset: Dataset) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    meta = {
        "columns": dataset.columns.described(),
        "labels": dataset.graph.labels,
        "shapes": dataset.graph.shapes,
        "terms": [asdict(term) for term in dataset.terms],
        "notices": dataset.notices,
        "categories": dataset.categories,
        "dated": dataset.dated,
        "rules": {name: asdict(rule) for name, rule in dataset.rules.items()},
        "missing": dataset.missing,
        "zero": dataset.zero,
        "skip": dataset.skip,
        "source": dataset.source,
        "period": dataset.period and asdict(dataset.period),
        "response_levels": dataset.response_levels,
    }
    arrays = _row_arrays(dataset) | {"lines": dataset.lines}
    arrays |= {"pairs": dataset.graph.pairs, "weights": dataset.graph.weights}
    return json.loads(json.dumps(meta)), arrays


def dataset_from_arrays(meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Dataset:
    """Rebuild a dataset, refusing parts that disagree: compiled code indexes them without bounds checks."""
    try:
        columns = Columns(**_with_tuples(meta["columns"]))
        pairs, region = (
            np.asarray(arrays[name]).astype(np.int64, casting="safe") for name in ("pairs", "region")
        )
        weights, x, y, size, z = (np.asarray(arrays[name], float) for name in ("weights", *_ROW_ARRAYS[1:]))
        graph = Graph(tuple(meta["labels"]), pairs, weights, meta["shapes"])
        terms = tuple(Term(**term) for term in meta["terms"])
        dataset = Dataset(
            columns,
            graph,
            region,
            x,
            y,
            size,
            z,
            terms,
            tuple(meta["notices"]),
            weight=np.asarray(arrays["weight"] if columns.weight else (), float),
            context=np.asarray(arrays["context"] if columns.context_width else (), float),
            categories=_with_tuples(meta.get("categories", ())),
            dated=bool(meta.get("dated")),
            rules={name: Rule(**_with_tuples(rule)) for name, rule in meta.get("rules", {}).items()},
            missing=tuple(meta.get("missing", ())),
            zero=tuple(meta.get("zero", ())),
            skip=tuple(meta.get("skip", ())),
            lines=np.asarray(arrays.get("lines", ()), np.int64).ravel(),
            source=str(meta.get("source", "")),
            period=Period(**meta["period"]) if columns.histories else None,
            bounds=np.asarray(arrays["bounds"], float) if "bounds" in arrays else None,
            survey_weight=np.asarray(arrays["survey_weight"] if columns.survey_weight else (), float),
            response_levels=tuple(map(float, meta.get("response_levels", ()))),
        )
        sound = _is_sound(dataset)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"The saved data is damaged ({error!r}). Restore the folder or fit again."
        ) from error
    if not sound:
        raise InputError("The saved data is damaged: its parts disagree. Restore the folder or fit again.")
    return dataset


def _with_tuples(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_tuples(item) for key, item in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _is_sound(dataset: Dataset) -> bool:
    rows, graph, columns = len(dataset.y), dataset.graph, dataset.columns
    finite = [array for name, array in _row_arrays(dataset).items() if name != "bounds"]
    bounds = np.column_stack([dataset.y, dataset.y]) if dataset.bounds is None else dataset.bounds
    return (
        dataset.columns.family in FAMILIES
        and all(isinstance(label, str) for label in graph.labels)
        and dataset.region.shape == dataset.y.shape == dataset.size.shape == dataset.weight.shape == (rows,)
        and dataset.x.shape == (rows, len(dataset.columns.covariates))
        and dataset.z.shape == (rows, len(dataset.terms))
        and graph.pairs.shape == (*graph.weights.shape, 2)
        and all(((index >= 0) & (index < len(graph.labels))).all() for index in (dataset.region, graph.pairs))
        and all(np.isfinite(a).all() for a in (*finite, graph.weights))
        and dataset.survey_weight.shape == (rows,)
        and bool((dataset.weight > 0).all() and (dataset.survey_weight > 0).all())
        and bounds.shape == (rows, 2)
        and bool(((bounds[:, 0] <= dataset.y) & (dataset.y <= bounds[:, 1])).all())
        and (not dataset.family.ordered or bool(np.isin(dataset.y, dataset.family.values).all()))
        and dataset.context.shape == (rows, columns.context_width)
        and len(dataset.categories) == len(columns.labelled)
        and all(
            np.isin(dataset.context[:, columns.context.index(name)], np.arange(len(levels))).all()
            for name, levels in dataset.levels.items()
        )
    )


def fingerprint(dataset: Dataset) -> dict[str, str]:
    """A hash of each part that a fit depends on, under a name fit for a message."""
    graph = dataset.graph
    return {
        "columns": _digest(dataset.columns.described()),
        "regions": _digest(graph.labels),
        "neighbours": _digest(None, graph.pairs, graph.weights),
        "data": _digest(
            [*map(asdict, dataset.terms), *dataset.categories, *dataset.family.labels],
            *_row_arrays(dataset).values(),
        ),
    }


def _digest(meta: object, *arrays: np.ndarray) -> str:
    digest = hashlib.sha256(json.dumps([meta, [array.shape for array in arrays]], sort_keys=True).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array, "<f8").ravel().data)
    return digest.hexdigest()
