"""Importing torch, which can take longer than the whole search of a small table."""

from __future__ import annotations

import atexit
import gc
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bsmmr.tuning.controller import Controller


@cache
def load_controller() -> type[Controller]:
    """torch makes several hundred thousand lasting objects, which the collector would search many times."""
    collecting, frozen = gc.isenabled(), gc.get_freeze_count()
    gc.disable()
    try:
        from bsmmr.tuning.controller import Controller

        gc.freeze()
        if not frozen:  # This leaves them in the oldest generation, and the caller's objects collectable.
            gc.unfreeze()
    finally:
        if collecting:
            gc.enable()
    atexit.register(gc.freeze)  # or they are searched again while Python ends
    return Controller
