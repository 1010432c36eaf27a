"""The maps between the user's units and the kernel's."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Dataset
from bsmmr.model.settings import ModelSettings
from bsmmr.model.tempering import tail_power

MOST_KNOTS = 33
VALUES_PER_KNOT = 40
RANK_SHARE = 0.8  # of the rank-like scale at most, so that a long tail keeps some room
EVEN = 0.74  # the Cramer-von Mises statistic that one uniform sample in a hundred exceeds
WIDEST_GAP = 0.25  # in the tails, as a share of the range of the middle nine tenths of the values
END, BEYOND = 1 / 12, 0.25  # on the unit scale


@dataclass(frozen=True, eq=False)
class Scaling:
    """The linear predictor is centre + spread * (baseline + surfaces + linear terms)."""

    knots: np.ndarray  # (covariates, knots) evenly spaced on the unit scale
    signs: np.ndarray  # (covariates,) -1 where the response decreases; the knots are of sign * x
    centre: float
    spread: float
    lowest_level: float  # of a surface, in units of the linear predictor
    mark_range: float
    unit: float  # a typical variation of the predictor in the kernel's units, which sizes weak priors
    boxes: np.ndarray  # (regions, 2, covariates) the corners of each region's rows on the unit scale
    z_centre: np.ndarray  # (terms,)
    z_basis: np.ndarray  # (terms, terms) from centred terms to standardised, uncorrelated ones
    power: float = 1.0  # of the likelihood, below 1 where amounts have a heavier tail than their family

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return _to_unit(np.asarray(x, float) * self.signs, self.knots)

    def to_extended_unit(self, x: np.ndarray) -> np.ndarray:
        """Beyond the fitted rows the scale goes on for a stretch, at its rate over the last one."""
        x, grid = np.asarray(x, float) * self.signs, np.linspace(0, 1, self.knots.shape[1])
        unit = _to_unit(x, self.knots)
        for covariate, knots in enumerate(self.knots):
            low, high = np.interp([END, 1 - END], grid, knots)
            unit[:, covariate] += np.clip(END * (x[:, covariate] - knots[-1]) / (knots[-1] - high), 0, BEYOND)
            unit[:, covariate] -= np.clip(END * (knots[0] - x[:, covariate]) / (low - knots[0]), 0, BEYOND)
        return unit

    def of(self, covariate: int, values: np.ndarray) -> np.ndarray:
        """`to_extended_unit` of one covariate's values, in an array of any shape."""
        alone = replace(self, knots=self.knots[[covariate]], signs=self.signs[[covariate]])
        return alone.to_extended_unit(values.reshape(-1, 1)).reshape(values.shape)

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        grid = np.linspace(0, 1, self.knots.shape[1])
        columns = [np.interp(u, grid, knots) for u, knots in zip(np.asarray(unit).T, self.knots, strict=True)]
        return np.stack(columns, axis=-1) * self.signs + 0.0

    def design(self, z: np.ndarray) -> np.ndarray:
        return np.einsum("ij,jk->ik", z - self.z_centre, self.z_basis)  # equal rows get equal sums

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Scaling:
        values: dict[str, Any] = {
            field.name: arrays[field.name] for field in fields(cls) if field.name != "power"
        }
        values["power"] = arrays.get("power", np.array(1.0))  # which earlier formats lack
        return cls(**{name: value.item() if value.ndim == 0 else value for name, value in values.items()})


