"""One writer for a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from bsmmr.errors import InputError
from bsmmr.storage.files import writing


@contextmanager
def locked(folder: Path, name: str | Path) -> Iterator[None]:
    """Keep other processes from `folder`, by a lock file of this name within it."""
    lock = FileLock(folder / name)
    with writing(folder):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{folder} is in use by another bsmmr process. Wait for it to end, or choose another --out."
            ) from None
    try:
        yield
    finally:
        lock.release()
