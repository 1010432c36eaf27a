"""Rows to predict, aligned with the table that they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.inputs.cells.values import read_values
from bsmmr.inputs.checks.codes import doubt_codes
from bsmmr.inputs.checks.counts import checked_frequencies, checked_response, checked_sizes, checked_weights
from bsmmr.inputs.checks.hidden import doubt_gaps
from bsmmr.inputs.checks.totals import doubt_named_totals
from bsmmr.inputs.context import context_array
from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.files.reading import read_table
from bsmmr.inputs.labels import likeness_key, listed, shown
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.roles import numeric_columns, roles, skip_roles
from bsmmr.inputs.skipping import skipped_rows
from bsmmr.inputs.table import Table, recode
from bsmmr.inputs.terms import Categories, design, levels_of, read_categories

_FITTED_ROWS = 2000  # against which a new value is judged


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
    frequency: np.ndarray | None = None  # (rows,) for how many equal rows each stands, if the table says


def prepare_new(
    data: Any,
    dataset: Dataset,
    *,
    read: ReadOptions | None = None,
    response: bool = False,
    weight: bool = True,
) -> NewRows:
    """Read rows by the rules of a fit. They need its columns, but for the weight, frequency and response.

    With `response` that is read and checked too, and a row without one is not valid. An expectation does
    not depend on the `weight`, which may then hold anything, such as a policy's 0 claims.
    """
    read, columns = read or ReadOptions(), dataset.columns
    read = replace(
        read,
        missing=(*(code for code in dataset.missing if code not in read.zero), *read.missing),
        zero=(*(code for code in dataset.zero if code not in read.missing), *read.zero),
    )
    optional = ("--weight", "--frequency", *(() if response else ("--response",)))
    needed = [(f"{flag} of the fit", name) for flag, name in roles(columns) if flag not in optional]
    table = read_table(
        data, needed + skip_roles(read.skip, needed), read, whole=True, labels=dataset.graph.labels
    )
    skipped = skipped_rows(table, (*dataset.skip, *read.skip), fitting=False)
    rows = _read(table.without(skipped), dataset, read, {name for _, name in needed}, response, weight)
    return _with_skipped(rows, table.frame, skipped) if skipped.any() else rows


def _with_skipped(rows: NewRows, frame: pd.DataFrame, skipped: np.ndarray) -> NewRows:
    """Rows that were left out keep their places, and get no prediction."""
    blanks = {
        "region": -1,
        "valid": False,
        "reason": "left out as a total, or by --skip",
        "weight": 1,
        "frequency": 1,
    }
    arrays: dict[str, Any] = {}
    for name, values in vars(rows).items():
        if isinstance(values, np.ndarray):
            arrays[name] = np.full((len(skipped), *values.shape[1:]), blanks.get(name, np.nan), values.dtype)
            arrays[name][~skipped] = values
    return replace(rows, frame=frame, **arrays)


def _read(
    table: Table, dataset: Dataset, read: ReadOptions, required: set[str], response: bool, weighted: bool
) -> NewRows:
    columns, rows = dataset.columns, len(table.frame)
    levels = levels_of(dataset.terms)
    names = [name for name in numeric_columns(columns, levels) if name in required]
    optional = columns.weight if weighted else None, columns.frequency
    given = [name for name in optional if name is not None and table.has(name)]
    numbers, rules = read_values(table, names + given, columns, read, dataset.rules)
    size = checked_sizes(table, columns, numbers)
    y = checked_response(table, columns, numbers, size) if response else None
    weight = np.nan_to_num(checked_weights(table, columns, numbers), nan=1.0)
    frequency = None
    if columns.frequency in given:
        frequency = np.nan_to_num(checked_frequencies(table, columns, numbers), nan=1.0)
        if not response and (frequency != 1).any():
            table.notices.append(
                f"{columns.frequency} is not used here: a prediction is for one of the equal rows, and a "
                "total counts each line once."
            )
    table.notices += doubt_gaps(table, columns, numbers, rules, read)
    table.notices += doubt_codes(table, numbers, dataset.rules, _fitted_values(dataset))
    table.notices += doubt_named_totals(table, columns, read)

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
        table.frame,
        region,
        x,
        size,
        z,
        reason == "",
        reason,
        weight,
        context,
        y,
        tuple(table.notices),
        frequency,
    )


def _fitted_values(dataset: Dataset) -> dict[str, np.ndarray]:
    """The numeric covariates of some of the fit's rows."""
    columns, rows = dataset.columns, slice(None, None, 1 + len(dataset.y) // _FITTED_ROWS)
    names = (*columns.covariates, *(term.name for term in dataset.terms), *columns.context)
    return dict(
        zip(names, np.hstack([dataset.x[rows], dataset.z[rows], dataset.context[rows]]).T, strict=True)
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
