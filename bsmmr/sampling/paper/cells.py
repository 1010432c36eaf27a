"""Rows merged into cells, on the kernel's scales."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.kernel.paper.batches import SIZE, aligned, as_columns
from bsmmr.kernel.paper.structures import GAUSSIAN, NEGATIVE_BINOMIAL, POISSON, Blocks, Cells, Extras
from bsmmr.model.scaling import Scaling

FIRST_SIZE = 1.0


@dataclass(frozen=True)
class Merged:
    unit: np.ndarray  # (cells, covariates)
    cells: Cells
    blocks: Blocks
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


def _tiled(region: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """An order by region in which each run of SIZE cells is compact: sort-tile-recursive packing.

    Each covariate in turn cuts every slab into as many as those still to come will.
    """
    slab, order = region, np.arange(len(region))
    for covariate in range(unit.shape[1]):
        order = order[np.lexsort([unit[order, covariate], slab])]
        first, blocks = np.searchsorted(slab, slab), np.ceil(np.bincount(slab) / SIZE)[slab]
        cuts = np.round(blocks ** (1 / (unit.shape[1] - covariate)))
        part = ((np.arange(len(slab)) - first) // SIZE * cuts // blocks).astype(np.int64)
        slab = first + part
    return order


def _filled_up(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay runs of these lengths out in whole batches, repeating the last item of each.

    Returns each run's first batch, the item at each place, and whether it stands there in its own right.
    """
    start = np.append(0, np.cumsum(-(-counts // SIZE)))
    run = np.repeat(np.arange(len(counts)), SIZE * np.diff(start))
    rank = np.arange(len(run)) - SIZE * start[run]
    return start, (np.cumsum(counts) - counts)[run] + np.minimum(rank, counts[run] - 1), rank < counts[run]


def _blocks(unit: np.ndarray, start: np.ndarray) -> Blocks:
    first, block, real = _filled_up(np.diff(start))
    top = unit.reshape(-1, SIZE, unit.shape[1]).max(axis=1)[block]
    return Blocks(first, as_columns(top), aligned(np.where(real, 0.0, np.inf)))


def merge_rows(dataset: Dataset, scaling: Scaling, baseline: float, precision: float) -> Merged:
    """Cells whose caches hold the start of a chain: empty surfaces over one baseline."""
    family, regions = cast(int, dataset.family.paper_code), len(dataset.graph.labels)
    gaussian, negative = family == GAUSSIAN, family == NEGATIVE_BINOMIAL
    unit = scaling.to_unit(dataset.x)
    first, group = _groups([dataset.region, *unit.T, *dataset.z.T, *([dataset.size] if negative else [])])
    y = dataset.y - scaling.centre if gaussian else dataset.y
    total = np.bincount(group, y, len(first))
    weight = np.bincount(group, None if gaussian or negative else dataset.size, len(first))
    scatter = (y - (total / np.where(weight > 0, weight, 1))[group]) ** 2

    start, place, real = _filled_up(np.bincount(dataset.region[first], minlength=regions))
    cell = _tiled(dataset.region[first], unit[first])[place]
    row, total, weight = first[cell], np.where(real, total[cell], 0.0), np.where(real, weight[cell], 0.0)
    offset = np.full(len(row), baseline + (0.0 if gaussian else scaling.centre))
    if negative:
        offset += np.log(dataset.size[row])
    cumulant = np.exp(offset) if family == POISSON else np.logaddexp(0, offset - np.log(FIRST_SIZE))
    cells = Cells(
        family=family,
        one_offset=not (negative or dataset.terms),
        start=start,
        at=as_columns(unit[row]),
        total=aligned(total),
        weight=aligned(weight),
        offset=aligned(np.append(offset, 0.0)),  # the spare stands for last regions without cells
        level=aligned(np.zeros(len(row))),
        cumulant=aligned(cumulant),
    )

    # A count is its own estimate of its information, and a zero count still has a little.
    information = weight if gaussian else total + 0.1 * real
    information = information / np.bincount(dataset.region[row], information)[dataset.region[row]]
    values, frequencies = np.unique(y[y > 0] if negative else y[:0], return_counts=True)
    extras = Extras(
        z=aligned(scaling.design(dataset.z[row]).T.ravel()),
        information=aligned(information),
        rows=np.bincount(dataset.region, minlength=regions).astype(float),
        scatter=np.bincount(dataset.region, scatter, regions).astype(float),
        values=values.astype(float),
        frequencies=frequencies.astype(float),
    )
    rate = dataset.family.link.inverse(np.asarray(scaling.centre + baseline))
    noise = {"noise_sd": np.asarray(precision**-0.5), "dispersion": np.asarray(FIRST_SIZE)}
    densities = dataset.family.log_density(dataset.y, rate, dataset.size, dataset.weight, noise)
    return Merged(unit[row], cells, _blocks(unit[row], start), extras, float(densities.sum()))
