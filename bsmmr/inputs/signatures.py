"""The parts of a model as the keyword arguments of a function, for help, checks and scikit-learn."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any

from bsmmr.inputs.columns import Columns

Function = Callable[..., None]
_EMPTY, _KEYWORD = inspect.Parameter.empty, inspect.Parameter.KEYWORD_ONLY


def with_parts(
    without: str = "", annotate: Callable[[str], Any] | None = None
) -> Callable[[Function], Function]:
    """Spell out the `**parts` of a function, which then gets each part, given or not, and nothing else."""
    defaults = {each.name: _EMPTY if each.default is MISSING else each.default for each in fields(Columns)}
    parts = [
        inspect.Parameter(name, _KEYWORD, default=default, annotation=annotate(name) if annotate else _EMPTY)
        for name, default in defaults.items()
        if name != without
    ]

    def decorate(function: Function) -> Function:
        own = inspect.signature(function, eval_str=annotate is not None).parameters.values()
        leading = [each for each in own if each.kind < _KEYWORD]
        signature = inspect.Signature([*leading, *parts, *(each for each in own if each.kind == _KEYWORD)])

        @functools.wraps(function)
        def spelt_out(*arguments: Any, **keywords: Any) -> None:
            call = signature.bind(*arguments, **keywords)
            call.apply_defaults()
            function(*call.args, **call.kwargs)

        spelt_out.__signature__ = signature  # type: ignore[attr-defined]
        spelt_out.__annotations__ = {
            name: each.annotation
            for name, each in signature.parameters.items()
            if each.annotation is not _EMPTY
        }
        return spelt_out

    return decorate
