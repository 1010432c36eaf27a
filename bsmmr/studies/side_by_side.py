"""Whole jobs as tasks, one to a core.

Workers share no files, so a job's folder travels with its task. A task hands the folder back after a
while, and the job goes on in another: a lost task, or a killed driver, then costs only that while.
"""

import logging
import tempfile
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from bsmmr.errors import InputError
from bsmmr.execution.executors import Executor, OutOfTime, SerialExecutor
from bsmmr.execution.ray.code import LostTask
from bsmmr.notices import held_notices
from bsmmr.storage.files import PARTIAL, atomic, writing
from bsmmr.storage.locks import locked
from bsmmr.storage.store import MANIFEST
from bsmmr.studies.folders import LOCK, RECORD
from bsmmr.studies.replicate import Case, Replicate
from bsmmr.studies.run import FITS, OUTPUTS, Attempt, Outcome

logger = logging.getLogger("bsmmr")

SHORTEST_TASK = 60.0  # seconds
GROWTH = 0.25  # of the job's time so far, since each task first repeats some work
Files = dict[str, bytes]


def run_side_by_side(jobs: Mapping[Path, Replicate], executor: Executor) -> Iterator[Path]:
    """Gives each job's folder as it finishes."""
    waiting, locks = deque(jobs), dict[Path, ExitStack]()
    with executor.batch() as batch, ExitStack() as stack:

        def submit(folder: Path) -> None:
            replicate = jobs[folder]
            seconds = max(SHORTEST_TASK, GROWTH * Outcome.read(folder, replicate).seconds)
            batch.submit(folder, _work, replicate, replicate.case(), _pack(folder), str(folder), seconds)

        def fill() -> None:
            while waiting and len(locks) < 3 * executor.workers:  # so that none waits for the driver
                folder = waiting.popleft()
                locks[folder] = stack.enter_context(ExitStack())
                locks[folder].enter_context(locked(folder, LOCK))
                submit(folder)

        fill()
        while locks:
            try:
                folder, (files, notices) = next(iter(batch))
            except LostTask as lost:
                folder, replicate = lost.key, jobs[lost.key]
                errors = dict.fromkeys(replicate.methods, str(lost))
                failed = {"code": replicate.code.digest, "measures": {}, "metrics": {}, "errors": errors}
                replace(Outcome.read(folder, replicate), **failed).write(folder)  # type: ignore[arg-type]
            else:
                _unpack(files, folder)
                for notice in notices:
                    logger.warning(notice)
            if Outcome.read(folder, jobs[folder]).code is None:
                submit(folder)
                continue
            locks.pop(folder).close()
            fill()
            yield folder


def _work(
    replicate: Replicate, case: Case, files: Files, home: str, seconds: float
) -> tuple[Files, list[str]]:
    """Carry a job on for about so long, in a copy of its folder. Messages name the folder at `home`."""
    with tempfile.TemporaryDirectory() as copy, replicate.code.importable(), held_notices() as notices:
        _unpack(files, Path(copy))
        attempt = Attempt(replicate, case, SerialExecutor(seconds), Path(copy), progress=False)
        try:
            with suppress(OutOfTime), attempt.opened() as folder:
                attempt.carry_out(folder)
        except InputError as error:
            raise InputError(str(error).replace(copy, home)) from None
        return _pack(Path(copy)), [notice.replace(copy, home) for notice in notices]


def _pack(folder: Path) -> Files:
    """What bsmmr wrote, without anything that the user has put beside it."""
    ours = [folder / name for name in (RECORD, *OUTPUTS)] + [
        file for name in FITS for file in (folder / name).rglob("*")
    ]
    return {
        file.relative_to(folder).as_posix(): file.read_bytes()
        for file in ours
        if file.is_file() and file.name != LOCK and not file.name.endswith(PARTIAL)
    }


def _unpack(files: Files, folder: Path) -> None:
    """In an order that leaves a folder from which the job can carry on, wherever it is broken off."""
    before, ranks = _pack(folder), {"job.json": -1, MANIFEST: 1, RECORD: 2}
    with writing(folder):
        for name in sorted(files, key=lambda name: ranks.get(Path(name).name, 0)):
            if before.get(name) != files[name]:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with atomic(folder / name) as stream:
                    stream.write(files[name])
        for name in before.keys() - files.keys():
            (folder / name).unlink()
