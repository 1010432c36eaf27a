"""A location as one vector of eight float32 coordinates, so that comparing two takes one instruction.

The covariates come first, and the other coordinates are zero. A set of coordinates is an integer with one
bit for each. A table of locations is C-contiguous with shape (n, WIDTH).
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from bsmmr.kernel.simd import I64, Vector, address, fold, greater, instruction, lesser, repeat

WIDTH = 8
EVERY_COORDINATE = 2**WIDTH - 1

Location = Any
LOCATION = Vector("Location", ir.FloatType(), WIDTH)
_TABLE = types.Array(types.float32, 2, "C")


def as_locations(unit: np.ndarray) -> np.ndarray:
    table = np.zeros((len(unit), WIDTH), np.float32)
    table[:, : unit.shape[1]] = unit
    return table


@instruction(LOCATION(_TABLE, types.int64))
def load(builder: Any, table: Any, row: Any) -> Any:
    return builder.load(address(builder, table, LOCATION.llvm, row), align=4)


@instruction(types.none(_TABLE, types.int64, LOCATION))
def store(builder: Any, table: Any, row: Any, location: Any) -> None:
    builder.store(location, address(builder, table, LOCATION.llvm, row), align=4)


@instruction(LOCATION(types.float64))
def everywhere(builder: Any, value: Any) -> Any:
    """The location with `value` in every coordinate."""
    return repeat(builder, builder.fptrunc(value, ir.FloatType()), WIDTH)


@instruction(types.float64(LOCATION, types.int64))
def coordinate(builder: Any, location: Any, index: Any) -> Any:
    return builder.fpext(builder.extract_element(location, index), ir.DoubleType())


@instruction(types.int64(LOCATION, LOCATION))
def above(builder: Any, a: Any, b: Any) -> Any:
    """The coordinates in which a > b. If there are none, a precedes b in the partial order."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH)), I64)


@instruction(LOCATION(types.int64, LOCATION, LOCATION))
def blend(builder: Any, coordinates: Any, a: Any, b: Any) -> Any:
    """`a` in the given coordinates and `b` in the others."""
    bits = builder.trunc(coordinates, ir.IntType(WIDTH))
    return builder.select(builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)), a, b)


@instruction(LOCATION(LOCATION, LOCATION))
def lowest(builder: Any, a: Any, b: Any) -> Any:
    return lesser(builder, a, b)


@instruction(LOCATION(LOCATION, LOCATION))
def highest(builder: Any, a: Any, b: Any) -> Any:
    return greater(builder, a, b)


@instruction(types.float64(LOCATION, LOCATION))
def volume(builder: Any, low: Any, high: Any) -> Any:
    """The product of high - low over all coordinates, in double precision."""
    wide = ir.VectorType(ir.DoubleType(), WIDTH)
    return fold(builder, builder.fsub(builder.fpext(high, wide), builder.fpext(low, wide)), builder.fmul)
