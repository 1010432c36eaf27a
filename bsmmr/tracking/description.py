"""What MLflow is told of a fit's data: where it came from, and a few rows as a request would hold them."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bsmmr.inputs.dataset import Period, Rule
from bsmmr.inputs.storage import fingerprint

if TYPE_CHECKING:
    from bsmmr.inputs.dataset import Dataset

_EXAMPLE_ROWS = 3


def describe_data(dataset: Dataset, path: str | None) -> dict[str, Any]:
    return {
        "name": Path(path).name if path else dataset.columns.response,
        "digest": hashlib.sha256(json.dumps(fingerprint(dataset)).encode()).hexdigest()[:16],
        "path": path,
        "rows": len(dataset.y),
        "example": example_rows(dataset),
    }


def example_rows(dataset: Dataset) -> dict[str, list[Any]]:
    """Every column that `predict` reads: floats where the fit read plain numbers, and otherwise text."""
    columns = dataset.columns
    few = dataset.take(np.unique(np.linspace(0, len(dataset.y) - 1, _EXAMPLE_ROWS).astype(int)))
    if dataset.period is not None:
        few = _with_history(dataset, dataset.period)
    numbers = dict(zip(columns.covariates + columns.context, [*few.x.T, *few.context.T], strict=False))
    labels = {columns.region: [dataset.graph.labels[i] for i in few.region]} if columns.region else {}
    for name, levels in dataset.levels.items():
        labels[name] = [levels[int(code)] for code in numbers.pop(name)]
    for term, values in zip(dataset.terms, few.z.T, strict=True):
        if term.level is None:
            numbers[term.column] = values
        else:
            others = labels.get(term.column) or [str(term.reference)] * len(values)
            labels[term.column] = [
                term.level if is_it else o for is_it, o in zip(values, others, strict=True)
            ]
    for part, values in ((columns.trials or columns.exposure, few.size), (columns.weight, few.weight)):
        if part is not None:
            numbers[part] = values
    if columns.offset is not None and columns.offset_is_exposure:
        numbers[columns.offset] = np.zeros(len(few.y)) if columns.exposure else np.log(few.size)
    return labels | {
        name: [_cell(value, dataset.rules.get(name, Rule())) for value in values.tolist()]
        for name, values in numbers.items()
    }


def _with_history(dataset: Dataset, period: Period) -> Dataset:
    """One row, after as many earlier periods as it needs to be predicted."""
    columns = dataset.columns
    lags = np.arange(max(map(columns.lags_of, columns.histories)), -1, -1)
    rows = dataset.take(np.zeros(len(lags), int))
    for name, span in columns.histories.items():
        rows.x[-1 - columns.lags_of(name) : -1, columns.covariates.index(name)] = rows.context[0, span][::-1]
    if period.months:
        month = np.datetime64(int(rows.times[0]), "D").astype("datetime64[M]")
        rows.times[:] = (month - lags * int(period.length)).astype("datetime64[D]").astype(float)
    else:
        rows.times[:] -= lags * period.length
    return rows


def _cell(value: float, rule: Rule) -> float | str:
    if rule.labels:
        return rule.labels[int(value)]
    if rule.kind == "truth":
        return "yes" if value else "no"
    if rule.kind == "date":
        return str(np.datetime64(round(value * 86400), "s")).removesuffix("T00:00:00")
    if rule.kind == "number" and not rule.unit:
        return value
    return f"{value:.12g}".replace(".", rule.decimal or ".") + ("%" if rule.unit == "%" else "")
