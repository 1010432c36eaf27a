"""Rows merged into cells, on the kernel's scales."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.kernel.paper.likelihood import PADDING
from bsmmr.kernel.paper.structures import Cells, Extras
from bsmmr.model.scaling import Scaling
from bsmmr.sampling.paper.layout import Layout

FIRST_SIZE = 1.0
BINS = (2048, 128, 64)  # of each covariate, for one, two and more of them


@dataclass(frozen=True)
class Merged:
    unit: np.ndarray  # (cells, covariates)
    cells: Cells
    extras: Extras
    log_likelihood: float  # of the start, in the user's units


def _groups(keys: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """For rows sorted by the keys, the first of each group of equal keys; and each row's group."""
    order = np.lexsort(keys[::-1])
    opens = np.zeros(len(order), bool)
    opens[:1] = True
    for key in keys:
        ordered = key[order]
        opens[1:] |= ordered[1:] != ordered[:-1]
    group = np.empty(len(order), np.int64)
    group[order] = np.cumsum(opens) - 1
    return order[opens], group


def _merge(dataset: Dataset, unit: np.ndarray, coarsen: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows' locations, and `_groups` of them. `coarsen` moves regions that crowd a grid onto it."""
    offsets = [*dataset.z.T, *([dataset.size] if dataset.columns.family == "negative-binomial" else [])]
    first, group = _groups([dataset.region, *unit.T, *offsets])
    bins = BINS[min(unit.shape[1], len(BINS)) - 1]
    crowded = np.bincount(dataset.region[first]) > bins ** unit.shape[1] // 2
    if coarsen and crowded.any():
        # The lowest value often holds a mass of ties (no rain), and stays apart.
        centres = ((np.ceil(unit * bins) - 0.5) / bins).clip(0)
        binned = np.where(crowded[dataset.region, None], centres, unit)
        fewer = _groups([dataset.region, *binned.T, *offsets])
        if len(fewer[0]) < 0.75 * len(first):
            return binned, *fewer
    return unit, first, group


def merge_rows(
    dataset: Dataset, scaling: Scaling, layout: Layout, baseline: float, precision: float
) -> Merged:
    """Cells whose caches hold the start of a chain: empty surfaces over one baseline."""
    family = dataset.columns.family
    gaussian, negative = family == "gaussian", family == "negative-binomial"
    unit, first, group = _merge(dataset, scaling.to_unit(dataset.x), coarsen=layout.learned)
    region, number = dataset.region[first], len(first)

    y = (dataset.y - scaling.centre) / scaling.spread if gaussian else dataset.y
    total = np.bincount(group, y, number).astype(float)
    weight = np.bincount(group, None if gaussian or negative else dataset.size, number).astype(float)
    predictor = np.full(number, baseline + (0.0 if gaussian else scaling.centre))
    if negative:
        predictor += np.log(dataset.size[first])
    cumulant = np.exp(predictor) if family == "poisson" else np.logaddexp(0, predictor - np.log(FIRST_SIZE))
    start = np.searchsorted(region, np.arange(layout.regions + 1))
    cells = Cells(
        cast(int, dataset.family.paper_code),
        start,
        region.astype(np.uint32),
        total,
        weight,
        predictor,
        cumulant,
        np.zeros(number + PADDING),
    )

    values, frequencies = np.unique(y[y > 0] if negative else y[:0], return_counts=True)
    scatter = (y - (total / np.where(weight > 0, weight, 1))[group]) ** 2
    extras = Extras(
        z=np.ascontiguousarray(scaling.design(dataset.z[first]).T),
        rows=np.bincount(dataset.region, minlength=layout.regions).astype(float),
        scatter=np.bincount(dataset.region, scatter, layout.regions).astype(float),
        values=values.astype(float),
        frequencies=frequencies.astype(float),
    )
    rate = dataset.family.link.inverse(scaling.centre + scaling.spread * baseline)
    noise = {"noise_sd": scaling.spread / np.sqrt(precision), "dispersion": np.asarray(FIRST_SIZE)}
    densities = dataset.family.log_density(dataset.y, rate, dataset.size, dataset.weight, noise)
    return Merged(unit[first], cells, extras, float(densities.sum()))
