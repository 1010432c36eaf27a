"""How the kernel is compiled, and where its machine code is kept."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from llvmlite.binding import Linkage
from numba.core.caching import InTreeCacheLocator
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

KERNEL = Path(__file__).parent


@functools.cache
def source_hash(folder: Path = KERNEL, pattern: str = "*.py") -> str:
    """numba checks only the file of a cached function, so the cache is keyed on all that it may call."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(folder.glob(pattern)):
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
    """Finds machine code by the sources' content alone, so that every copy of the package shares it.

    Each package of the kernel calls only its own files and those beside this one.
    """

    def get_cache_path(self) -> str:
        return str(CACHE_FOLDER / self.get_source_stamp())

    def get_source_stamp(self) -> str:
        package = Path(self._py_file).relative_to(KERNEL).parts[0]
        return f"{package}-{source_hash(KERNEL / package, '**/*.py')}"


# Without numba's runtime nothing counts references, and code that allocates does not compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_FAST = {"reassoc", "nsz", "contract", "arcp"}

inline = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
"""A piece of the hot loop, callable from compiled code only."""

routine = numba.njit(no_cpython_wrapper=True, **_OPTIONS)
"""Like `inline`, for code that runs too seldom to be worth a copy at each call."""

fused = numba.njit(forceinline=True, no_cpython_wrapper=True, fastmath={"contract"}, **_OPTIONS)
"""Like `inline`, for polynomials, which may fuse a multiplication with an addition."""

summing = numba.njit(forceinline=True, no_cpython_wrapper=True, fastmath={"reassoc", "nsz"}, **_OPTIONS)
"""Like `inline`, for sums whose rounding cannot reach a result, and whose order is therefore free."""


loop = numba.njit(no_cpython_wrapper=True, fastmath=_FAST, **_OPTIONS)
"""Like `routine`, for loops over arrays, whose sums may be reordered into vector instructions."""


@contextmanager
def _cached_by_content() -> Iterator[None]:
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.Locator"
    try:
        yield
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous


class _SealedLibrary(JITCodeLibrary):
    """Calls its own copies of other functions.

    Else it calls the first copy that the process has, whose sums may be in another order. A process that has
    compiled the kernel would then draw other chains than one that has loaded it.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal


class _Sealing(Compiler):
    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = _SealedLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


def entry(function: Callable[..., Any]) -> Any:
    """A function that Python calls, cached on disk."""
    with _cached_by_content():
        return numba.njit(cache=True, nogil=True, pipeline_class=_Sealing, **_OPTIONS)(function)


@functools.cache
def address_of(function: Callable[..., Any], signature: Any) -> int:
    """Compile or load a function that other compiled code calls through its address."""
    with FileLock(CACHE_FOLDER / f"{function.__module__}.lock"), _cached_by_content():
        options = {"cache": True, "error_model": "numpy", "fastmath": _FAST, "pipeline_class": _Sealing}
        compiled = numba.cfunc(signature, **options)(function)
    _ALIVE.append(compiled)
    return compiled.address


_ALIVE: list[Any] = []  # machine code is freed with its Python object
