"""Responses that are known only to lie in an interval, around any family's distribution function.

`bounds` is (rows, 2): the least and the most that each response can be, or None if all are exact. An exact
row has its response twice, and an open end is infinite. `given` is a family's rate, size, weight and noise.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray as Array

from bsmmr.families.base import Cells, Family, Noise
from bsmmr.families.working import working

if TYPE_CHECKING:
    from bsmmr.kernel.families.interface import Observed

STEP = 0.05  # of a difference quotient, in standard errors of one exact row's predictor
JUST_ABOVE = 1e-30
FARTHEST_SHARE = 4.0  # far from the fit, or among few rows, a curvature can be anything
HALVINGS, NODES = 40, 12  # in the search for a quantile; quantiles that make up a mean


def are_intervals(bounds: Array | None, rows: int) -> Array:
    return np.zeros(rows, bool) if bounds is None else bounds[:, 0] < bounds[:, 1]


def stand_ins(family: Family, bounds: Array, size: Array) -> Array:
    """A possible response for each row, where a rough one will do: the middle, or else the one limit."""
    low, high = np.maximum(bounds[:, 0], family.lowest), np.minimum(bounds[:, 1], family.highest(size))
    low, high = np.where(np.isinf(low), high, low), np.where(np.isinf(bounds[:, 1]), low, high)
    middle = low + (high - low) / 2
    return low if family.ordered else np.floor(middle) if family.whole else middle


def least_above(family: Family, limit: Array) -> Array:
    """The lower bound of a response above the limit. An amount may have a probability of being 0."""
    return limit + 1 if family.whole else np.where(limit == family.lowest, limit + JUST_ABOVE, limit)


def limits(family: Family, bounds: Array, size: Array) -> tuple[Array, Array]:
    """Where the distribution function is taken. A limit that rules nothing out is infinite."""
    low = np.where(bounds[:, 0] <= family.lowest, -np.inf, bounds[:, 0] - family.whole)
    return low, np.where(bounds[:, 1] >= family.highest(size), np.inf, bounds[:, 1])


def some(rows: Array, *given: Any) -> tuple[Any, ...]:
    """The arguments of some rows, which are on the last axis. What all rows share stays as it is."""

    def part(values: Any) -> Any:
        if isinstance(values, dict):
            return {name: part(each) for name, each in values.items()}
        return values[..., rows] if np.shape(values)[-1:] == rows.shape else values

    return tuple(map(part, given))


def log_likelihood(family: Family, y: Array, bounds: Array | None, *given: Any) -> Array:
    """The log density of an exact row, and the log probability of an interval."""
    result = family.log_density(y, *given)
    if bounds is not None and (rows := are_intervals(bounds, len(y))).any():
        result[..., rows] = log_probability(family, bounds[rows], *some(rows, *given))
    return result


def log_probability(family: Family, bounds: Array, *given: Any) -> Array:
    low, high = limits(family, bounds, given[1])
    result = np.zeros(np.shape(given[0]))
    if (rows := np.isinf(low) & np.isfinite(high)).any():
        result[..., rows] = family.log_tail(high[rows], False, *some(rows, *given))
    if (rows := np.isfinite(low) & np.isinf(high)).any():
        result[..., rows] = family.log_tail(low[rows], True, *some(rows, *given))
    if (rows := np.isfinite(low) & np.isfinite(high)).any():
        result[..., rows] = family.log_between(low[rows], high[rows], *some(rows, *given))
    if (lost := np.isinf(result)).any():
        # Below 1e-308, the density at the nearer end gives the leading digits of the logarithm.
        other = stand_ins(family, bounds, given[1])[:, None]
        ends = np.where(np.isinf(np.column_stack([low, high])), other, bounds).T
        result[lost] = np.maximum(*(family.log_density(end, *given) for end in ends))[lost]
    return result


def ranks(family: Family, bounds: Array, *given: Any) -> tuple[Array, Array]:
    """The probabilities of lying below each interval, and of not lying above it."""
    below, up_to = (
        np.where(np.isinf(limit), limit > 0, family.cdf(np.where(np.isinf(limit), 1.0, limit), *given))
        for limit in limits(family, bounds, given[1])
    )
    return below, up_to


def quantile_within(family: Family, share: Array, bounds: Array, *given: Any) -> Array:
    """Of each row's distribution, given that it lies in its interval."""
    below, up_to = ranks(family, bounds, *given)
    wanted, start = below + share * (up_to - below), stand_ins(family, bounds, given[1])
    least, most = np.maximum(bounds[:, 0], family.lowest), np.minimum(bounds[:, 1], family.highest(given[1]))

    def reached(y: Array) -> Array:
        return family.cdf(np.floor(y) if family.whole else y, *given) >= wanted

    reach = np.sqrt(family.variance(*given))
    reach = np.broadcast_to(np.where(np.isfinite(reach), reach, given[0]), wanted.shape)
    for _ in range(HALVINGS):
        low, high = (
            np.where(np.isinf(least), start - reach, least),
            np.where(np.isinf(most), start + reach, most),
        )
        if not (short := (np.isinf(least) & reached(low)) | (np.isinf(most) & ~reached(high))).any():
            break
        reach = reach * (1 + 3 * short)
    low, high = np.broadcast_arrays(low - family.whole, np.ceil(high) if family.whole else high, wanted)[:2]
    for _ in range(HALVINGS):
        if family.whole and (high - low).max() <= 1:
            break
        middle = np.ceil((low + high) / 2) if family.whole else (low + high) / 2
        beyond = reached(middle)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    if family.whole or np.isinf(family.lowest):
        return high
    return np.where((least == family.lowest) & reached(least), least, high)  # as a Tweedie's zeros are


