"""Brings a folder back from a cluster's head node.

The Jobs API sends nothing back but a job's log. So short jobs print the folder: first a list of its files,
and then those that are wanted, a piece at a time. They run this module.
"""

import base64
import hashlib
import json
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from bsmmr.errors import InputError
from bsmmr.execution.ray.code import ClusterError
from bsmmr.execution.ray.uploads import results_directory
from bsmmr.storage.files import PARTIAL, read_json, write_json, writing

PIECE_BYTES = 32 * 2**20
FETCHED = ".fetched.json"  # the checksums of what was brought, which tell it from the user's own work
_ANSWER = "bsmmr-answer "
_SIGNS = ("fit.json", "progress", "sweep.json", "replicate.json")  # of a folder of results

Ask = Callable[[dict[str, Any]], str]
"""Runs this module on the head node with a request, and returns the log."""


def fetch(ask: Ask, source: dict[str, Any], out: Path) -> tuple[int, int]:
    """Copy the files that `out` lacks. Returns their number, and the number of all."""
    files: dict[str, list[Any]] = _answer(ask(source))["files"]  # size and checksum, by name
    if any(PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts for name in files):
        raise ClusterError("The head node listed a file outside the folder, so nothing was fetched.")
    fetched = {}
    with suppress(OSError, ValueError):
        fetched = read_json(out / FETCHED)
    with writing(out):
        here = {name: _checksum(out / name) for name in files | fetched if (out / name).is_file()}
        wanted = {name: size for name, (size, checksum) in files.items() if here.get(name) != checksum}
        if changed := [name for name in wanted if name in here and here[name] != fetched.get(name)]:
            raise InputError(
                f"{out / changed[0]} differs from the cluster's and is not as it was fetched, and nothing is "
                "overwritten. Move it, or choose another --out."
            )
        out.mkdir(parents=True, exist_ok=True)
        try:
            for pieces in _batches(wanted):
                for (name, start, length), text in zip(
                    pieces, _answer(ask(source | {"pieces": pieces}))["pieces"], strict=True
                ):
                    partial = out / (name + PARTIAL)
                    partial.parent.mkdir(parents=True, exist_ok=True)
                    with partial.open("ab" if start else "wb") as stream:
                        stream.write(zlib.decompress(base64.b64decode(text)))
                    if start + length == wanted[name]:
                        _put_in_place(partial, out / name, files[name][1])
                        fetched[name] = files[name][1]
            for name in (
                here.keys() - files.keys()
            ):  # such as the checkpoints of a job that has since finished
                if here[name] == fetched.pop(name):
                    (out / name).unlink()
        finally:
            write_json(out / FETCHED, fetched)
    return len(wanted), len(files)


def _put_in_place(partial: Path, file: Path, checksum: str) -> None:
    if _checksum(partial) != checksum:
        partial.unlink()
        raise ClusterError(
            f"{file.name} changed on the cluster while it was fetched. "
            "Wait for the job to end, and repeat the command."
        )
    partial.replace(file)


def _batches(sizes: dict[str, int]) -> Iterator[list[tuple[str, int, int]]]:
    """The name, start and length of each piece, with at most PIECE_BYTES in a batch."""
    batch: list[tuple[str, int, int]] = []
    room = PIECE_BYTES
    for name, size in sizes.items():
        for start in range(0, size or 1, PIECE_BYTES):
            length = min(PIECE_BYTES, size - start)
            if length > room:
                yield batch
                batch, room = [], PIECE_BYTES
            batch.append((name, start, length))
            room -= length
    if batch:
        yield batch


def _answer(log: str) -> dict[str, Any]:
    try:
        answer = json.loads(log.partition(_ANSWER)[2].partition("\n")[0])
    except ValueError:
        last = (log.strip().splitlines() or ["its log is empty"])[-1][:300]
        raise ClusterError(f"The head node did not send the results: {last}") from None
    if "error" in answer:
        raise InputError(answer["error"])
    return answer


def _checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def serve(request: dict[str, Any]) -> str:
    """The head node's half: the line that answers a request."""
    folder = results_directory(request["directory"]) / Path(request["folder"]).expanduser()
    answer: dict[str, Any]
    try:
        if not any((folder / sign).exists() for sign in _SIGNS):
            answer = {
                "error": f"The head node has no results in {folder}. "
                "Give the folder that `bsmmr submit` named."
            }
        elif "pieces" in request:
            answer = {
                "pieces": [_piece(folder / name, start, length) for name, start, length in request["pieces"]]
            }
        else:
            files = [file for file in sorted(folder.rglob("*")) if file.is_file() and file.name != FETCHED]
            kept = [file for file in files if file.name != "lock" and file.suffix not in (PARTIAL, ".lock")]
            answer = {
                "files": {f.relative_to(folder).as_posix(): [f.stat().st_size, _checksum(f)] for f in kept}
            }
    except OSError as error:
        answer = {
            "error": f"The head node cannot read {error.filename}: {error.strerror}. Has the job ended?"
        }
    return _ANSWER + json.dumps(answer)


def _piece(file: Path, start: int, length: int) -> str:
    with file.open("rb") as stream:
        stream.seek(start)
        return base64.b64encode(zlib.compress(stream.read(length), 1)).decode()


if __name__ == "__main__":
    print(serve(json.loads(Path(sys.argv[1]).read_text())), flush=True)
