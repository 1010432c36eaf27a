"""Atomic writes of JSON and plain arrays, with failures that a user can act on."""

import errno
import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.files.replacing import PARTIAL as PARTIAL
from bsmmr.inputs.files.replacing import replacing


class StorageError(InputError):
    """A file could not be written."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to write `path`."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        way_out = (
            "What was saved so far is intact: free some space and repeat the command to carry on."
            if full
            else "Check the path and its permissions, then repeat the command."
        )
        raise StorageError(f"Cannot write {path}: {error.strerror or error}. {way_out}") from None


@contextmanager
def atomic(path: Path, *, keep: Path | None = None) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` whole or not at all. The old file moves to `keep`, if given."""
    with writing(path), replacing(path, keep) as stream:
        yield stream


def plain(value: Any, *, strict: bool = False) -> Any:
    """`value` in JSON's own types. `strict` turns NaN and infinity, which JSON lacks, into null."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, strict=strict) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, strict=strict) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if strict and isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested dicts as one dict with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def write_json(path: Path, value: Any) -> None:
    text = json.dumps(plain(value), indent=1, ensure_ascii=False) + "\n"
    with atomic(path) as stream:
        # A file name that is not UTF-8 holds lone surrogates; this writes them as JSON escapes.
        stream.write(text.encode(errors="backslashreplace"))


def read_json(path: Path) -> dict[str, Any]:
    """The JSON object in a file. Raises `OSError` or `ValueError`."""
    try:
        value = json.loads(path.read_bytes())
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if not isinstance(value, dict):
        raise ValueError("it holds no JSON object")
    return value


def write_arrays(path: Path, arrays: Mapping[str, Any], *, keep: Path | None = None) -> None:
    with atomic(path, keep=keep) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an .npz file, checked against its checksums. Pickles are refused, never run."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            # We never compress, so nothing of ours unpacks to more than the size of its file.
            if entry.compress_type != zipfile.ZIP_STORED:
                raise ValueError(f"{entry.filename} is compressed")
            with archive.open(entry) as member:
                array = np.lib.format.read_array(member, allow_pickle=False)
                if member.read(1):
                    raise ValueError(f"{entry.filename} is longer than its header says")
            arrays[entry.filename.removesuffix(".npy")] = array
    return arrays
