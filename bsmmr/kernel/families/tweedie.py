"""Tweedie amounts per exposure, in units of exp(centre). theta is the power's logit and log dispersion.

A row's volume is its exposure times its weight. A cell holds its total volume, and its total of volume times
rate. The constants are the distinct positive rows' log rates, then their log volumes and their frequencies.
"""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.functions import bounded, logistic
from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.priors import normal_prior
from bsmmr.kernel.families.tails import MOST_TERMS, PRECISION, gamma_tail
from bsmmr.kernel.families.tweedie_series import SPACING, interpolate, series
from bsmmr.kernel.jit import inline
from bsmmr.kernel.special import exp

LOWEST_POWER, POWER_RANGE = 1.01, 0.98
POWER_PRIOR, DISPERSION_PRIOR = (0.0, 1.25), (0.0, 3.0)
MOST_EVENTS = 1e9  # behind a row that is an interval; only a trajectory that has gone wild has more


@inline
def _power(logit: float) -> tuple[float, float]:
    """The power, and its derivative in the logit."""
    share = logistic(logit)
    return LOWEST_POWER + POWER_RANGE * share, POWER_RANGE * share * (1.0 - share)


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    volume, amount, precision = observed.columns[0], observed.columns[1], exp(-bounded(theta[1]))
    power, stretch = _power(theta[0])
    below, above = power - 1.0, 2.0 - power
    sizes, events, moment = 0.0, 0.0, 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        size, event = amount[i] * exp(-below * h[i]), volume[i] * exp(above * h[i])
        sizes += size
        events += event
        moment += h[i] * (size / below + event / above)
        slope[i] = precision * (size - event)
    total = -precision * (sizes / below + events / above)
    theta_slope[0] += stretch * precision * (moment + sizes / below**2 - events / above**2)
    theta_slope[1] -= total
    return total if abs(moment) < np.inf else -np.inf  # exp hides an h that is not a number


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    distinct, constants = len(observed.constants) // 3, observed.constants
    log_rate, log_volume = constants[:distinct], constants[distinct : 2 * distinct]
    frequency = constants[2 * distinct :]
    power, stretch = _power(theta[0])
    below, above = power - 1.0, 2.0 - power
    shape, offset = above / below, -bounded(theta[1]) - math.log(above)

    # The series' leading term is peak / below, where peak is the likeliest number of events.
    position = np.empty(distinct)
    total, by_offset, by_power = 0.0, 0.0, 0.0
    for i in range(uint64(distinct)):
        log_peak = above * log_rate[i] + log_volume[i] + offset
        position[i] = log_peak / below
        leading = frequency[i] * exp(log_peak) / below
        total += leading
        by_power -= leading * (log_rate[i] - 1.0 / above + 1.0 / below)
    if not abs(total + power + offset) < np.inf:  # no table can be sized
        return -np.inf
    by_offset = total

    # What is left depends on a row through its position alone, so many rows share a table.
    low, high = np.inf, -np.inf
    for i in range(distinct):
        low, high = min(low, position[i]), max(high, position[i])
    tabulated = distinct > 0 and (high - low) / SPACING + 3.0 < distinct
    origin = math.floor(low / SPACING) * SPACING if tabulated else 0.0
    table = np.empty((int((high - origin) / SPACING) + 2 if tabulated else 0, 4))
    for node in range(len(table)):
        table[node, 0], table[node, 1], table[node, 2], table[node, 3] = series(
            origin + node * SPACING, shape
        )
    for i in range(distinct):
        if tabulated:
            value, by_position, by_shape = interpolate(table, position[i] - origin)
        else:
            value, by_position, by_shape, _ = series(position[i], shape)
        total += frequency[i] * value
        by_offset += frequency[i] * by_position / below
        by_power -= (
            frequency[i]
            * (by_position * (log_rate[i] - 1.0 / above + position[i]) + by_shape / below)
            / below
        )
    theta_slope[0] += stretch * by_power
    theta_slope[1] -= by_offset
    total += normal_prior(theta, theta_slope, 0, *POWER_PRIOR)
    return total + normal_prior(theta, theta_slope, 1, *DISPERSION_PRIOR)


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    """A Poisson mixture of gamma tails, summed outwards from near its largest term in strides."""
    power, stretch = _power(theta[0])
    below, above, log_dispersion = power - 1.0, 2.0 - power, bounded(theta[1])
    log_events = bounded(math.log(row.size * row.weight / above) + above * h - log_dispersion)
    log_x = math.log(limit * row.weight / below) - row.centre - below * h - log_dispersion
    events, shape = exp(log_events), above / below
    peak = exp(bounded((log_events + shape * (log_x - math.log(shape))) / (1.0 + shape)))
    peak = max(peak, events) if upper else min(peak, events)
    if not peak < MOST_EVENTS:
        return -np.inf
    stride, middle = max(1.0, np.floor(0.5 * math.sqrt(peak / (1.0 + shape)))), max(1.0, np.floor(peak + 0.5))
    # Sums are kept in units of exp(top). A lower tail begins with the probability of no event.
    top, total, count, by_x, by_shape = -np.inf if upper else -events, 0.0 if upper else 1.0, 0.0, 0.0, 0.0
    for direction in (1.0, -1.0):
        last = -np.inf
        for step in range(int(direction < 0.0), MOST_TERMS):
            j = middle + direction * step * stride
            if j < 1.0:
                break
            value, own_x, own_shape = gamma_tail(j * shape, log_x, upper)
            value += j * log_events - events - math.lgamma(j + 1.0) + math.log(stride)
            shrink, term = math.exp(min(top - value, 0.0)), math.exp(min(value - top, 0.0))
            top, total, count = max(top, value), total * shrink + term, count * shrink + term * j
            by_x, by_shape = by_x * shrink + term * own_x, by_shape * shrink + term * j * own_shape
            if not (term > PRECISION * total or value > last):
                break
            last = value
    by_events, by_x, by_shape = count / total - events, by_x / total, by_shape / total
    slopes[0] = above * by_events - below * by_x
    slopes[1] = stretch * (by_events * (1.0 / above - h) - by_x * (1.0 / below + h) - by_shape / below**2)
    slopes[2] = -by_events - by_x
    return top + math.log(total)
