"""Rows to predict, aligned with the table that they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.cells.values import read_values
from bsmmr.inputs.checks.codes import doubt_codes
from bsmmr.inputs.checks.counts import (
    checked_frequencies,
    checked_sizes,
    checked_survey_weights,
    checked_weights,
)
from bsmmr.inputs.checks.hidden import doubt_gaps
from bsmmr.inputs.checks.totals import doubt_named_totals
from bsmmr.inputs.columns import flag_of
from bsmmr.inputs.context import MISSING_LEVEL, context_array, middle, unseen_code, with_missing_level
from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.files.reading import read_table
from bsmmr.inputs.labels import likeness_key, listed, shown
from bsmmr.inputs.lags import histories, lack_notice
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.response import read_response
from bsmmr.inputs.roles import numeric_columns, skip_roles
from bsmmr.inputs.skipping import skipped_rows
from bsmmr.inputs.table import Table, recode
from bsmmr.inputs.terms import Categories, design, levels_of, read_categories

UNKNOWN_REGIONS = ("skip", "typical")
_FITTED_ROWS = 2000  # against which a new value is judged


@dataclass(frozen=True, eq=False)
class NewRows:
    """Every array has one entry for each row of `frame`. Only `valid` rows can be predicted."""

    frame: pd.DataFrame  # the input, untouched: cells of a text file stay text
    region: np.ndarray  # (rows,) int64, -1 if missing or unknown; past the last for a new, typical one
    x: np.ndarray  # (rows, covariates)
    size: np.ndarray  # (rows,)
    z: np.ndarray  # (rows, terms)
    valid: np.ndarray  # (rows,) bool
    reason: np.ndarray  # (rows,) of str, empty where valid
    weight: np.ndarray  # (rows,) ones unless given
    context: np.ndarray  # (rows, columns.context_width); a category that the fit lacks is negative
    frequency: np.ndarray  # (rows,) for how many equal rows each stands; ones unless the rows are `summed`
    survey_weight: np.ndarray  # (rows,) likewise
    y: np.ndarray | None = None  # (rows,) where the response was asked for
    bounds: np.ndarray | None = None  # (rows, 2) if some of those are intervals
    notices: tuple[str, ...] = ()

    def written_out(self, rows: np.ndarray) -> np.ndarray:
        """Each of these rows as often as its frequency says."""
        advice = "Give a sample of it, or ask for the expected total alone."
        count = int(self.frequency[rows].sum())
        limits.check_limit("The table that --frequency stands for", count, limits.ROWS, "rows", advice)
        return np.repeat(rows, self.frequency[rows].astype(np.int64))


def prepare_new(
    data: Any,
    dataset: Dataset,
    *,
    read: ReadOptions | None = None,
    response: bool = False,
    weight: bool = True,
    summed: bool = False,
    unknown_region: str = "skip",
) -> NewRows:
    """Read rows by the rules of a fit. They need its columns, but for the weights, frequency and response.

    With `response` that is read and checked too, and a row without one is not valid. An expectation does
    not depend on the `weight`, which may then hold anything, such as a policy's 0 claims. Frequencies and
    survey weights are read only for rows that are `summed`, as those with a response are.
    """
    if unknown_region not in UNKNOWN_REGIONS:
        raise InputError(f"--unknown-region is {unknown_region!r}; choose {' or '.join(UNKNOWN_REGIONS)}.")
    read, columns = read or ReadOptions(), dataset.columns
    read = replace(
        read,
        missing=(*(code for code in dataset.missing if code not in read.zero), *read.missing),
        zero=(*(code for code in dataset.zero if code not in read.missing), *read.zero),
    )
    observed = [("response", columns.response), *columns.named(holds="marks")]
    wanted = [*observed * response, *columns.named(for_prediction=True)]
    needed = [(f"{flag_of(role)} of the fit", name) for role, name in wanted]
    table = read_table(
        data, needed + skip_roles(read.skip, needed), read, whole=True, labels=dataset.graph.labels
    )
    skipped = skipped_rows(table, (*dataset.skip, *read.skip), fitting=False)
    required = {name for _, name in needed}
    counts = [name for name in (columns.frequency, columns.survey_weight) if name and (summed or response)]
    if absent := [name for name in counts if not table.has(name)]:
        table.notices.append(f"{table.name} has no column {listed(absent)}, so each row counts once.")
    required = {*required, *counts} - {*absent}
    rows = _read(
        table.without(skipped), dataset, read, required, response, weight, unknown_region == "typical"
    )
    return _with_skipped(rows, table.frame, skipped) if skipped.any() else rows


def _with_skipped(rows: NewRows, frame: pd.DataFrame, skipped: np.ndarray) -> NewRows:
    """Rows that were left out keep their places, and get no prediction."""
    blanks = {
        "region": -1,
        "valid": False,
        "reason": "left out as a total, or by --skip",
        "weight": 1,
        "frequency": 1,
        "survey_weight": 1,
    }
    arrays: dict[str, Any] = {}
    for name, values in vars(rows).items():
        if isinstance(values, np.ndarray):
            arrays[name] = np.full((len(skipped), *values.shape[1:]), blanks.get(name, np.nan), values.dtype)
            arrays[name][~skipped] = values
    return replace(rows, frame=frame, **arrays)


def _read(
    table: Table,
    dataset: Dataset,
    read: ReadOptions,
    required: set[str],
    response: bool,
    weighted: bool,
    typical: bool,
) -> NewRows:
    columns, rows = dataset.columns, len(table.frame)
    levels = levels_of(dataset.terms)
    names = [name for name in numeric_columns(columns, {*levels, *dataset.levels}) if name in required]
    given = [columns.weight] if weighted and columns.weight is not None and table.has(columns.weight) else []
    if response:
        found = read_response(table, names + given, columns, read, dataset)
        numbers, rules, size, y, bounds, _ = found
        names, exact = [*names, *columns.names(holds="marks")], found.exact(columns.response)
    else:
        numbers, rules = read_values(table, names + given, columns, read, dataset.rules)
        size, y, bounds, exact = checked_sizes(table, columns, numbers), None, None, numbers
    weight, frequency, survey_weight = (
        np.nan_to_num(checked(table, columns, numbers), nan=1.0)
        for checked in (checked_weights, checked_frequencies, checked_survey_weights)
    )
    table.notices += doubt_gaps(table, columns, numbers, rules, read)
    table.notices += doubt_codes(table, exact, dataset.rules, _fitted_values(dataset, _FITTED_ROWS))
    table.notices += doubt_named_totals(table, columns, read)

    reason = np.full(rows, "", dtype=object)
    region, series = _regions(table, dataset, typical, reason)
    history = _histories(table, dataset, numbers, series, reason)
    gaps = {name: np.zeros(rows, bool) for name in columns.gaps}
    for name in names:
        if name in gaps:
            gaps[name] = np.isnan(numbers[name])
            numbers[name] = np.where(gaps[name], middle(_fitted_values(dataset)[name]), numbers[name])
        _explain(reason, np.isnan(numbers[name]), f"{name} is missing")
    categories = {}
    for name, known in levels.items():
        codes, labels = read_categories(table, name, read, known)
        if name in gaps:
            gaps[name] = codes < 0
            codes, labels = np.where(codes < 0, len(labels), codes), [*labels, known[0]]
        categories[name] = _match((codes, labels), known, name, name, reason), known
    groups = {}
    for name, seen in dataset.levels.items():
        cells = categories.get(name) or read_categories(table, name, read, seen)
        codes, labels = groups[name] = with_missing_level(cells) if columns.keep_missing else cells
        _explain(reason, (codes < 0) & (name not in categories), f"{name} is missing")
        if unseen := sorted(set(labels) - {*seen, MISSING_LEVEL}):
            table.notices.append(
                f"Levels of {name} that the fit lacks count as typical ones: {listed(unseen)}."
            )
    context = context_array(columns, numbers, groups, dataset.categories, history, gaps, rows)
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
        frequency,
        survey_weight,
        y,
        bounds,
        tuple(table.notices),
    )


def _regions(
    table: Table, dataset: Dataset, typical: bool, reason: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's region in the fit, and a number for its label, known or not."""
    name, known = dataset.columns.region, dataset.graph.labels
    if name is None:
        return np.zeros(len(reason), np.int64), np.zeros(len(reason), np.int64)
    codes, labels = table.labels(name)
    new = sorted({*labels} - {*known}) if typical else []
    if new:
        alike = {likeness_key(label): label for label in known}
        near = [alike[key] for key in map(likeness_key, new) if key in alike]
        table.notices.append(
            f"Regions that the fit lacks count as new, typical ones: {listed(new)}."
            + f" Check their spelling: the fit has {listed(near)}." * bool(near)
        )
    region = _match((codes, labels), [*known, *new], name, "region", reason)
    return np.array([*range(len(known)), *(len(known) - unseen_code(n) for n in new), -1])[region], codes


def _histories(
    table: Table, dataset: Dataset, numbers: dict[str, np.ndarray], series: np.ndarray, reason: np.ndarray
) -> dict[str, np.ndarray]:
    """From this table alone, so that a scenario's lags are its own."""
    if dataset.period is None:
        return {}
    found = histories(table, dataset.columns, numbers, series, dataset.period)
    for name, values in found.items():
        lacking = np.isnan(values).any(axis=1)
        _explain(reason, lacking, f"{name} is not known for all {values.shape[1]} earlier periods")
        fate = "have no prediction. Rows for those periods supply it, and need no response"
        table.notices += [lack_notice(name, values.shape[1], lacking, dataset.period, fate)] * int(
            lacking.any()
        )
    return found


def _fitted_values(dataset: Dataset, most: int | None = None) -> dict[str, np.ndarray]:
    """The numeric covariates of the fit's rows, or of some of them."""
    columns, rows = dataset.columns, slice(None, None, most and 1 + len(dataset.y) // most)
    names = (*columns.covariates, *(term.name for term in dataset.terms), *columns.context)
    return dict(zip(names, (*dataset.x[rows].T, *dataset.z[rows].T, *dataset.context[rows].T), strict=False))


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
