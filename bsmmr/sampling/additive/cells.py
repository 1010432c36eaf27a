"""Rows merged into cells that share one predictor. Nothing is lost by it."""

from typing import NamedTuple

import numpy as np

from bsmmr.families import Family, base, intervals
from bsmmr.inputs.dataset import Dataset
from bsmmr.kernel.families.interface import Observed
from bsmmr.model.additive import rows_of
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.model.terms.base import Rows

WORTH = 0.002  # a share of the residual variance


class Cells(NamedTuple):
    region: np.ndarray
    rows: Rows
    observed: Observed
    repeats: np.ndarray  # the rows in each
    information: np.ndarray  # about each one's predictor, where the surface is flat
    family: Family | intervals.Intervals  # that reads `observed`

    @property
    def worthwhile(self) -> float:
        """The gain in log likelihood for which a step in one covariate is worth having.

        In a large table every slight misfit is significant, and chains would each mend it in their own way.
        Rows count no more than they inform, as those of rare events hardly do.
        """
        return WORTH * float(np.minimum(self.repeats, self.information).sum()) / 2


def merge(dataset: Dataset, scaling: Scaling, model: ModelSettings) -> Cells:
    family, response = dataset.family, (dataset.y, dataset.size, dataset.weight)
    extra = family.merge_keys(*response)
    keys = [
        dataset.region,
        *dataset.x.T,
        *dataset.z.T,
        *dataset.context.T,
        *([] if extra is None else extra.T),
        *_interval_keys(dataset),
    ]
    first, cell = _grouped(keys)
    # Neighbours in sorted order add to the same knots, and each addition would wait for the last.
    mixed, regions = np.random.default_rng(0).permutation(len(first)), len(dataset.graph.labels)
    mixed = mixed[np.argsort(dataset.region[first].astype(np.min_scalar_type(regions))[mixed], kind="stable")]
    place = np.empty_like(mixed)
    place[mixed] = np.arange(len(mixed))
    first, cell = first[mixed], place[cell]
    region = dataset.region[first]
    start = np.searchsorted(region, np.arange(regions + 1))
    noise, power = (model.noise_shape, model.noise_scale), scaling.power * dataset.power
    merged = base.Cells(*response, cell, start, scaling.centre, scaling.spread, *noise, power)
    wrapped = None if dataset.bounds is None else intervals.Intervals(family, merged, dataset.bounds)
    likelihood, observed = (wrapped, wrapped.observe()) if wrapped else (family, family.observe(*merged))
    rows = rows_of(scaling, dataset.x[first], dataset.z[first], dataset.context[first])
    flat = np.zeros(len(region)), likelihood.first_theta(regions, observed)
    repeats = np.bincount(cell, minlength=len(first)).astype(float)
    return Cells(region, rows, observed, repeats, likelihood.information(observed, *flat), likelihood)


def _grouped(keys: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A row of each group with equal keys, and each row's group. A data set is mostly in order already."""
    fresh = np.arange(len(keys[0])) == 0
    for key in keys:
        if np.any((key[1:] < key[:-1]) & ~fresh[1:]):
            order = np.lexsort(keys[::-1])
            first, group = _grouped([key[order] for key in keys])
            return order[first], group[np.argsort(order)]
        fresh[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(fresh), np.cumsum(fresh) - 1


def _interval_keys(dataset: Dataset) -> list[np.ndarray]:
    """Rows that are intervals merge only with their equals."""
    if dataset.bounds is None:
        return []
    within = intervals.are_intervals(dataset.bounds, len(dataset.y))
    ends = np.nan_to_num(dataset.bounds.T, posinf=1e300, neginf=-1e300)
    return [within, *(within * key for key in (*ends, dataset.size, dataset.weight))]
