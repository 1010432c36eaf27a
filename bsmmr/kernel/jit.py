"""How the kernel is compiled, and where its machine code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import InTreeCacheLocator


def source_hash(folder: Path = Path(__file__).parent) -> str:
    """numba checks only the file of a cached function, so the cache is keyed on every kernel file."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(folder.glob("*.py")):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def _cache_folder() -> Path:
    """The first writable place; the last resort is private, because the cache holds code."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("BSMMR_CACHE"), os.path.join(home, "bsmmr")):
        if root and os.path.isabs(root):
            folder = Path(root) / source_hash()
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryFile(dir=folder):
                    return folder
            except OSError:
                continue
    if hasattr(os, "getuid"):
        private = Path(tempfile.gettempdir()) / f"bsmmr-{os.getuid()}-{source_hash()}"
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid():
            return private
    return Path(tempfile.mkdtemp(prefix="bsmmr-"))


CACHE_FOLDER = _cache_folder()


class Locator(InTreeCacheLocator):
    """Finds machine code by the sources' content alone, so that every copy of the package shares it."""

    def get_cache_path(self) -> str:
        return str(CACHE_FOLDER)

    def get_source_stamp(self) -> str:
        return CACHE_FOLDER.name


# Without numba's runtime nothing counts references, and code that allocates does not compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

inline = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
"""A piece of the hot loop, callable from compiled code only."""

routine = numba.njit(no_cpython_wrapper=True, **_OPTIONS)
"""Like `inline`, for code that runs too seldom to be worth a copy at each call."""

fused = numba.njit(forceinline=True, no_cpython_wrapper=True, fastmath={"contract"}, **_OPTIONS)
"""Like `inline`, for polynomials, which may fuse a multiplication with an addition."""

summing = numba.njit(forceinline=True, no_cpython_wrapper=True, fastmath={"reassoc", "nsz"}, **_OPTIONS)
"""Like `inline`, for sums whose rounding cannot reach a result, and whose order is therefore free."""


def entry(function: Callable[..., Any]) -> Any:
    """A function that Python calls, cached on disk."""
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.Locator"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous
