"""exp and log(1 + exp) as branch-free polynomials, which vectorise; calls to the C library do not."""

import math

from bsmmr.kernel.jit import fused
from bsmmr.kernel.lanes import bits_of_float, float_from_bits

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(12, -1, -1))
_ATANH_SERIES = tuple(2.0 / k for k in range(29, 0, -2))


@fused
def exp(x: float) -> float:
    """Relative error below 1e-13; the argument is held within +-700."""
    x = x if x > -700.0 else -700.0
    x = x if x < 700.0 else 700.0
    shifted = x * (1.0 / math.log(2.0)) + _ROUNDER
    rest = x - (shifted - _ROUNDER) * math.log(2.0)
    value = 0.0
    for k in range(len(_EXP_SERIES)):
        value = value * rest + _EXP_SERIES[k]
    return value * float_from_bits((bits_of_float(shifted) + 1023) << 52)


@fused
def softplus(x: float) -> float:
    """log(1 + exp(x)), through log(1 + t) = 2 atanh(t / (2 + t))."""
    t = exp(-abs(x))
    z = t / (2.0 + t)
    value = 0.0
    for k in range(len(_ATANH_SERIES)):
        value = value * (z * z) + _ATANH_SERIES[k]
    return value * z + (x if x > 0.0 else 0.0)
