"""Regions and covariates by name, and the rows that describe a region."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.labels import listed, shown, suggest, to_label

# Fewer rows than this say little about where a region's covariates lie.
FEW_ROWS = 20


def check_share(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} is {value!r}; it must lie between 0 and 1, such as 0.9 for 90%.")


def position(kind: str, name: object, names: Sequence[str]) -> int:
    """Where `name` stands in `names`."""
    for spelling in (str(name), to_label(name)):
        if spelling in names:
            return names.index(spelling)
    raise InputError(
        f"The fit has no {kind} {shown(name)}; it has {listed(names)}.{suggest(str(name), names)}"
    )


def row_counts(dataset: Dataset) -> np.ndarray:
    return np.bincount(dataset.region, minlength=len(dataset.graph.labels))


def region_index(dataset: Dataset, region: object) -> int:
    """The index of a label. `None` stands for the region with the most rows."""
    if region is None:
        return int(row_counts(dataset).argmax())
    return position("region", region, dataset.graph.labels)


def region_indices(dataset: Dataset, regions: object) -> list[int]:
    """The indices of one label or several. `None` stands for all."""
    if regions is None:
        return list(range(len(dataset.graph.labels)))
    labels = [regions] if isinstance(regions, str) or not isinstance(regions, Iterable) else list(regions)
    if not labels:
        raise InputError("The list of regions is empty; name at least one.")
    return [region_index(dataset, label) for label in labels]


def rows_of(dataset: Dataset, region: int) -> slice:
    """The rows of one region, which lie together because a dataset is sorted."""
    first, last = np.searchsorted(dataset.region, [region, region + 1])
    return slice(int(first), int(last))


def by_region(region: np.ndarray, rows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each region that some of the `rows` lie in, with those rows in their order."""
    rows = rows[np.argsort(region[rows], kind="stable")]
    regions, starts = np.unique(region[rows], return_index=True)
    return zip(regions.tolist(), np.split(rows, starts[1:]), strict=False)


def reference_rows(dataset: Dataset, region: int, most: int) -> np.ndarray:
    """Up to `most` covariate rows typical of a region: its own, or everyone's if it has few."""
    x = dataset.x[rows_of(dataset, region)]
    if len(x) < FEW_ROWS:
        x = dataset.x
    if len(x) <= most:
        return x
    return x[np.random.default_rng(0).choice(len(x), most, replace=False)]


def spaced(count: int, most: int) -> np.ndarray:
    """Up to `most` evenly spaced indices below `count`, the first and last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def covariate_headers(dataset: Dataset, taken: Iterable[str]) -> list[str]:
    """The covariates' names, told apart from the `taken` columns of a table."""
    taken = set(taken)
    return [f"{name} (covariate)" if name in taken else name for name in dataset.columns.covariates]
