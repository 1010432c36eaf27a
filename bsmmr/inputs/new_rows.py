"""Rows to predict, aligned with the table that they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.inputs.context import context_array
from bsmmr.inputs.counts import checked_response, checked_sizes, checked_weights
from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.labels import likeness_key, listed, shown
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.reading import read_table
from bsmmr.inputs.roles import numeric_columns, roles
from bsmmr.inputs.table import recode
from bsmmr.inputs.terms import Categories, design, levels_of, read_categories
from bsmmr.inputs.values import read_values


@dataclass(frozen=True, eq=False)
class NewRows:
    """Every array has one entry for each row of `frame`. Only `valid` rows can be predicted."""

    frame: pd.DataFrame  # the input, untouched: cells of a text file stay text
    region: np.ndarray  # (rows,) int64, -1 if missing or unknown
    x: np.ndarray  # (rows, covariates)
    size: np.ndarray  # (rows,)
    z: np.ndarray  # (rows, terms)
    valid: np.ndarray  # (rows,) bool
    reason: np.ndarray  # (rows,) of str, empty where valid
    weight: np.ndarray  # (rows,) ones unless given
    context: np.ndarray  # (rows, len(columns.context)); a level of a group that the fit lacks is negative
    y: np.ndarray | None = None  # (rows,) where the response was asked for
    notices: tuple[str, ...] = ()


def prepare_new(
    data: Any, dataset: Dataset, *, read: ReadOptions | None = None, response: bool = False
) -> NewRows:
    """Read rows by the rules of a fit. They need its columns, but for the weight and the response.

    With `response` that is read and checked too, and a row without one is not valid.
    """
    read, columns = read or ReadOptions(), dataset.columns
    read = replace(read, missing=(*dataset.missing, *read.missing))
    optional = ("--weight",) if response else ("--weight", "--response")
    needed = [(f"{flag} of the fit", name) for flag, name in roles(columns) if flag not in optional]
    table = read_table(data, needed, read, whole=True, labels=dataset.graph.labels)
    rows = len(table.frame)
    levels = levels_of(dataset.terms)
    required = {name for _, name in needed}
    names = [name for name in numeric_columns(columns, levels) if name in required]
    weighted = columns.weight is not None and table.has(columns.weight)
    numbers, _ = read_values(table, names + [str(columns.weight)] * weighted, columns, read, dataset.rules)
    size = checked_sizes(table, columns, numbers)
    y = checked_response(table, columns, numbers, size) if response else None
    weight = np.nan_to_num(checked_weights(table, columns, numbers), nan=1.0)

    reason = np.full(rows, "", dtype=object)
    region = np.zeros(rows, np.int64)
    if columns.region is not None:
        region = _match(table.labels(columns.region), dataset.graph.labels, columns.region, "region", reason)
    for name in dict.fromkeys(names):
        _explain(reason, np.isnan(numbers[name]), f"{name} is missing")
    categories = {
        name: (_match(read_categories(table, name, read, known), known, name, name, reason), known)
        for name, known in levels.items()
    }
    groups = {}
    for name, seen in zip(columns.group, dataset.categories, strict=True):
        codes, labels = groups[name] = read_categories(table, name, read, seen)
        _explain(reason, codes < 0, f"{name} is missing")
        if unseen := sorted(set(labels) - set(seen)):
            table.notices.append(
                f"Levels of {name} that the fit lacks count as typical ones: {listed(unseen)}."
            )
    context = context_array(columns, numbers, groups, dataset.categories, rows)
    x = np.column_stack([numbers[name] for name in columns.covariates])
    z = design(dataset.terms, numbers, categories, rows)
    return NewRows(
        table.frame, region, x, size, z, reason == "", reason, weight, context, y, tuple(table.notices)
    )


def _match(found: Categories, known: Sequence[str], name: str, kind: str, reason: np.ndarray) -> np.ndarray:
    codes, labels = found
    _explain(reason, codes < 0, f"{name} is missing")
    matched = recode(codes, labels, known)
    unknown = (codes >= 0) & (matched < 0)
    if unknown.any():
        alike = {likeness_key(label): f" (the fit has {shown(label)})" for label in known}
        texts = [f"unknown {kind} {shown(label)}{alike.get(likeness_key(label), '')}" for label in labels]
        _explain(reason, unknown, np.array(texts, dtype=object)[codes[unknown]])
    return matched


def _explain(reason: np.ndarray, rows: np.ndarray, text: str | np.ndarray) -> None:
    reason[rows & (reason != "")] += "; "
    reason[rows] += text
