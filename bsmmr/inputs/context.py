"""The columns without a direction or a slope: smooth covariates, groups and time."""

import hashlib
from collections.abc import Mapping, Sequence

import numpy as np

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.terms import Categories


def context_array(
    columns: Columns,
    numbers: Mapping[str, np.ndarray],
    groups: Mapping[str, Categories],
    known: Sequence[Sequence[str]],
    rows: int,
) -> np.ndarray:
    """A column for each of `columns.context`. `known` has the fit's levels of each group."""
    values = dict(numbers)
    for name, levels in zip(columns.group, known, strict=True):
        codes, labels = groups[name]
        index = {level: i for i, level in enumerate(levels)}
        by_label = [index[label] if label in index else unseen_code(label) for label in labels]
        values[name] = np.array([*by_label, np.nan])[codes]
    return np.column_stack([np.empty((rows, 0)), *(values[name] for name in columns.context)])


def unseen_code(label: str) -> int:
    """A negative code that the label alone fixes, so that an unseen level has one effect in every table.

    Its 48 bits fit a float exactly.
    """
    return -1 - int.from_bytes(hashlib.sha256(label.encode(errors="replace")).digest()[:6], "big")
