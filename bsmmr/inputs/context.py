"""A dataset's `context`: the columns without a direction or a slope, lagged values, and missing cells."""

import hashlib
from collections.abc import Mapping, Sequence

import numpy as np

from bsmmr.inputs.columns import Columns
from bsmmr.inputs.terms import Categories

MISSING_LEVEL = "(missing)"


def context_array(
    columns: Columns,
    numbers: Mapping[str, np.ndarray],
    categories: Mapping[str, Categories],
    known: Sequence[Sequence[str]],
    histories: Mapping[str, np.ndarray],
    gaps: Mapping[str, np.ndarray],
    rows: int,
) -> np.ndarray:
    """`known` has the fit's levels of each of `columns.labelled`."""
    values = dict(numbers)
    for column, levels in zip(columns.labelled, known, strict=True):
        if levels:
            codes, labels = categories[columns.context[column]]
            index = {level: i for i, level in enumerate(levels)}
            by_label = [index[label] if label in index else unseen_code(label) for label in labels]
            values[columns.context[column]] = np.array([*by_label, np.nan])[codes]
    parts = (
        *(values[name] for name in columns.context),
        *(histories[name] for name in columns.histories),
        *(gaps[name] for name in columns.gaps),
    )
    return np.column_stack([np.empty((rows, 0)), *parts])


def with_missing_level(found: Categories) -> Categories:
    """A missing cell as one more category."""
    codes, labels = found
    if not (codes < 0).any():
        return found
    labels = labels if MISSING_LEVEL in labels else [*labels, MISSING_LEVEL]
    return np.where(codes < 0, labels.index(MISSING_LEVEL), codes), labels


def middle(values: np.ndarray) -> float:
    """What stands in for a missing number: a median, which more such stand-ins do not move."""
    return float(np.quantile(values, 0.5, method="lower"))


def unseen_code(label: str) -> int:
    """A negative code that the label alone fixes, so that an unseen level has one effect in every table.

    Its 48 bits fit a float exactly.
    """
    return -1 - int.from_bytes(hashlib.sha256(label.encode(errors="replace")).digest()[:6], "big")
