"""Loops over whole vectors. Unsigned indices spare the check for negative ones, so these vectorise."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import loop


@loop
def fill(target: np.ndarray, value: float) -> None:
    for i in range(uint64(len(target))):
        target[i] = value


@loop
def copy(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(uint64(len(target))):
        target[i] = source[i]


@loop
def add(target: np.ndarray, times: float, source: np.ndarray) -> None:
    for i in range(uint64(len(target))):
        target[i] += times * source[i]


@loop
def dot(first: np.ndarray, second: np.ndarray) -> float:
    result = 0.0
    for i in range(uint64(len(first))):
        result += first[i] * second[i]
    return result


@loop
def total(values: np.ndarray) -> float:
    result = 0.0
    for i in range(uint64(len(values))):
        result += values[i]
    return result
