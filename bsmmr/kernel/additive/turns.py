"""Turning points: a rising curve is folded into a falling and a rising arm, which keep its whole rise.

The arms meet in a hyperbola, whose width goes from a sharp V to a broad U.
"""

import math
from typing import NamedTuple

import numpy as np

from bsmmr.kernel.additive.curves import Curves
from bsmmr.kernel.additive.vectors import add, dot, total
from bsmmr.kernel.constants import SHIFT, TURN, TURN_WIDTH
from bsmmr.kernel.jit import inline, loop


class Turns(NamedTuple):
    covariate: np.ndarray  # (turns,)
    arm: np.ndarray  # (turns,) the one below the turning point; the next lies above it
    sign: np.ndarray  # (turns,) 1 for a U, and -1 for a peak
    at: np.ndarray  # (turns, 2): the place, log width and balance; the regions' balances or -1
    gate: np.ndarray  # (regions, turns, 2, segments): the part of each slope that goes to each arm
    gate_rate: np.ndarray  # (regions, turns, 2, 2, segments): its derivatives in the place and log width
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
    segments = turns.gate.shape[3]
    for t in range(len(turns.covariate)):
        j, first, regional = turns.covariate[t], turns.at[t, 0], turns.at[t, 1]
        width = TURN_WIDTH * segments * math.exp(x[first + 1])
        for k in range(len(arms)):
            place = segments * (0.5 + TURN * x[first]) + curves.shift[j, k]
            balance = math.exp(x[first + 2] + (x[regional + k] if regional >= 0 else 0.0))
            curve, whole = curves.table[k, j], 0.0
            for side in range(2):
                gate, rate, arm = (
                    turns.gate[k, t, side],
                    turns.gate_rate[k, t, side],
                    arms[k, turns.arm[t] + side],
                )
                way, factor = (1.0, balance) if side else (-1.0, 1.0 / balance)
                arm[0], low = 0.0, _hyperbola(-way * place, width)
                for i in range(segments):
                    high = _hyperbola(way * (i + 1 - place), width)
                    gate[i] = factor * way * (high[0] - low[0])
                    rate[0, i], rate[1, i] = factor * (low[1] - high[1]), factor * way * (high[2] - low[2])
                    arm[i + 1], low = arm[i] + gate[i] * (curve[i + 1] - curve[i]), high
                whole += arm[segments]
            for side in range(2):
                arm = arms[k, turns.arm[t] + side]
                mean = dot(arm, curves.weight[j])
                size = turns.sign[t] * (2 * side - 1) * (curve[segments] - curve[0]) / whole
                for i in range(segments + 1):
                    arm[i] = size * (arm[i] - mean)


@loop
def differentiate(turns: Turns, curves: Curves, arm_slope: np.ndarray, gradient: np.ndarray) -> None:
    """Carry the derivatives in the arms' tables back to the curves' tables, and to the turns' parameters."""
    segments, above = turns.gate.shape[3], turns.work
    for t in range(len(turns.covariate)):
        j, first, regional = turns.covariate[t], turns.at[t, 0], turns.at[t, 1]
        for k in range(len(arm_slope)):
            curve, by_curve, gate = curves.table[k, j], curves.table_slope[k, j], turns.gate[k, t]
            whole, along = 0.0, 0.0
            for side in range(2):
                sums, running = arm_slope[k, turns.arm[t] + side], 0.0
                add(sums, -total(sums), curves.weight[j])
                for i in range(segments - 1, -1, -1):
                    running += turns.sign[t] * (2 * side - 1) * sums[i + 1]
                    above[side, i], part = running, gate[side, i] * (curve[i + 1] - curve[i])
                    whole += part
                    along += part * running
            along, size = along / whole, (curve[segments] - curve[0]) / whole
            by_curve[segments] += along
            by_curve[0] -= along
            by_place = by_width = by_balance = 0.0
            for side in range(2):
                rate = turns.gate_rate[k, t, side]
                for i in range(segments):
                    by_part, rise = size * (above[side, i] - along), curve[i + 1] - curve[i]
                    by_curve[i + 1] += by_part * gate[side, i]
                    by_curve[i] -= by_part * gate[side, i]
                    by_place += by_part * rise * rate[0, i]
                    by_width += by_part * rise * rate[1, i]
                    by_balance += by_part * rise * gate[side, i] * (2 * side - 1)
            gradient[first] += TURN * segments * by_place
            gradient[first + 1] += by_width
            gradient[first + 2] += by_balance
            if regional >= 0:
                gradient[regional + k] += by_balance
            if curves.at[j, 3] >= 0:
                gradient[curves.at[j, 3] + k] += SHIFT * segments * by_place
