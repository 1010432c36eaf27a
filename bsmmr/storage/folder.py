"""The result folder while its job runs: one writer, one job, and what is needed to carry on."""

from __future__ import annotations

import logging
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.storage import earlier, store
from bsmmr.storage.files import (
    PARTIAL,
    flatten,
    plain,
    read_arrays,
    read_json,
    write_arrays,
    write_json,
    writing,
)
from bsmmr.storage.journal import Journal
from bsmmr.storage.locks import locked
from bsmmr.storage.secrets import redact
from bsmmr.storage.versions import version

if TYPE_CHECKING:
    from bsmmr.sampling.posterior import Posterior

log = logging.getLogger("bsmmr")

# The settings and data hashes that fix the result; a line for each finished task; and the writer's lock.
# Beside them lie the last two checkpoints of each final chain, until the fit is saved.
_JOB, _JOURNAL, _LOCK = "job.json", "tasks.log", "lock"
_MOST_NAMED = 6
_WORK_FORMAT = 4  # of the journal and the checkpoints


class Folder:
    """An open, locked result folder. `key` names its job in the tracking store.

    `kept` is this job's result as another version of bsmmr saved it, which must stay as it is.
    """

    def __init__(
        self, path: Path, key: str, resumed: bool, journal: Journal, kept: store.SavedFit | None
    ) -> None:
        self.path = path
        self.key = key
        self.resumed = resumed
        self.journal = journal
        self.kept = kept
        self.saved = _saved_posterior(path) if kept is None else kept.posterior

    @property
    def finished(self) -> bool:
        return self.saved is not None

    def checkpoint_files(self, chain: int) -> tuple[Path, Path]:
        """A chain's newest checkpoint and the one before it."""
        progress = self.path / store.PROGRESS
        return progress / f"chain-{chain}.npz", progress / f"chain-{chain}.previous.npz"

    def write_checkpoint(self, chain: int, arrays: Mapping[str, np.ndarray]) -> None:
        newest, previous = self.checkpoint_files(chain)
        write_arrays(newest, arrays, keep=previous)

    def read_checkpoint(self, chain: int) -> dict[str, np.ndarray] | None:
        """The newest checkpoint that is intact."""
        for file in self.checkpoint_files(chain):
            if not file.exists():
                continue
            try:
                return read_arrays(file)
            except Exception:
                log.warning(f"The checkpoint {file} is damaged; that chain goes on from an earlier state.")
                with writing(file):
                    file.unlink()  # or it would replace the sound one at the next write
        return None

    def save(self, posterior: Posterior, summary: Mapping[str, Any], config: Any) -> None:
        """Write the finished fit, which makes the checkpoints needless."""
        store.write_fit(self.path, posterior, summary, config)
        self.saved = posterior
        with writing(self.path):
            for file in (self.path / store.PROGRESS).glob("chain-*"):
                file.unlink()


def _saved_posterior(folder: Path) -> Posterior | None:
    if not (folder / store.MANIFEST).exists():
        return None
    try:
        return store.load_fit(folder).posterior
    except InputError:
        log.warning(f"The fit saved in {folder} is damaged; its final chains are run again.")
        return None


@contextmanager
def open_folder(path: str | os.PathLike, job: Mapping[str, Any]) -> Iterator[Folder]:
    """Lock a folder for `job`, a nested dict of everything that fixes the result."""
    folder = Path(path).expanduser()
    progress = folder / store.PROGRESS
    _refuse_foreign(folder)
    with locked(folder, Path(store.PROGRESS, _LOCK)):
        key, resumed, kept = _claim(folder, redact(plain(job)))
        with closing(Journal(progress / _JOURNAL)) as journal:
            yield Folder(folder.absolute(), key, resumed, journal, kept)


