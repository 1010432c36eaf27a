"""exp, log and log(1 + exp) as branch-free polynomials, which vectorise; calls to the C library do not."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from bsmmr.kernel.jit import fused

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(12))
_ATANH_SERIES = tuple(2.0 / k for k in range(1, 33, 2))


def _reinterpret(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], context.get_value_type(signature.return_type))


@intrinsic
def float_from_bits(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@intrinsic
def bits_of_float(_: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@fused
def _polynomial(series: tuple[float, ...], x: float) -> float:
    """Four terms a step, which shortens the chain of dependent operations."""
    square, value = x * x, 0.0
    for k in range(len(series) - 4, -1, -4):
        terms = (series[k] + series[k + 1] * x) + (series[k + 2] + series[k + 3] * x) * square
        value = value * (square * square) + terms
    return value


@fused
def exp(x: float) -> float:
    """Relative error below 1e-13; the argument is held within +-700."""
    x = x if x > -700.0 else -700.0
    x = x if x < 700.0 else 700.0
    shifted = x * (1.0 / math.log(2.0)) + _ROUNDER
    rest = x - (shifted - _ROUNDER) * math.log(2.0)
    return _polynomial(_EXP_SERIES, rest) * float_from_bits((bits_of_float(shifted) + 1023) << 52)


@fused
def log(x: float) -> float:
    """Of a normal, positive number, through log m = 2 atanh((m - 1) / (m + 1)) for its mantissa m."""
    bits = bits_of_float(x)
    mantissa = float_from_bits((bits & ((1 << 52) - 1)) | (1023 << 52))
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return _polynomial(_ATANH_SERIES, z * z) * z + ((bits >> 52) - 1023) * math.log(2.0)


@fused
def softplus(x: float) -> float:
    """log(1 + exp(x)), through log(1 + t) = 2 atanh(t / (2 + t))."""
    t = exp(-abs(x))
    z = t / (2.0 + t)
    return _polynomial(_ATANH_SERIES, z * z) * z + (x if x > 0.0 else 0.0)
