"""Turns Ctrl-C and SIGTERM into one exception, so that every `with` block cleans up."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 5.0


class Interrupted(KeyboardInterrupt):
    """A signal asked the process to stop. `status` is the shell's exit status for it."""

    def __init__(self, number: int = signal.SIGINT) -> None:
        super().__init__(number)
        self.status = 128 + number


@contextmanager
def keep_handlers() -> Iterator[None]:
    """Put back the signal handlers that the block replaces."""
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in _SIGNALS if main}
    try:
        yield
    finally:
        for number, handler in before.items():
            if handler is not None:
                signal.signal(number, handler)


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Raise `Interrupted` in the block when a signal arrives."""
    received: list[tuple[int, float]] = []

    def stop(number: int, frame: object) -> None:
        # Schedulers and wrappers often signal twice; the second must not break off the cleaning up.
        if not received or time.monotonic() - received[-1][1] > _GRACE_SECONDS:
            received.append((number, time.monotonic()))
            raise Interrupted(number)

    with keep_handlers():
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                signal.signal(number, stop)
        try:
            yield
        except (KeyboardInterrupt, Exception) as error:
            # Compiled code (Ray, numba) hands on an exception of its own in place of ours.
            if received:
                raise Interrupted(received[0][0]) from None
            if type(error) is KeyboardInterrupt:
                raise Interrupted from None
            raise
