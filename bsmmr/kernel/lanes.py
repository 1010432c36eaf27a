"""A location as one SIMD value of eight float32 lanes, so that comparing two takes one instruction.

Covariates fill the first lanes and the rest hold zero. A set of lanes is an integer with one bit per lane.
Arrays of locations are C-contiguous with shape (n, WIDTH).
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 8
EVERY_LANE = 2**WIDTH - 1

Location = Any

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class _LocationType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="bsmmr.Location")


@register_model(_LocationType)
class _LocationModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LOCATION = _LocationType()
_TABLE = types.Array(types.float32, 2, "C")


def _instruction(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *values)` callable from compiled code; a table arrives as its data pointer."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            unpacked = [
                context.make_array(kind)(context, builder, value).data if kind == _TABLE else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            result = emit(builder, *unpacked)
            return context.get_dummy_value() if result is None else result

        typers = (
            lambda context, a: (signature, generate),
            lambda context, a, b: (signature, generate),
            lambda context, a, b, c: (signature, generate),
        )
        typer = typers[len(signature.args) - 1]
        typer.__name__ = typer.__qualname__ = emit.__name__
        return intrinsic(typer)

    return define


def _row(builder: Any, table: Any, row: Any) -> Any:
    return builder.gep(builder.bitcast(table, _VECTOR.as_pointer()), [row])


@_instruction(_LOCATION(_TABLE, types.int64))
def load(builder: Any, table: Any, row: Any) -> Any:
    return builder.load(_row(builder, table, row), align=4)


@_instruction(types.none(_TABLE, types.int64, _LOCATION))
def store(builder: Any, table: Any, row: Any, location: Any) -> None:
    builder.store(location, _row(builder, table, row), align=4)


@_instruction(_LOCATION(types.float64))
def everywhere(builder: Any, value: Any) -> Any:
    """The location with `value` in every lane."""
    first = builder.insert_element(_VECTOR(None), builder.fptrunc(value, ir.FloatType()), _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, WIDTH)(None))


@_instruction(types.float64(_LOCATION, types.int64))
def lane(builder: Any, location: Any, index: Any) -> Any:
    return builder.fpext(builder.extract_element(location, index), ir.DoubleType())


@_instruction(types.int64(_LOCATION, _LOCATION))
def above(builder: Any, a: Any, b: Any) -> Any:
    """The lanes in which a > b. None means that a precedes b in the partial order."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH)), _I64)


@_instruction(_LOCATION(types.int64, _LOCATION, _LOCATION))
def blend(builder: Any, lanes: Any, a: Any, b: Any) -> Any:
    """`a` in the given lanes and `b` in the others."""
    chosen = builder.bitcast(builder.trunc(lanes, ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH))
    return builder.select(chosen, a, b)


@_instruction(_LOCATION(_LOCATION, _LOCATION))
def lowest(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_instruction(_LOCATION(_LOCATION, _LOCATION))
def highest(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_instruction(types.float64(_LOCATION, _LOCATION))
def volume(builder: Any, low: Any, high: Any) -> Any:
    """The product of high - low over all lanes, in double precision."""
    wide = ir.VectorType(ir.DoubleType(), WIDTH)
    sides = builder.fsub(builder.fpext(high, wide), builder.fpext(low, wide))
    for distance in (4, 2, 1):
        partner = ir.VectorType(_I32, WIDTH)([i ^ distance for i in range(WIDTH)])
        sides = builder.fmul(sides, builder.shuffle_vector(sides, sides, partner))
    return builder.extract_element(sides, _I32(0))


@_instruction(types.int64(types.int64))
def first_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


@_instruction(types.int64(types.int64))
def count_bits(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


@_instruction(types.float64(types.int64))
def float_from_bits(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, ir.DoubleType())


@_instruction(types.int64(types.float64))
def bits_of_float(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _I64)
