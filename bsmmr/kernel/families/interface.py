"""What the default's sampler asks of a family: two compiled functions, which it calls by address.

    cells(observed, first, end, h, theta, slope, theta_slope) -> float

is the part of the log likelihood that depends on the predictor `h`, over the cells of the regions from
`first` up to `end`. It sets `slope` to the derivative in each of those cells' h, and adds to `theta_slope`
the derivative in the family's own parameters `theta`, which are unconstrained.

    rest(observed, theta, theta_slope) -> float

is the remainder of the log likelihood plus the log prior of `theta`, up to a constant, and adds likewise.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic


class Observed(NamedTuple):
    """Rows merged into cells that share one predictor, sorted by region. The family says what they hold."""

    start: np.ndarray  # (regions + 1,) int64: each region's first cell
    columns: np.ndarray  # (any, cells) float64: sums over each cell's rows
    constants: np.ndarray  # (any,) float64: whatever else the family needs


_VECTOR = types.float64[::1]
_OBSERVED = numba.typeof(Observed(np.zeros(2, np.int64), np.zeros((2, 2)), np.zeros(2)))
CELLS = types.float64(_OBSERVED, types.int64, types.int64, _VECTOR, _VECTOR, _VECTOR, _VECTOR)
REST = types.float64(_OBSERVED, _VECTOR, _VECTOR)


def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [context.get_value_type(each) for each in signature.args[1:]])
    return builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])


@intrinsic
def call_cells(
    _: Any,
    address: Any,
    observed: Any,
    first: Any,
    end: Any,
    h: Any,
    theta: Any,
    slope: Any,
    theta_slope: Any,
) -> Any:
    return types.float64(types.int64, *CELLS.args), _call


@intrinsic
def call_rest(_: Any, address: Any, observed: Any, theta: Any, theta_slope: Any) -> Any:
    return types.float64(types.int64, *REST.args), _call
