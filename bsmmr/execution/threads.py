"""Every task does its linear algebra on one thread: the number of threads changes how sums are rounded."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # scipy has a BLAS of its own, and only a loaded one can be limited
    return ThreadpoolController().select(user_api="blas")


def on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with _libraries().limit(limits=1):
        return function(*arguments)
