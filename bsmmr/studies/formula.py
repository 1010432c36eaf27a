"""The formulas in which study files state their true surfaces. Only arithmetic is ever run."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from bsmmr.errors import InputError

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
}
FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "tanh": np.tanh,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.absolute,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
}
GRAMMAR = f"numbers, + - * / **, < <= > >= (which give 0 or 1) and {', '.join(FUNCTIONS)}."
PLACE = ("u", "v")


def _variables(x: np.ndarray, place: np.ndarray | None) -> dict[str, np.ndarray]:
    names = {f"x{number}": values for number, values in enumerate(x.T, start=1)}
    return names | ({} if place is None else dict(zip(PLACE, place, strict=True)))


def point(x: np.ndarray, place: np.ndarray | None) -> str:
    return ", ".join(f"{name}={value:.3g}" for name, value in _variables(x, place).items())


def evaluate(
    formula: str, x: np.ndarray, key: str = "The formula", place: np.ndarray | None = None
) -> np.ndarray:
    """The formula's value at each row of `x`, in a region at `place`. `key` names the formula in errors."""
    variables = _variables(x, place)
    grammar = f"Use {', '.join(variables)}, {GRAMMAR}"

    def value(node: ast.expr) -> np.ndarray:
        match node:
            case ast.Constant(value=int() | float() as number):
                result = number
            case ast.Name(id=name) if name in variables:
                return variables[name]
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                result = OPERATORS[type(op)](value(operand))
            case ast.BinOp(left=left, op=binary, right=right) if type(binary) in OPERATORS:
                result = OPERATORS[type(binary)](value(left), value(right))
            case ast.Compare(left=left, ops=[relation], comparators=[right]) if type(relation) in OPERATORS:
                result = OPERATORS[type(relation)](value(left), value(right))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if (
                name in FUNCTIONS and len(args) == FUNCTIONS[name].nin
            ):
                result = FUNCTIONS[name](*map(value, args))
            case _:
                raise InputError(
                    f"{key} is {formula!r}, where {ast.unparse(node)!r} is not allowed. {grammar}"
                )
        return np.asarray(result, dtype=float)

    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(value(ast.parse(formula.strip(), mode="eval").body), len(x))
    except (SyntaxError, RecursionError, OverflowError):
        raise InputError(f"{key} is {formula!r}, which cannot be read as a formula. {grammar}") from None
    if not np.isfinite(values).all():
        where = point(x[np.argmin(np.isfinite(values))], place)
        raise InputError(f"{key} is {formula!r}, which is not finite at {where}. Change it.")
    return values
