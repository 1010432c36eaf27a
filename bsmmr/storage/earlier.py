"""A result folder in which another version of bsmmr worked, whose sampler's state means nothing to ours."""

import shutil
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from bsmmr.storage import store
from bsmmr.storage.files import atomic, flatten, writing


def comparable(before: Mapping[str, Any], now: Mapping[str, Any], finished: bool) -> tuple[dict, dict]:
    """The parts of two versions' jobs that would agree if they came from the same command.

    Versions add keys, and change the budget of the search. Unfinished work is set aside, not used, so
    there it is enough that the same question is asked.
    """
    old, new = flatten(before), flatten(now)

    def counts(key: str) -> bool:
        if key.startswith("columns.") or key in ("omega", "seed", "model.preset"):
            return True
        return finished and key in old and key in new and not key.startswith("tuning.")

    return {k: v for k, v in old.items() if counts(k)}, {k: v for k, v in new.items() if counts(k)}


def set_aside(folder: Path, record: Path, work: list[Path]) -> Path:
    """Move unfinished work into a folder of its own. The job's `record` is copied last, to mark it whole."""
    places = (folder / store.PROGRESS / f"earlier-{number}" for number in count(1))
    place = next(place for place in places if not (place / record.name).exists())
    with writing(place):
        place.mkdir(exist_ok=True)
        for file in [*work, *(folder / name for name in store.FIT_FILES)]:
            if file.exists():
                file.replace(place / file.name)
        with record.open("rb") as source, atomic(place / record.name) as copy:
            shutil.copyfileobj(source, copy)
    return place
