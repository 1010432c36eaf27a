"""Machine code on disk. A file that is damaged or cannot be written costs a compilation, never the fit."""

import functools
import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

logger = logging.getLogger("bsmmr")

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_take_turn: ContextVar[Callable[[], object]] = ContextVar("take_turn", default=lambda: None)


@functools.cache
def tell_once(notice: str) -> None:
    logger.warning(notice)


@contextmanager
def compiling_alone(lock: Path) -> Iterator[None]:
    """One process compiles while others wait for its files. One that finds them all takes no lock."""
    # numba's lock comes first, or two threads could each hold the lock that the other waits for.
    with global_compiler_lock, ExitStack() as held:
        token = _take_turn.set(functools.cache(lambda: held.enter_context(FileLock(lock))))
        held.callback(_take_turn.reset, token)
        yield


class _Packing(CompileResultCacheImpl):
    """numba's way to turn compiled code into plain objects and back, without its search for a folder."""

    def __init__(self) -> None:
        pass


class CheckedCache(NullCache):
    """One file for each signature and processor, which begins with the checksum of the rest.

    numba's own cache has no checksum, and runs whatever a crash has left in it.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._name, self._folder = f"{function.__module__}.{function.__name__}", folder

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._file(signature, context.codegen())
        if (payload := self._read(path)) is None:
            _take_turn.get()()
            payload = self._read(path)
        return None if payload is None else _Packing().rebuild(context, pickle.loads(payload))

    def _read(self, path: Path) -> bytes | None:
        try:
            content = path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError:
            content = b""
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            tell_once(f"The compiled code in {self._folder.parent} is damaged, and is compiled again.")
            return None
        return payload

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        path, payload = self._file(signature, compiled.codegen), dumps(_Packing().reduce(compiled))
        partial = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(partial, path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            tell_once(
                f"Compiled code cannot be kept in {self._folder.parent} ({error.strerror}), so every run "
                "compiles it again. Free some space there, or name another folder with BSMMR_CACHE."
            )

    def _file(self, signature: Any, codegen: Any) -> Path:
        # A dispatcher asks with a tuple of types, and a C callback with a whole signature.
        types = [str(each) for each in getattr(signature, "args", signature)]
        key = repr((types, codegen.magic_tuple(), sys.implementation.cache_tag))
        return self._folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.code"
