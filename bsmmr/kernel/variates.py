"""Random variates from an explicit state: four uint64 words, advanced by xoshiro256++."""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import inline, routine


@inline
def _rotate(word: uint64, bits: int) -> uint64:
    return (word << uint64(bits)) | (word >> uint64(64 - bits))


@inline
def uniform(rng: np.ndarray) -> float:
    """Uniform on (0, 1), ends excluded."""
    a, b, c, d = rng[0], rng[1], rng[2], rng[3]
    word = _rotate(a + d, 23) + a
    c ^= a
    d ^= b
    rng[0], rng[1], rng[2], rng[3] = a ^ d, b ^ c, c ^ (b << uint64(17)), _rotate(d, 45)
    return (float(np.int64(word >> uint64(12))) + 0.5) * 2.0**-52


@inline
def between(rng: np.ndarray, low: float, high: float) -> float:
    return low + (high - low) * uniform(rng)


@inline
def pick(rng: np.ndarray, choices: int) -> int:
    """Uniform on 0, ..., choices - 1."""
    return int(uniform(rng) * choices)


@routine
def normal(rng: np.ndarray) -> float:
    return math.sqrt(-2.0 * math.log(uniform(rng))) * math.cos(2.0 * math.pi * uniform(rng))


@routine
def gamma(rng: np.ndarray, shape: float, rate: float) -> float:
    """Marsaglia and Tsang's method, kept off zero so that its inverse is finite."""
    boost = 1.0
    if shape < 1.0:
        boost = uniform(rng) ** (1.0 / shape)
        shape += 1.0
    mode = shape - 1.0 / 3.0
    while True:
        z = normal(rng)
        root = 1.0 + z / math.sqrt(9.0 * mode)
        cube = root * root * root
        if cube > 0.0 and math.log(uniform(rng)) < 0.5 * z * z + mode * (1.0 - cube + math.log(cube)):
            return max(boost * mode * cube / rate, 1e-150)
