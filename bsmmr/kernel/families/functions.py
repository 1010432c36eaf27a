"""Logarithms and gamma functions without branches or calls, so that loops over them vectorise."""

import math

from bsmmr.kernel.jit import fused
from bsmmr.kernel.special import bits_of_float, exp, float_from_bits

_ONE, _ROOT_HALF, _TWO_TO_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000
_MANTISSA = 2**52 - 1
_SHIFT = 6.0  # from here on, Stirling's series is good to 1e-11


@fused
def log(x: float) -> float:
    """Of a positive number, which is split into a power of two and a factor near one."""
    bits = bits_of_float(x) + (_ONE - _ROOT_HALF)
    power = float_from_bits((bits >> 52) & 0x7FF | _TWO_TO_52) - (2.0**52 + 1023)
    factor = float_from_bits((bits & _MANTISSA) + _ROOT_HALF)
    z = (factor - 1.0) / (factor + 1.0)
    s = z * z
    low = (2 + s * (2 / 3)) + (2 / 5 + s * (2 / 7)) * (s * s)
    high = (2 / 9 + s * (2 / 11)) + (2 / 13 + s * (2 / 15 + s * (2 / 17))) * (s * s)
    return z * (low + high * ((s * s) * (s * s))) + power * math.log(2.0)


@fused
def log1p(x: float) -> float:
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@fused
def logistic(x: float) -> float:
    t = exp(-abs(x))
    return (1.0 if x > 0.0 else t) / (1.0 + t)


@fused
def _six_factors(x: float) -> tuple[float, float]:
    """x (x + 1) ... (x + 5), and the derivative of its logarithm."""
    q = x * (x + 5.0)
    product = q * (q + 4.0) * (q + 6.0)
    return product, (2.0 * x + 5.0) * (q * (3.0 * q + 20.0) + 24.0) / product


@fused
def _stirling(x: float) -> tuple[float, float]:
    """lgamma(x) - (x - 1/2) log x + x - log(2 pi) / 2, and digamma(x) - log x."""
    r = 1.0 / x
    s = r * r
    return (
        r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188))))),
        -0.5 * r - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132))))),
    )


@fused
def log_gamma(x: float) -> tuple[float, float]:
    """lgamma and digamma, for x from 1e-300 to 1e50."""
    product, reciprocals = _six_factors(x)
    far = x + _SHIFT
    logarithm = log(far)
    value, slope = _stirling(far)
    value += (far - 0.5) * logarithm - far + 0.5 * math.log(2 * math.pi) - log(product)
    return value, slope + logarithm - reciprocals


@fused
def log_rising(x: float, k: float) -> tuple[float, float]:
    """lgamma(x + k) - lgamma(x) and its derivative in x, without cancellation where x is far above k."""
    low_product, low_reciprocals = _six_factors(x)
    high_product, high_reciprocals = _six_factors(x + k)
    low = x + _SHIFT
    low_value, low_slope = _stirling(low)
    high_value, high_slope = _stirling(low + k)
    growth = log1p(k / low)
    value = (low - 0.5) * growth + k * (log(low + k) - 1.0) + log(low_product / high_product)
    slope = growth + (low_reciprocals - high_reciprocals)
    return value + (high_value - low_value), slope + (high_slope - low_slope)


@fused
def bounded(x: float) -> float:
    """The logarithm of a shape, held where the functions above are finite and the prior has no mass."""
    return min(max(x, -60.0), 60.0)
