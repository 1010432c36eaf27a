"""ArviZ, loaded quietly and only when it is needed."""

import os
import tempfile
import warnings
from functools import cache
from typing import Any


@cache
def import_arviz() -> Any:
    """Importing ArviZ announces its next major version, and writes the date of that into the user's cache.

    The write fails in a read-only home and when several fits start at once, so it goes to a scratch folder.
    """
    import matplotlib

    matplotlib.get_cachedir()  # settled now, or its list of fonts would go to the scratch folder too
    before = os.environ.get("XDG_CACHE_HOME")
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        os.environ["XDG_CACHE_HOME"] = scratch
        try:
            import arviz
        finally:
            del os.environ["XDG_CACHE_HOME"]
            os.environ.update({} if before is None else {"XDG_CACHE_HOME": before})
    return arviz
