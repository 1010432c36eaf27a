"""The folder of a sweep, in which a job is found by its settings, whatever its place in the command."""

import hashlib
import json
import re
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from bsmmr.errors import InputError
from bsmmr.storage.earlier import comparable
from bsmmr.storage.files import flatten, plain, read_json, write_json, writing
from bsmmr.storage.folder import differences
from bsmmr.storage.store import PROGRESS, contents
from bsmmr.storage.versions import version

MARK, RECORD, LOCK = "sweep.json", "replicate.json", "lock"
SUMMARY, FIGURE, REPLICATES = "summary.csv", "summary.png", "replicates.csv"
_KEY_LENGTH, _LONGEST_LABEL = 12, 80


def key_of(settings: Any) -> str:
    return hashlib.sha256(json.dumps(plain(settings), sort_keys=True).encode()).hexdigest()[:_KEY_LENGTH]


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def short(key: str) -> str:
    """A swept key as names and figures show it."""
    return key.removeprefix("study.simulation.")


def words(setting: Mapping[str, str]) -> list[str]:
    return [f"{short(key)}={value}" for key, value in setting.items()]


def claim(folder: Path) -> str:
    """Mark a folder as a sweep's. Returns the key that it has in the tracking store."""
    names = contents(folder)
    if MARK not in names and (
        taken := {SUMMARY, FIGURE, REPLICATES, PROGRESS, "fit.json"}.intersection(names)
    ):
        raise InputError(
            f"{folder} holds {min(taken)}, which no sweep wrote, and nothing is overwritten. "
            "Choose another --out."
        )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with writing(folder), FileLock(folder / f".{MARK}.lock"):
        with suppress(OSError, ValueError, KeyError):
            return read_json(folder / MARK)["key"]
        write_json(folder / MARK, {"key": (key := uuid.uuid4().hex)})
    return key


class JobFolders:
    """A job's folder is named after its swept values, for people, and ends in its key."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._by_key = folder, dict[str, Path]()
        self._numbered: dict[Path, dict[str, Any]] = {}  # as earlier releases left them, with their fit's job
        for name in contents(folder):
            with suppress(OSError, ValueError, KeyError):
                if not name.isdigit():
                    self._by_key[name[-_KEY_LENGTH:]] = folder / name
                elif (folder / name / RECORD).exists():
                    self._by_key[read_json(folder / name / RECORD)["key"]] = folder / name
                else:
                    self._numbered[folder / name] = read_json(folder / name / "fit" / PROGRESS / "job.json")

    def adopt(self, identities: Mapping[str, Mapping[str, Any]]) -> None:
        """Give each numbered folder to the job, among these by key, whose fit it holds."""
        matches = [
            (len(differences(record["job"], identity)), path, key)
            for key, identity in identities.items()
            if key not in self._by_key
            for path, record in self._numbered.items()
            if _same_fit(record, identity)
        ]
        for _, path, key in sorted(matches):
            if key not in self._by_key and path in self._numbered:
                del self._numbered[path]
                self._by_key[key] = path

    def of(self, key: str, setting: Mapping[str, str]) -> Path:
        label = re.sub(r"[^\w.=+-]+", "_", "_".join(words(setting)), flags=re.ASCII)[:_LONGEST_LABEL]
        return self._by_key.setdefault(key, self._folder / f"{label.strip('_.') or 'job'}_{key}")


def _same_fit(record: Mapping[str, Any], identity: Mapping[str, Any]) -> bool:
    """By the rule of a result folder. Only another version may differ in the budget of its search."""
    before, now = flatten(record.get("job", {})), flatten(identity)
    if record.get("bsmmr_version") == version("bsmmr") and any(
        now.get(key, old) != old for key, old in before.items()
    ):
        return False
    return not differences(*comparable(before, now, finished=True))
