"""The serial executor, and the choice between it and Ray."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from bsmmr.execution.protocol import Batch, Executor
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.execution.threads import on_one_thread


class OutOfTime(BaseException):
    """An executor's time is up. Like an interrupt it is no failure, and the job can carry on."""


class _SerialBatch(Batch):
    def __init__(self, before_task: Callable[[], None] = lambda: None) -> None:
        self._before_task = before_task
        self._waiting: deque[tuple[Any, Callable[..., Any], tuple]] = deque()

    def submit(self, key: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._waiting.append((key, function, arguments))

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        while self._waiting:
            self._before_task()
            key, function, arguments = self._waiting.popleft()
            yield key, on_one_thread(function, *arguments)

    def cancel(self) -> None:
        self._waiting.clear()


class SerialExecutor(Executor):
    """Runs each task in this process, when its result is asked for. `seconds` count from the first."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._seconds = seconds
        self._end: float | None = None

    def _check_time(self) -> None:
        if self._end is None:
            self._end = time.monotonic() + self._seconds
        elif time.monotonic() > self._end:
            raise OutOfTime

    @property
    def workers(self) -> int:
        return 1

    def batch(self) -> Batch:
        return _SerialBatch(self._check_time)


@contextmanager
def open_executor(settings: ExecutorSettings) -> Iterator[Executor]:
    """An executor for any number of fits. Ray starts with the first task and ends with the block."""
    executor: Executor
    if settings.kind == "serial":
        executor = SerialExecutor()
    else:
        from bsmmr.execution.ray.executor import RayExecutor

        executor = RayExecutor(settings)
    try:
        yield executor
    finally:
        executor.close()
