"""Holds back what bsmmr would tell its user, for a caller that passes it on elsewhere."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def held_notices() -> Iterator[list[str]]:
    """The messages that this thread logs during the block, which reach no handler."""
    held: list[str] = []
    logger, thread = logging.getLogger("bsmmr"), threading.get_ident()

    def hold(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            held.append(record.getMessage())
        return record.thread != thread

    logger.filters.insert(0, hold)  # before those of enclosing blocks
    try:
        yield held
    finally:
        logger.removeFilter(hold)
