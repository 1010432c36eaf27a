"""Poisson counts. A cell holds its total count and its exposure times exp(centre)."""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.families.interface import Observed
from bsmmr.kernel.families.intervals import Row
from bsmmr.kernel.families.tails import gamma_tail
from bsmmr.kernel.special import exp


def cells(
    observed: Observed,
    first: int,
    end: int,
    h: np.ndarray,
    theta: np.ndarray,
    slope: np.ndarray,
    theta_slope: np.ndarray,
) -> float:
    count, exposure, total = observed.columns[0], observed.columns[1], 0.0
    for i in range(uint64(observed.start[first]), uint64(observed.start[end])):
        mean = exposure[i] * exp(h[i])
        total += count[i] * h[i] - mean
        slope[i] = count[i] - mean
    return total


def rest(observed: Observed, theta: np.ndarray, theta_slope: np.ndarray) -> float:
    return 0.0


def tail(limit: float, upper: bool, h: float, row: Row, theta: np.ndarray, slopes: np.ndarray) -> float:
    value, slopes[0], _ = gamma_tail(limit + 1.0, row.centre + h + math.log(row.size), not upper)
    return value