def completed(family: Family, rng: np.random.Generator, y: Array, bounds: Array | None, *given: Any) -> Array:
    """The responses, with one drawn from within each interval."""
    if bounds is None or not (rows := are_intervals(bounds, len(y))).any():
        return y
    y = y.copy()
    y[rows] = quantile_within(family, rng.random(rows.sum()), bounds[rows], *some(rows, *given))
    return y


def possible(family: Family, bounds: Array, *given: Any) -> tuple[Array, Array]:
    """Shares, and (shares, rows) of responses that stand for each interval: a quadrature of its quantiles."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    return weights / 2, quantile_within(family, (nodes[:, None] + 1) / 2, bounds, *given)


def score_within(family: Family, bounds: Array, exact: Array, *given: Any) -> tuple[Array, Array]:
    """The log probability's slope in the predictor, and its information, given that of an `exact` response.

    The information is the curvature. Where a tail is straight or convex, the squared slope stands in.
    """
    (rate, size, weight, noise), step = given, np.minimum(STEP / np.sqrt(exact + 1e-300), 1e100)
    step = step if family.link.ratio_of is None else np.minimum(step, STEP)
    values = []
    for sign in (-1, 0, 1):
        moved_rate, moved_noise = family.moved(rate, noise, sign * step)
        values.append(log_probability(family, bounds, moved_rate, size, weight, moved_noise).clip(-1e100))
    slope = (values[2] - values[0]) / (2 * step)
    curvature = (2 * values[1] - values[0] - values[2]) / step**2
    return slope, np.maximum(curvature, np.minimum(slope**2, exact))


def exact_share(family: Family, power: Array, y: Array, *given: Any) -> float:
    """The curvature of the exact rows' log likelihood, over the information that the family expects of them.

    Those rows are no fair sample. Where the long times are censored, the short ones that are left each say
    less than an average time. Under a canonical link the share is 1.
    """
    (rate, size, weight, noise), expected = given, working(family, y, *given)[1]
    step, scores = np.minimum(STEP / np.sqrt(expected), STEP if family.link.ratio_of else np.inf) / 100, []
    for sign in (-1, 1):
        moved_rate, moved_noise = family.moved(rate, noise, sign * step)
        scores.append(np.multiply(*working(family, y, moved_rate, size, weight, moved_noise)))
    share = power @ ((scores[0] - scores[1]) / (2 * step)) / (power @ expected) if len(y) else 1.0
    return float(np.clip(np.nan_to_num(share, nan=1.0), 1 / FARTHEST_SHARE, FARTHEST_SHARE))


class Intervals:
    """A family with some rows as intervals, as the sampler sees it. A cell's rows share their bounds."""

    def __init__(self, family: Family, rows: Cells, bounds: Array) -> None:
        self.family, self.rows, within = family, rows, are_intervals(bounds, len(bounds))
        self.shared_parameters, self.parameter_names = family.shared_parameters, family.parameter_names
        self._exact = family.observe(*rows._replace(power=rows.power * ~within))
        self._as_if_exact = family.observe(*rows)
        self._counts, self._exact_rows = rows.total(within), np.flatnonzero(~within)
        self._cells, first = np.unique(rows.cell[within], return_index=True)
        self._bounds, self._size, self._weight = (
            each[within][first] for each in (bounds, rows.size, rows.weight)
        )

    def observe(self) -> Observed:
        from bsmmr.kernel.families.intervals import TAIL
        from bsmmr.kernel.jit import address_of

        family, rows, by_cell = self.family, self.rows, np.zeros((self.rows.number, 4))
        ends = [
            np.where(np.isinf(limit), limit, family.kernel_limit(limit, rows.centre, rows.spread))
            for limit in limits(family, self._bounds, self._size)
        ]
        by_cell[self._cells] = np.column_stack([*ends, self._size, self._weight])
        addresses = *family.kernel(), address_of(family.module().tail, TAIL)  # which a float holds exactly
        trailer = [rows.centre, self.shared_parameters, *addresses]
        return self._exact._replace(
            columns=np.vstack([self._exact.columns, self._counts]),
            constants=np.concatenate([self._exact.constants, by_cell.ravel(), trailer]),
        )

    def kernel(self) -> tuple[int, int]:
        from bsmmr.kernel.families import interface, intervals
        from bsmmr.kernel.jit import address_of

        return address_of(intervals.cells, interface.CELLS), address_of(intervals.rest, interface.REST)

    def first_theta(self, regions: int, observed: Observed | None = None) -> Array:
        return self.family.first_theta(regions, self._as_if_exact)

    def information(self, observed: Observed, h: Array, theta: Array) -> Array:
        family, rows, at = self.family, self.rows, self._cells
        result = family.information(self._exact._replace(columns=observed.columns[:-1]), h, theta)
        exact = family.information(self._as_if_exact, h, theta)[at] / (self._counts[at] * rows.spread**2)
        with np.errstate(all="ignore"):
            y, size, weight, power = (
                each[self._exact_rows] for each in (rows.y, rows.size, rows.weight, rows.power)
            )
            rate, noise = self._at(rows.cell[self._exact_rows], h, theta)
            result *= exact_share(family, power, y, rate, size, weight, noise)
            rate, noise = self._at(at, h, theta)
            each = score_within(family, self._bounds, exact, rate, self._size, self._weight, noise)[1]
        # Of an interval that is all but sure, the differences leave nothing, though its slope is not quite 0.
        each = np.where(np.isfinite(each), np.maximum(each, 1e-12 * exact), exact)
        result[at] += observed.columns[-1, at] * rows.spread**2 * each
        return result

    def _at(self, cells: Array, h: Array, theta: Array) -> tuple[Array, Noise]:
        rows, region = self.rows, np.searchsorted(self.rows.start, cells, "right") - 1
        rate = self.family.link.inverse(rows.centre + rows.spread * h[cells])
        return rate, self.family.noise(theta, region, h[cells], rows.spread)
