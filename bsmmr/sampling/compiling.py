"""Tells a compilation, which takes many seconds, from loading its result, which takes a second."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Calls `announce` once, when numba first finds something missing from its cache."""
    from numba.core import event

    pending = [announce]

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
