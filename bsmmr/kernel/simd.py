"""Vector values for numba, which has none. LLVM splits them to fit the registers of any processor."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

I32, I64 = ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    def __init__(self, name: str, element: ir.Type, count: int) -> None:
        self.llvm = ir.VectorType(element, count)
        super().__init__(name=f"bsmmr.{name}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def instruction(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *values)` callable from compiled code. An array arrives with `data` and `shape`."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            unpacked = [
                context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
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


def address(builder: Any, array: Any, vector: ir.VectorType, index: Any) -> Any:
    """Of the array's `index`-th vector."""
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [index])


def repeat(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(I32, count)(None))


def fold(builder: Any, values: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine halves until one value is left: the order, and so the rounding, is the same everywhere."""
    while (half := values.type.count // 2) > 0:
        halves = (ir.VectorType(I32, half)(list(range(start, start + half))) for start in (0, half))
        values = combine(*(builder.shuffle_vector(values, values, indices) for indices in halves))
    return builder.extract_element(values, I32(0))


def lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@instruction(types.int64(types.int64))
def first_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


@instruction(types.int64(types.int64))
def last_bit(builder: Any, bits: Any) -> Any:
    return builder.sub(I64(63), builder.ctlz(bits, ir.IntType(1)(0)))


@instruction(types.int64(types.int64))
def count_bits(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)
