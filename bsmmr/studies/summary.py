"""The tables that a sweep of a study ends in."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bsmmr.studies.folders import short
from bsmmr.studies.replicate import Replicate
from bsmmr.studies.run import Outcome

# Every method gets a row for each of these. Other measures follow, for the methods that have them.
MEASURES = ("mae", "rmse", "bias", "coverage", "width", "converged", "failed", "seconds")
_NO_MEASURES = ("seed", "method", "folder", "error")


def replicate_table(
    replicates: Sequence[Replicate], folders: Mapping[str, Path], home: Path, keys: Sequence[str]
) -> pd.DataFrame:
    """A row for each job and method, in an order that does not depend on the command's."""
    rows = []
    for replicate in replicates:
        folder = folders[replicate.planned.key]
        outcome, setting = (
            Outcome.read(folder, replicate),
            {key: replicate.setting.get(key, "") for key in keys},
        )
        for method in replicate.methods:
            measures = outcome.measures.get(method, {})
            place = {"seed": replicate.seed, "method": method, "folder": os.path.relpath(folder, home)}
            rows.append(
                setting
                | place
                | measures
                | {"failed": float(not measures), "error": outcome.errors.get(method)}
            )
    table = pd.DataFrame(rows).drop_duplicates([*keys, "folder", "method"])
    others = sorted(set(table) - {*keys, *MEASURES, *_NO_MEASURES})
    table = table.reindex(columns=[*keys, "seed", "method", *MEASURES, *others, "folder", "error"])
    return table.sort_values([*keys, "seed"], key=in_order, kind="stable", ignore_index=True)


def in_order(values: pd.Series) -> pd.Series:
    """Numbers by size, and anything else as text."""
    numbers = pd.to_numeric(values, errors="coerce")
    return values if numbers.isna().any() else numbers


def summarise(replicates: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Each measure's mean over the seeds that have it, and the Monte Carlo standard error of that mean."""
    measures = [name for name in replicates if name not in (*keys, *_NO_MEASURES)]
    rows = []
    for labels, group in replicates.groupby([*keys, "method"], sort=False):
        for measure in measures:
            values = group[measure].dropna().astype(float)
            if len(values) or measure in MEASURES:
                error = values.std() / np.sqrt(max(len(values), 1))
                rows.append([*labels, measure, values.mean(), error, len(values)])
    return pd.DataFrame(rows, columns=[*keys, "method", "measure", "mean", "standard_error", "replicates"])


def as_text(summary: pd.DataFrame, keys: Sequence[str]) -> str:
    """A line for each setting and method, with standard errors in brackets."""
    lines = []
    for labels, group in summary.groupby([*keys, "method"], sort=False):
        line = dict(zip([*map(short, keys), "method"], labels, strict=True))
        found = group.set_index("measure")
        for measure in [name for name in ("sse", *MEASURES) if name in found.index]:
            mean, error, count = found.loc[measure, ["mean", "standard_error", "replicates"]]
            if measure in ("converged", "failed"):
                line[measure] = f"{mean * count:.0f}/{count:.0f}" if count else "-"
            elif count:
                line[measure] = f"{mean:.4g}" + (f" ({error:.2g})" if count > 1 else "")
        lines.append(line)
    table = pd.DataFrame(lines)
    columns = [*map(short, keys), "method", *(name for name in ("sse", *MEASURES) if name in table)]
    return table[columns].to_string(index=False, na_rep="-")