def _to_unit(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    grid = np.linspace(0, 1, knots.shape[1])
    unit = np.empty(x.shape, np.float32)
    for covariate, positions in enumerate(knots):
        unit[:, covariate] = np.interp(x[:, covariate], positions, grid)
    return unit


def rank_like_knots(distinct: np.ndarray) -> np.ndarray:
    """Smoothed ranks of the distinct values, so that a mass of ties takes no more room than one value."""
    near = _drawn_in(distinct)
    pieces = min(MOST_KNOTS - 1, max(4, len(distinct) // VALUES_PER_KNOT))
    ranks = np.linspace(0, 1, pieces + 1)
    values = np.quantile(near, ranks)
    linear = (values - values[0]) / (values[-1] - values[0])
    # Ranks of evenly spread values are only noise, which would put kinks into a straight line.
    unevenness = len(distinct) * np.mean((ranks - linear) ** 2)
    position = linear + RANK_SHARE * (1 - EVEN / max(unevenness, EVEN)) * (ranks - linear)
    return np.interp(np.interp(np.linspace(0, 1, 4 * MOST_KNOTS), position, values), near, distinct)


def _drawn_in(distinct: np.ndarray) -> np.ndarray:
    """With the wide gaps among the outermost values narrowed, lest a far one crowd the rest into a point."""
    outer, gaps = len(distinct) // 20, np.diff(distinct)
    inner = slice(outer, len(gaps) - outer)
    narrowed = np.minimum(gaps, WIDEST_GAP * gaps[inner].sum())
    narrowed[inner] = gaps[inner]
    return distinct if (narrowed == gaps).all() else np.append(0, np.cumsum(narrowed))


def _knots(dataset: Dataset, x: np.ndarray, rank_like: bool) -> np.ndarray:
    knots = []
    for name, sign, column in zip(dataset.columns.covariates, dataset.columns.signs, x.T, strict=True):
        history = sign * dataset.context[:, dataset.columns.histories.get(name, slice(0))]
        distinct = np.union1d(column, history)
        if len(distinct) < 2:
            raise InputError(f"{name} has the same value in every row, so it cannot be a covariate.")
        knots.append(rank_like_knots(distinct) if rank_like else distinct[[0, -1]])
    return np.array(knots)


def _boxes(dataset: Dataset, unit: np.ndarray) -> np.ndarray:
    regions = len(dataset.graph.labels)
    low, high = np.ones((regions, unit.shape[1]), np.float32), np.zeros((regions, unit.shape[1]), np.float32)
    np.minimum.at(low, dataset.region, unit)
    np.maximum.at(high, dataset.region, unit)
    empty = np.bincount(dataset.region, minlength=regions) == 0
    low[empty], high[empty] = 0.0, 1.0
    return np.stack([low, high], axis=1)


def _z_basis(dataset: Dataset) -> np.ndarray:
    """The rotation leaves the coefficients' prior as it is, and lets them move one at a time."""
    if not dataset.terms:
        return np.zeros((0, 0))
    numeric = np.array([term.level is None for term in dataset.terms])
    sd = dataset.z.std(axis=0)
    scale = np.where(numeric & (sd > 0), sd, 1.0)
    covariance = np.atleast_2d(np.cov(dataset.z / scale, rowvar=False, bias=True))
    return np.linalg.eigh(covariance.round(10))[1] / scale[:, None]


def _without_offset(dataset: Dataset) -> np.ndarray:
    """The response as it would be at the mean offset, where the link lets that be said."""
    columns, link = dataset.columns, dataset.family.link.name
    if ("offset", columns.offset) not in columns.context_roles:
        return dataset.y
    offset = dataset.context[:, columns.context_roles.index(("offset", str(columns.offset)))]
    offset = offset - offset.mean()
    return dataset.y - offset if link == "identity" else dataset.y / np.exp(offset * (link == "log"))


def fit_scaling(dataset: Dataset, model: ModelSettings) -> Scaling:
    """Choose the scales once for a whole job, so that omega means the same in every fold."""
    columns, default = dataset.columns, not model.traits.prior_in_response_units
    signs = np.array(columns.signs)
    knots = _knots(dataset, dataset.x * signs, rank_like=default)
    rows = _without_offset(dataset), dataset.size, dataset.weight
    centre, variation = dataset.family.standardise(*rows)
    if not np.isfinite(variation):
        raise InputError(f"{columns.response} is too large to square; rescale it.")
    spread = variation if default else 1.0
    low, high = model.levels or dataset.family.level_range(*rows)
    # The default's prior finds the height of a surface itself, so its range only has to be out of the way.
    slack = 3.0 if default and model.levels is None else 1.0
    anchored = not default and model.baseline == "none"
    return Scaling(
        knots=knots,
        signs=signs,
        centre=float(low) if anchored else centre,
        spread=spread,
        lowest_level=0.0 if default else float(low),
        mark_range=slack * (high - low) / spread,
        unit=variation / spread,
        boxes=_boxes(dataset, _to_unit(dataset.x * signs, knots)),
        z_centre=dataset.z.mean(axis=0),
        z_basis=_z_basis(dataset),
        power=tail_power(dataset, rows[0], centre),
    )
