"""What the jobs of one command share: an executor, the tracking stores, and a parent run."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from bsmmr.execution.executors import Executor, open_executor
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.studies.folders import claim, key_of
from bsmmr.tracking.settings import TrackingSettings
from bsmmr.tracking.tracker import Run, Tracker, open_tracker


@dataclass(frozen=True)
class Sweep:
    """Commands with the same `question` share a parent run: only their swept values differ."""

    name: str
    folder: Path
    question: tuple[str, ...] = ()
    began: float = field(default_factory=time.monotonic)


class Session(ExitStack):
    """Keeps the executor and the tracking stores open from one job to the next."""

    def __init__(self) -> None:
        super().__init__()
        self._trackers: dict[str, Tracker] = {}
        self._executor: tuple[ExecutorSettings, Executor] | None = None
        self._executor_stack = self.enter_context(ExitStack())

    def tracker(self, settings: TrackingSettings) -> Tracker:
        key = f"{settings.kind} {settings.uri} {settings.experiment}"
        if key not in self._trackers:
            self._trackers[key] = self.enter_context(open_tracker(settings))
        return self._trackers[key]

    def executor(self, settings: ExecutorSettings) -> Executor:
        if self._executor is None or self._executor[0] != settings:
            self._executor_stack.close()  # a process can hold one Ray at a time
            self._executor = settings, self._executor_stack.enter_context(open_executor(settings))
        return self._executor[1]

    @contextmanager
    def parent(self, sweep: Sweep, settings: TrackingSettings, extends: bool) -> Iterator[Run]:
        """The sweep's run, whose key is also the tag `sweep` of each of its jobs."""
        key = claim(sweep.folder) + key_of(sorted(sweep.question))
        tracker, seconds = self.tracker(settings), time.monotonic() - sweep.began
        with tracker.run(sweep.name, key=key, tags={"sweep": key}, extends=extends, seconds=seconds) as run:
            yield run
