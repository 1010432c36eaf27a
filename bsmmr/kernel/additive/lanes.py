"""A value for each segment of a curve, as one vector. So short a loop is all start and end.

Lanes take +, - and *, with other lanes or a number on the right.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from bsmmr.kernel.constants import SEGMENTS
from bsmmr.kernel.simd import I32, Vector, fold, instruction, repeat

LANES = Vector("Lanes", ir.DoubleType(), SEGMENTS)
_ARRAY = types.float64[::1]


def _place(builder: Any, array: Any, at: Any, count: int = SEGMENTS) -> Any:
    return builder.bitcast(builder.gep(array.data, [at]), ir.VectorType(ir.DoubleType(), count).as_pointer())


def _picked(builder: Any, values: Any, lanes: range) -> Any:
    """Those that do not exist are 0."""
    count = values.type.count
    indices = [lane if 0 <= lane < count else count for lane in lanes]
    return builder.shuffle_vector(values, values.type(None), ir.VectorType(I32, len(indices))(indices))


@instruction(LANES(_ARRAY, types.int64))
def load(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(_place(builder, array, at), align=8)


@instruction(LANES(_ARRAY, types.int64))
def load_alternate(builder: Any, array: Any, at: Any) -> Any:
    both = builder.load(_place(builder, array, at, 2 * SEGMENTS), align=8)
    return _picked(builder, both, range(0, 2 * SEGMENTS, 2))


@instruction(types.void(_ARRAY, types.int64, LANES))
def store(builder: Any, array: Any, at: Any, values: Any) -> None:
    builder.store(values, _place(builder, array, at), align=8)


@instruction(LANES(types.float64))
def each(builder: Any, value: Any) -> Any:
    return repeat(builder, value, SEGMENTS)


@instruction(types.float64(LANES))
def summed(builder: Any, values: Any) -> Any:
    eights, *others = (_picked(builder, values, range(first, first + 8)) for first in range(0, SEGMENTS, 8))
    for other in others:
        eights = builder.fadd(eights, other)
    return fold(builder, eights, builder.fadd)


@instruction(LANES(LANES))
def running(builder: Any, values: Any) -> Any:
    """The sum of each lane and those before it."""
    for step in (2**power for power in range(SEGMENTS.bit_length())):
        values = builder.fadd(values, _picked(builder, values, range(-step, SEGMENTS - step)))
    return values


def _define(operation: Any, name: str) -> None:
    @type_callable(operation)
    def _(context: Any) -> Any:
        return lambda first, second: LANES if first == LANES and second in (LANES, types.float64) else None

    @lower_builtin(operation, LANES, LANES)
    @lower_builtin(operation, LANES, types.float64)
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = values
        second = second if signature.args[1] == LANES else repeat(builder, second, SEGMENTS)
        return getattr(builder, name)(first, second, flags=["contract"])


for _operation, _name in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operation, _name)
