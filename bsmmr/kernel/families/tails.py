"""Logarithms of tail probabilities with their derivatives, accurate however small the tail is.

Each function works out the tail on which its expansion converges, and takes the complement if the other is
wanted. The expansions are those of Abramowitz and Stegun, 6.5.29, 6.5.31, 26.2.12 and 26.5.8.
"""

import math

from bsmmr.kernel.families.functions import log_gamma, log_rising
from bsmmr.kernel.jit import inline, routine

PRECISION, MOST_TERMS = 1e-13, 100_000
Fraction = tuple[float, float, float, float, float, float]


@inline
def log1pexp(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@inline
def complement(value: float) -> tuple[float, float]:
    """log(1 - exp(value)), and its derivative."""
    value = min(value, -1e-300)
    rest = -math.expm1(value)
    return math.log(rest) if value > -0.7 else math.log1p(-math.exp(value)), -math.exp(value) / rest


@routine
def normal_tail(z: float) -> tuple[float, float]:
    """Above z."""
    log_density = -0.5 * z * z - 0.5 * math.log(2.0 * math.pi)
    if z < 30.0:
        tail = 0.5 * math.erfc(z / math.sqrt(2.0))
        return math.log(tail), -math.exp(log_density) / tail
    s = 1.0 / (z * z)
    mills = (1.0 - s * (1.0 - s * (3.0 - s * (15.0 - s * 105.0)))) / z
    return log_density + math.log(mills), -1.0 / mills


@inline
def _extend(fraction: Fraction, a: float, da: float, b: float, db: float) -> tuple[Fraction, bool]:
    """One more term a / (b + ...) of a continued fraction by Lentz's method, and whether it mattered.

    A fraction is its value and Lentz's C and D, each followed by the derivative of its logarithm.
    """
    value, slope, c, dc, d, dd = fraction
    next_c, next_d = b + a / c, 1.0 / (b + a * d)
    dc, dd = (db + (da - a * dc) / c) / next_c, -(db + (da + a * dd) * d) * next_d
    factor = next_c * next_d
    mattered = abs(factor - 1.0) + abs(dc + dd) > PRECISION
    return (value * factor, slope + dc + dd, next_c, dc, next_d, dd), mattered


@routine
def gamma_tail(a: float, log_x: float, upper: bool) -> tuple[float, float, float]:
    """Of a gamma variable with shape a and scale 1. The derivatives are in log x and in a."""
    x, (normaliser, digamma) = math.exp(min(log_x, 700.0)), log_gamma(a)
    value, by_a, beyond = a * log_x - x - normaliser, log_x - digamma, x > a + 1.0
    if beyond:
        first = x + 1.0 - a
        fraction = (first, -1.0 / first, first, -1.0 / first, 0.0, 0.0)
        for n in range(1, MOST_TERMS):
            fraction, mattered = _extend(fraction, n * (a - n), float(n), first + 2.0 * n, -1.0)
            if not mattered:
                break
        value, by_x, by_a = value - math.log(fraction[0]), -fraction[0], by_a - fraction[1]
    else:
        term = total = reciprocals = 1.0 / a
        moment = term * reciprocals
        for n in range(1, MOST_TERMS):
            reciprocal = 1.0 / (a + n)
            term, reciprocals = term * x * reciprocal, reciprocals + reciprocal
            total, moment = total + term, moment + term * reciprocals
            if not term > PRECISION * total:
                break
        value, by_x, by_a = value + math.log(total), 1.0 / total, by_a - moment / total
    if beyond == upper:
        return value, by_x, by_a
    value, factor = complement(value)
    return value, factor * by_x, factor * by_a


@inline
def _beta_fraction(a: float, da: float, b: float, db: float, x: float) -> Fraction:
    fraction = (1.0, 0.0, 1.0, 0.0, 0.0, 0.0)
    for m in range(MOST_TERMS):
        low, middle, high = a + 2.0 * m, a + 2.0 * m + 1.0, a + 2.0 * m + 2.0
        odd = -(a + m) * (a + b + m) * x / (low * middle)
        by_odd = odd * (da * (1.0 / (a + m) - 1.0 / low - 1.0 / middle) + (da + db) / (a + b + m))
        fraction, mattered = _extend(fraction, odd, by_odd, 1.0, 0.0)
        part = (m + 1.0) * x / (middle * high)
        even = part * (b - m - 1.0)
        fraction, again = _extend(
            fraction, even, part * db - even * da * (1.0 / middle + 1.0 / high), 1.0, 0.0
        )
        if not (mattered or again):
            break
    return fraction


@routine
def beta_tail(a: float, b: float, log_odds: float, upper: bool) -> tuple[float, float, float]:
    """Of a beta variable, at the x with these log odds. The derivatives are in the log odds and in a."""
    log_x, log_rest = -log1pexp(-log_odds), -log1pexp(log_odds)
    rising, digammas = log_rising(a, b)
    value, by_a = a * log_x + b * log_rest + rising - log_gamma(b)[0], log_x + digammas
    beyond = log_odds > math.log((a + 1.0) / (b + 1.0))
    first, second, moves = (b, a, 0.0) if beyond else (a, b, 1.0)
    fraction = _beta_fraction(first, moves, second, 1.0 - moves, math.exp(log_rest if beyond else log_x))
    divisor = first * fraction[0]
    value, by_a = value - math.log(divisor), by_a - moves / first - fraction[1]
    by_odds = -divisor if beyond else divisor
    if beyond == upper:
        return value, by_odds, by_a
    value, factor = complement(value)
    return value, factor * by_odds, factor * by_a
