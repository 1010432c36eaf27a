"""Tasks whose results go into a journal, so that a repeated job skips them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

from bsmmr.execution.executors import Executor
from bsmmr.storage.files import plain
from bsmmr.storage.journal import Journal


class HasJournal(Protocol):
    journal: Journal


def run_recorded(
    executor: Executor, folder: HasJournal | None, function: Callable[..., Any], tasks: Mapping[str, tuple]
) -> Iterator[tuple[str, Any]]:
    """`executor.run` that records each result and skips what is recorded. Results come in JSON's types."""
    known = {key: folder.journal.get(key) for key in tasks if folder and key in folder.journal}
    yield from known.items()
    for key, result in executor.run(function, {key: tasks[key] for key in tasks if key not in known}):
        if folder:
            folder.journal.record(key, result)
        yield key, plain(result)
