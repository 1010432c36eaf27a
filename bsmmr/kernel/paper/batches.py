"""Sixteen numbers as one value, with numpy's operators, so that loops over them need no branches.

Batch i of a flat array is its entries from 16 i on. `Columns` hold locations in batches: they are float32,
with shape (batches, covariates, 16). A comparison gives a mask, which `where` and `bits` read.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from bsmmr.kernel.paper.locations import LOCATION
from bsmmr.kernel.simd import I32, I64, Vector, address, fold, greater, instruction, lesser, repeat

SIZE = 16  # as many float32 as the widest registers hold
MOST_COVARIATES = 5

Batch = Any
Columns = np.ndarray

_BATCH, _MASK = Vector("Batch", ir.DoubleType(), SIZE), Vector("Mask", ir.IntType(1), SIZE)
_COLUMN = ir.VectorType(ir.FloatType(), SIZE)
_NUMBERS, _COLUMNS = types.Array(types.float64, 1, "C"), types.Array(types.float32, 3, "C")
_CACHE_LINE = 64


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no load of a batch straddles two."""
    room = np.zeros(array.nbytes + _CACHE_LINE, np.uint8)
    copy = room[-room.ctypes.data % _CACHE_LINE :][: array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def as_columns(unit: np.ndarray) -> Columns:
    return aligned(unit.astype(np.float32).reshape(-1, SIZE, unit.shape[1]).swapaxes(1, 2))


def _define(function: Any, operand: Vector, result: Vector, emit: Callable[[Any, Any, Any], Any]) -> None:
    """A function of two vectors, of which the second may be a number."""

    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda a, b: result if a == operand and b in (operand, types.float64) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = values
        return emit(builder, a, b if b.type == a.type else repeat(builder, b, SIZE))

    lower_builtin(function, operand, operand)(lower)
    lower_builtin(function, operand, types.float64)(lower)


for _function, _emit in {
    operator.add: ir.IRBuilder.fadd,
    operator.iadd: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.imul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
}.items():
    _define(_function, _BATCH, _BATCH, _emit)
for _function, _sign in {operator.lt: "<", operator.le: "<=", operator.eq: "==", operator.ne: "!="}.items():
    _define(_function, _BATCH, _MASK, lambda builder, a, b, sign=_sign: builder.fcmp_ordered(sign, a, b))  # type: ignore[misc]
_define(operator.and_, _MASK, _MASK, ir.IRBuilder.and_)
_define(operator.or_, _MASK, _MASK, ir.IRBuilder.or_)


@instruction(_BATCH(_NUMBERS, types.int64))
def get(builder: Any, array: Any, batch: Any) -> Any:
    return builder.load(address(builder, array, _BATCH.llvm, batch), align=8)


@instruction(types.none(_NUMBERS, types.int64, _BATCH))
def put(builder: Any, array: Any, batch: Any, values: Any) -> None:
    builder.store(values, address(builder, array, _BATCH.llvm, batch), align=8)


@instruction(_BATCH(types.float64))
def full(builder: Any, value: Any) -> Any:
    return repeat(builder, value, SIZE)


@instruction(_BATCH(_MASK, _BATCH, _BATCH))
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    return builder.select(mask, a, b)


@instruction(types.int64(_MASK))
def bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(SIZE)), I64)


@instruction(_BATCH(_BATCH, _BATCH))
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return lesser(builder, a, b)


@instruction(_BATCH(_BATCH, _BATCH))
def maximum(builder: Any, a: Any, b: Any) -> Any:
    return greater(builder, a, b)


@instruction(types.float64(_BATCH))
def sum_of(builder: Any, values: Any) -> Any:
    return fold(builder, values, builder.fadd)


@instruction(types.float64(_BATCH))
def least_of(builder: Any, values: Any) -> Any:
    return fold(builder, values, lambda a, b: lesser(builder, a, b))


def _in_every_covariate(sign: str) -> Any:
    """Compares a batch of columns with a location. Unrolled, so that the coordinates stay in registers."""

    def compare(builder: Any, columns: Any, batch: Any, location: Any) -> Any:
        covariates = builder.extract_value(columns.shape, 1)
        first = address(builder, columns, _COLUMN, builder.mul(batch, covariates))
        done, mask, exits = builder.append_basic_block(), _MASK.llvm([1] * SIZE), []
        for covariate in range(MOST_COVARIATES):
            column = builder.load(builder.gep(first, [I64(covariate)]), align=4)
            value = repeat(builder, builder.extract_element(location, I32(covariate)), SIZE)
            mask = builder.and_(mask, builder.fcmp_ordered(sign, column, value))
            exits.append((mask, builder.block))
            following = builder.append_basic_block()
            builder.cbranch(builder.icmp_signed(">", covariates, I64(covariate + 1)), following, done)
            builder.position_at_end(following)
        builder.unreachable()
        builder.position_at_end(done)
        result = builder.phi(_MASK.llvm)
        for mask, block in exits:
            result.add_incoming(mask, block)
        return result

    return instruction(_MASK(_COLUMNS, types.int64, LOCATION))(compare)


at_or_above, at_or_below, strictly_below = map(_in_every_covariate, (">=", "<=", "<"))
