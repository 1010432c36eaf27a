"""The sum over the number of events j in a Tweedie density, less its leading term.

With gamma shape a, position q and peak = exp(q / (1 + a)), that is

    log sum_j exp(j (q + a log a)) / (j! Gamma(j a))  -  (1 + a) peak
"""

import math

import numpy as np

from bsmmr.kernel.families.functions import log_gamma
from bsmmr.kernel.jit import fused, loop
from bsmmr.kernel.special import exp

SPACING = 0.2  # of the table's positions, for an error below 1e-6 a row
SADDLEPOINT = 1e6  # events from which that approximation is closer than the sum's rounding


@loop
def series(position: float, shape: float) -> tuple[float, float, float, float]:
    """The value, and its derivatives in the position, in the shape, and in both."""
    log_peak, log_shape = position / (1.0 + shape), math.log(shape)
    peak = exp(log_peak)
    if not peak * min(shape, 1.0) < SADDLEPOINT:
        by_position = 0.5 / (1.0 + shape)
        value = 0.5 * (log_peak + log_shape - math.log(2.0 * math.pi * (1.0 + shape)))
        return value, by_position, by_position * (1.0 / shape - log_peak), -by_position / (1.0 + shape)
    # Terms form a bell, which loses nothing when it is summed in strides below its width.
    width = math.sqrt(peak / (1.0 + shape))
    stride, middle = max(1.0, np.floor(width / 1.2)), max(1.0, np.floor(peak + 0.5))
    down = min(np.floor((middle - 1.0) / stride), np.ceil((7.0 * width + 1.0) / stride))
    terms = int(down + (7.0 * width + 9.0) / stride) + 1
    tilt = position + shape * log_shape
    top = middle * tilt - log_gamma(middle + 1.0)[0] - log_gamma(middle * shape)[0]
    mass, events, by_shape, by_both = 0.0, 0.0, 0.0, 0.0
    for k in range((terms + 7) & -8):
        j = middle + (k - down) * stride
        value, digamma = log_gamma(j * shape)
        term = exp(j * tilt - log_gamma(j + 1.0)[0] - value - top)
        score = j * (log_shape + 1.0 - digamma)
        mass += term
        events += term * (j - middle)
        by_shape += term * score
        by_both += term * score * (j - middle)
    events, by_shape = events / mass, by_shape / mass
    return (
        top + math.log(stride * mass) - (1.0 + shape) * peak,
        middle + events - peak,
        by_shape - peak * (1.0 - log_peak),
        by_both / mass - events * by_shape + peak * log_peak / (1.0 + shape),
    )


@fused
def interpolate(table: np.ndarray, distance: float) -> tuple[float, float, float]:
    """The first three results of `series`, from cubics that match a table of all four."""
    node = min(max(int(distance / SPACING), 0), len(table) - 2)
    t = distance / SPACING - node
    blend, left, right = t * t * (3.0 - 2.0 * t), SPACING * t * (1.0 - t) ** 2, SPACING * t * t * (t - 1.0)
    rise, low, high = table[node + 1, 0] - table[node, 0], table[node, 1], table[node + 1, 1]
    by_shape = table[node, 2] + blend * (table[node + 1, 2] - table[node, 2])
    return (
        table[node, 0] + blend * rise + left * low + right * high,
        (1.0 - t) * (6.0 * t * rise / SPACING + (1.0 - 3.0 * t) * low) + t * (3.0 * t - 2.0) * high,
        by_shape + left * table[node, 3] + right * table[node + 1, 3],
    )
