"""Settings for the processes that are ours alone: the command and the recorder."""

import atexit
import gc


def collect_seldom() -> None:
    """Importing torch or MLflow makes a million lasting objects, which the collector would keep walking."""
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)  # spares the last walk
