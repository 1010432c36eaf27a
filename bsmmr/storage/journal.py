"""The record of finished tasks, which a repeated job reads instead of running them again."""

from __future__ import annotations

import json
import logging
import os
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from bsmmr.storage.files import atomic, plain, writing

log = logging.getLogger("bsmmr")

_SYNC_SECONDS = 2.0  # a killed process loses nothing; a power cut loses at most this much


class Journal:
    """An append-only file with one line per entry: a checksum, then [key, value] as JSON."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries: dict[str, Any] = {}
        with writing(path):
            self._read()
            self._stream = path.open("ab", buffering=0)
        self._synced = time.monotonic()

    def _read(self) -> None:
        *lines, unfinished = (self._path.read_bytes() if self._path.exists() else b"").split(b"\n")
        sound = [line for line in lines if line[:9] == _checksum(line[9:])]
        self._entries = dict(json.loads(line[9:]) for line in sound)
        damaged = len(lines) - len(sound) + bool(unfinished)
        if damaged:
            log.warning(f"{self._path} has {damaged} damaged line(s); only those tasks are run again.")
            with atomic(self._path) as stream:
                stream.writelines(line + b"\n" for line in sound)

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def get(self, key: str) -> Any:
        """The value recorded under `key`, or `None`."""
        return self._entries.get(key)

    def record(self, key: str, value: Any) -> None:
        value = plain(value)
        entry = json.dumps([key, value]).encode()
        line = _checksum(entry) + entry + b"\n"
        with writing(self._path):
            while line:  # a filling disk takes part of a line before it refuses
                line = line[self._stream.write(line) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._stream.fileno())
                self._synced = time.monotonic()
        self._entries[key] = value

    def close(self) -> None:
        with suppress(OSError), self._stream:
            os.fsync(self._stream.fileno())


def _checksum(entry: bytes) -> bytes:
    return b"%08x " % zlib.crc32(entry)
