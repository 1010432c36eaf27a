"""Loops over whole vectors. Unsigned indices spare the check for negative ones, so these vectorise."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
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


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """A contiguous array as a vector. `ravel` might copy, which needs numba's runtime."""
    vector = array.copy(ndim=1)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given, view = (
            context.make_array(array)(context, builder, values[0]),
            context.make_array(vector)(context, builder),
        )
        size = given.itemsize
        context.populate_array(
            view, data=given.data, shape=[given.nitems], strides=[size], itemsize=size, meminfo=None
        )
        return view._getvalue()

    return vector(array), build


@intrinsic
def add_two(_: Any, target: Any, at: Any, first: Any, second: Any) -> Any:
    """Add to target[at] and target[at + 1] with one load and one store, which bound a loop over bins."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.VectorType(ir.DoubleType(), 2)
        data, both = context.make_array(target)(context, builder, values[0]).data, kind(None)
        for lane, value in enumerate(values[2:]):
            both = builder.insert_element(both, value, ir.IntType(32)(lane))
        place = builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer())
        builder.store(builder.fadd(builder.load(place, align=8), both), place, align=8)

    return types.void(target, types.uint64, types.float64, types.float64), build
