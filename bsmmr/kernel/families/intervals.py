"""Responses that are known only to lie in an interval, around any family.

A family's module has a third function, which is compiled only when a fit has such rows:

    tail(limit, upper, h, row, theta, slopes) -> float

is the log probability of a response above `limit` if `upper`, and otherwise of one up to it. `slopes` arrives
as zeros. It takes the derivative in h, then those in the shared entries of theta, then that in the region's.

The last column holds each cell's number of such rows, and the family's columns hold the exact ones. The
family's constants are followed by each cell's lower limit, upper limit, size and weight, and then by TRAILER.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from bsmmr.kernel.families.interface import Observed, _call, call_cells, call_rest
from bsmmr.kernel.families.tails import complement
from bsmmr.kernel.jit import inline

CLOSE = 1e-3  # two tails that differ by less than this share lose digits in their difference
TRAILER = 5  # the centre, the shared entries of theta, and the addresses of `cells`, `rest` and `tail`


class Row(NamedTuple):
    centre: float
    size: float
    weight: float
    region: int
    bracket: bool  # whether it has two limits; their lower tails may then leave out what lies below both


_VECTOR, _ROW = types.float64[::1], numba.typeof(Row(0.0, 0.0, 0.0, 0, False))
TAIL = types.float64(types.float64, types.boolean, types.float64, _ROW, _VECTOR, _VECTOR)


@intrinsic
def call_tail(_: Any, address: Any, limit: Any, upper: Any, h: Any, row: Any, theta: Any, slopes: Any) -> Any:
    return types.float64(types.int64, *TAIL.args), _call


@inline
def _exact(observed: Observed) -> Observed:
    own = len(observed.constants) - 4 * observed.columns.shape[1] - TRAILER
    return Observed(observed.start, observed.columns[: len(observed.columns) - 1], observed.constants[:own])


@inline
def _tail(
    address: int, limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray
) -> float:
    for k in range(len(slopes)):
        slopes[k] = 0.0
    return 0.0 if math.isinf(limit) else call_tail(address, limit, upper, h, row, theta, slopes)


@inline
def _between(
    address: int, low: float, high: float, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray
) -> float:
    """log(F(high) - F(low)), from the side on which the two do not cancel. The derivatives are slopes[0]."""
    upper = math.isinf(high)
    whole = _tail(address, low if upper else high, upper, h, row, theta, slopes[0])
    if upper or math.isinf(low):
        return whole
    part = _tail(address, low, False, h, row, theta, slopes[1])
    if part - whole > -CLOSE and whole > math.log(CLOSE):
        whole = _tail(address, low, True, h, row, theta, slopes[0])
        part = _tail(address, high, True, h, row, theta, slopes[1])
    share, factor = complement(part - whole)
    for k in range(slopes.shape[1]):
        slopes[0, k] += factor * (slopes[1, k] - slopes[0, k])
    return whole + share


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    exact, rows = _exact(observed), observed.columns[len(observed.columns) - 1]
    given, trailer = observed.constants[len(exact.constants) :], observed.constants[-TRAILER:]
    centre, shared, address = trailer[0], int(trailer[1]), int(trailer[4])
    total = call_cells(int(trailer[2]), exact, first, end, h, theta, slope, theta_slope)
    slopes = np.empty((2, shared + 2))
    for region in range(first, end):
        for i in range(observed.start[region], observed.start[region + 1]):
            if rows[i] > 0.0:
                low, high = given[4 * i], given[4 * i + 1]
                row = Row(centre, given[4 * i + 2], given[4 * i + 3], region, not math.isinf(high - low))
                total += rows[i] * _between(address, low, high, h[i], row, theta, slopes)
                slope[i] += rows[i] * slopes[0, 0]
                for k in range(shared):
                    theta_slope[k] += rows[i] * slopes[0, 1 + k]
                if len(theta) > shared:
                    theta_slope[shared + region] += rows[i] * slopes[0, 1 + shared]
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    return call_rest(int(observed.constants[-2]), _exact(observed), theta, theta_slope)
