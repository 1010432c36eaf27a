"""Rows to predict, aligned with the table that they came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.inputs.counts import check_sizes
from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.labels import likeness_key, shown
from bsmmr.inputs.numeric import read_numbers
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.reading import read_table
from bsmmr.inputs.roles import roles
from bsmmr.inputs.table import recode
from bsmmr.inputs.terms import Categories, design, levels_of, read_categories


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
    notices: tuple[str, ...] = ()


def prepare_new(data: Any, dataset: Dataset, *, read: ReadOptions | None = None) -> NewRows:
    """Read rows for a fit of `dataset`. They need every column of the fit but the response."""
    read, columns = read or ReadOptions(), dataset.columns
    needed = [(f"{flag} of the fit", name) for flag, name in roles(columns) if flag != "--response"]
    table = read_table(data, needed, read, whole=True, labels=dataset.graph.labels)
    rows = len(table.frame)
    levels = levels_of(dataset.terms)
    numbers = read_numbers(table, [n for _, n in needed if n != columns.region and n not in levels], read)
    size_column = columns.trials or columns.exposure
    size = numbers[size_column] if size_column else np.ones(rows)
    check_sizes(table, columns, size)

    reason = np.full(rows, "", dtype=object)
    region = np.zeros(rows, np.int64)
    if columns.region is not None:
        region = _match(table.labels(columns.region), dataset.graph.labels, columns.region, "region", reason)
    for name, values in numbers.items():
        _explain(reason, np.isnan(values), f"{name} is missing")
    categories = {
        name: (_match(read_categories(table, name, read, known), known, name, name, reason), known)
        for name, known in levels.items()
    }
    x = np.column_stack([numbers[name] for name in columns.covariates])
    z = design(dataset.terms, numbers, categories, rows)
    return NewRows(table.frame, region, x, size, z, reason == "", reason, tuple(table.notices))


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