def _refuse_foreign(folder: Path) -> None:
    names = store.contents(folder)
    progress = folder / store.PROGRESS
    if not names or (progress / _JOB).is_file():
        return
    just_begun = names == [store.PROGRESS] and progress.is_dir()
    if just_begun and all(name.startswith((_LOCK, _JOB)) for name in store.contents(progress)):
        return
    found = "a saved fit" if store.MANIFEST in names else f"other files ({names[0]})"
    raise InputError(
        f"{folder} already holds {found}, and nothing is overwritten. Choose a new or empty folder for --out."
    )


def _claim(folder: Path, job: dict[str, Any]) -> tuple[str, bool, store.SavedFit | None]:
    """The folder's key, whether it holds earlier work on this job, and another version's result of it."""
    progress = folder / store.PROGRESS
    finished = (folder / store.MANIFEST).exists()
    work = [file for file in (progress / _JOURNAL, *progress.glob("chain-*")) if file.exists()]
    worked = finished or any(file.stat().st_size for file in work if not file.name.endswith(PARTIAL))
    ours = {"bsmmr_version": version("bsmmr"), "work_format": _WORK_FORMAT}
    if (progress / _JOB).exists():
        record = _read_record(folder)
        if ours.items() <= record.items():
            if not (changes := differences(record["job"], job)):
                return record["key"], worked, None
            if worked:
                raise _another_job(folder, finished, changes)
        elif worked:
            if changes := differences(*earlier.comparable(record["job"], job, finished)):
                raise _another_job(folder, finished, changes)
            if finished:
                return record["key"], True, _keep(folder, record, job)
            place = earlier.set_aside(folder, progress / _JOB, work)
            log.warning(
                f"{folder} holds unfinished work of bsmmr {record['bsmmr_version']}, which sampled "
                f"differently, so the job starts again. That work is kept in {place}."
            )
    key = uuid.uuid4().hex
    write_json(progress / _JOB, {"key": key, **ours, "job": job})
    return key, False, None


def _read_record(folder: Path) -> dict[str, Any]:
    file = folder / store.PROGRESS / _JOB
    with suppress(OSError, ValueError):
        record = read_json(file)
        if [type(record.get(name)) for name in ("key", "bsmmr_version", "job")] == [str, str, dict]:
            return record
    raise InputError(
        f"{file} is damaged, so the work in {folder} cannot be matched to this job. "
        "Restore that file, or choose another --out."
    )


def _keep(folder: Path, record: Mapping[str, Any], job: Mapping[str, Any]) -> store.SavedFit:
    try:
        saved = store.load_fit(folder)
    except InputError as error:
        raise InputError(
            f"{error} Another version of bsmmr wrote it, so a new fit needs another --out."
        ) from None
    before = flatten(record["job"])
    changes = differences(before, {key: flatten(job).get(key, value) for key, value in before.items()})
    log.warning(
        f"{folder} already holds this fit, as bsmmr {record['bsmmr_version']} made it"
        f"{f' ({_listed(changes)})' if changes else ''}. It stays as it is, and nothing is sampled. "
        "For a fit by this version, choose another --out."
    )
    return saved


def _another_job(folder: Path, finished: bool, changes: list[str]) -> InputError:
    return InputError(
        f"{folder} holds {'the result' if finished else 'unfinished work'} of a different job: "
        f"{_listed(changes)}. Choose another --out, or delete the folder."
    )


def _listed(changes: list[str]) -> str:
    more = f"; and {len(changes) - _MOST_NAMED} more" if len(changes) > _MOST_NAMED else ""
    return "; ".join(changes[:_MOST_NAMED]) + more


def differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """One phrase for each dotted key whose value differs."""
    old, new = flatten(before), flatten(now)
    phrases = []
    for key in old | new:
        if old.get(key) == new.get(key):
            continue
        if key.startswith("data."):  # hashes, which would tell the reader nothing
            phrases.append(f"the {key.removeprefix('data.')} changed")
        else:
            phrases.append(f"{key} was {_shown(old.get(key))}, now {_shown(new.get(key))}")
    return phrases


def _shown(value: Any) -> str:
    return "unset" if value is None else repr(value)
