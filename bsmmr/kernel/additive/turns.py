"""Turning points: a rising curve is folded into a falling and a rising arm, each with a height of its own.

The arms meet in a hyperbola, whose width goes from a sharp V to a broad U. Each may steepen towards its end
of the scale, so that a cliff there says nothing of where the turn lies.
"""

import math

import numpy as np

from bsmmr.kernel.additive.curves import Curves
from bsmmr.kernel.additive.vectors import add, dot, total
from bsmmr.kernel.constants import HEIGHT, KNEE, LEAST_WIDTH, SHIFT, STEEPENING, TURN, TURN_WIDTH
from bsmmr.kernel.jit import inline, loop
from bsmmr.kernel.records import Record
from bsmmr.kernel.special import exp, softplus


class Turns(Record):
    covariate: np.ndarray  # (turns,)
    arm: np.ndarray  # (turns,) the one below the turning point; the next lies above it
    sign: np.ndarray  # (turns,) 1 for a U, and -1 for a peak
    span: np.ndarray  # (turns, 2): the middle and half the length of the stretch in which the turn lies
    at: np.ndarray  # (turns, 2): the five shared parameters; the regions' upper heights or -1
    gate: np.ndarray  # (regions + 1, turns, 2, segments): each arm's part of a slope; the last is unshifted
    gate_rate: np.ndarray  # (regions + 1, turns, 2, 3, segments): by the place, log width and steepening
    size: np.ndarray  # (regions, turns, 2): from the gated curve to each arm
    height_rate: np.ndarray  # (regions, turns) of the logarithm of the upper arm's height
    rates: np.ndarray  # (turns, 2) of the place and the log width in their parameters
    work: np.ndarray  # (2, segments)


@inline
def _hyperbola(distance: float, width: float) -> tuple[float, float, float]:
    """What an arm of slope 1 has risen so far from the turn; its derivatives in that and in the log width."""
    past = max(distance, 0.0)
    root = math.sqrt(past * past + width * width)
    risen = past * past / (root + width)
    return risen, past / root, -risen * width / root


@loop
def tabulate(turns: Turns, curves: Curves, x: np.ndarray, arms: np.ndarray) -> None:
    regions, segments = len(arms), turns.gate.shape[3]
    for t in range(len(turns.covariate)):
        j, first, regional = turns.covariate[t], turns.at[t, 0], turns.at[t, 1]
        lean, beyond = math.tanh(TURN * x[first]), TURN_WIDTH * segments * math.exp(x[first + 1])
        width = LEAST_WIDTH + beyond
        middle, half = turns.span[t, 0], turns.span[t, 1]
        centre = segments * (middle + half * lean)
        turns.rates[t, 0], turns.rates[t, 1] = (
            segments * half * TURN * (1.0 - lean * lean),
            beyond / width,
        )
        shared = curves.slopes[j][segments + 1 : 2 * segments + 1]
        for side in range(2):
            way, growth = 2.0 * side - 1.0, math.exp(x[first + 3 + side])
            steeper, by_steepening = turns.work[0], turns.work[1]
            for i in range(segments):
                inward = STEEPENING * (segments - 1 - i if side else i) / segments
                steeper[i], by_steepening[i] = math.exp((1.0 - growth) * inward), -growth * inward
            for k in range(regions + 1):
                gate, rate = turns.gate[k, t, side], turns.gate_rate[k, t, side]
                place = centre + (curves.shift[j, k] if k < regions else 0.0)
                low = _hyperbola(-way * place, width)
                for i in range(segments):
                    high = _hyperbola(way * (i + 1 - place), width)
                    gate[i], rate[0, i] = (
                        steeper[i] * way * (high[0] - low[0]),
                        steeper[i] * (low[1] - high[1]),
                    )
                    rate[1, i], rate[2, i] = steeper[i] * way * (high[2] - low[2]), gate[i] * by_steepening[i]
                    low = high
            unit = total(shared) / dot(turns.gate[regions, t, side], shared)
            for k in range(regions):
                size, arm = way * turns.sign[t] * unit, arms[k, turns.arm[t] + side]
                gate, share = turns.gate[k, t, side], curves.share[k, j]
                if side:
                    level = max((x[first + 2] + (x[regional + k] if regional >= 0 else 0.0)) / KNEE, -200.0)
                    height = HEIGHT * KNEE * softplus(level)
                    turns.height_rate[k, t] = HEIGHT / ((1.0 + exp(-level)) * height)
                    size *= height / curves.height[j, k]
                turns.size[k, t, side], arm[0] = size, 0.0
                size *= curves.table[k, j, segments] - curves.table[k, j, 0]
                for i in range(segments):
                    arm[i + 1] = arm[i] + size * gate[i] * share[i]
                mean = dot(arm, curves.weight[j])
                for i in range(segments + 1):
                    arm[i] -= mean


@loop
def differentiate(turns: Turns, curves: Curves, arm_slope: np.ndarray, gradient: np.ndarray) -> None:
    """Carry the derivatives in the arms' tables back to the curves' tables, and to the turns' parameters."""
    regions, segments = len(arm_slope), turns.gate.shape[3]
    for t in range(len(turns.covariate)):
        j, first, regional = turns.covariate[t], turns.at[t, 0], turns.at[t, 1]
        shared, by_centre, by_width = curves.slopes[j][segments + 1 : 2 * segments + 1], 0.0, 0.0
        for side in range(2):
            by_unit = by_steepening = 0.0  # the first in its logarithm
            for k in range(regions):
                curve, by_curve, sums = (
                    curves.table[k, j],
                    curves.table_slope[k, j],
                    arm_slope[k, turns.arm[t] + side],
                )
                gate, rate = turns.gate[k, t, side], turns.gate_rate[k, t, side]
                add(sums, -total(sums), curves.weight[j])
                above = by_size = by_place = 0.0
                for i in range(segments - 1, -1, -1):
                    above += turns.size[k, t, side] * sums[i + 1]
                    by_gate = above * (curve[i + 1] - curve[i])
                    by_curve[i + 1] += above * gate[i]
                    by_curve[i] -= above * gate[i]
                    by_size += by_gate * gate[i]
                    by_place += by_gate * rate[0, i]
                    by_width += by_gate * rate[1, i]
                    by_steepening += by_gate * rate[2, i]
                by_unit += by_size
                by_centre += by_place
                if curves.at[j, 3] >= 0:
                    gradient[curves.at[j, 3] + k] += SHIFT * segments * by_place
                if side:
                    curves.height_slope[j, k] -= by_size
                    gradient[first + 2] += by_size * turns.height_rate[k, t]
                    if regional >= 0:
                        gradient[regional + k] += by_size * turns.height_rate[k, t]
            gate, rate = turns.gate[regions, t, side], turns.gate_rate[regions, t, side]
            gated, whole = dot(gate, shared), total(shared)
            for i in range(segments):
                by_gate = -by_unit * shared[i] / gated
                by_centre += by_gate * rate[0, i]
                by_width += by_gate * rate[1, i]
                by_steepening += by_gate * rate[2, i]
                by_log_slope = by_unit * shared[i] * (1 / whole - gate[i] / gated)
                for mode in range(len(curves.basis)):
                    gradient[curves.at[j, 0] + 1 + mode] += by_log_slope * curves.basis[mode, i]
            gradient[first + 3 + side] += by_steepening
        gradient[first] += by_centre * turns.rates[t, 0]
        gradient[first + 1] += by_width * turns.rates[t, 1]
