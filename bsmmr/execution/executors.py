"""Runs tasks, in this process or on Ray, behind one interface."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

from bsmmr.execution.settings import ExecutorSettings
from bsmmr.execution.threads import on_one_thread


class Batch(ABC):
    """Tasks under way. Iterating gives (key, result) as they finish, and more may be submitted meanwhile.

    Leaving the `with` block drops what is left. A task that a worker already has may still run to its end.
    """

    @abstractmethod
    def submit(self, key: Any, function: Callable[..., Any], *arguments: Any) -> None:
        """Queue a call of a module-level function."""

    @abstractmethod
    def __iter__(self) -> Iterator[tuple[Any, Any]]: ...

    @abstractmethod
    def cancel(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.cancel()


class Executor(ABC):
    @property
    @abstractmethod
    def workers(self) -> int:
        """How many tasks can run at once."""

    @abstractmethod
    def batch(self) -> Batch: ...

    def put(self, value: Any) -> Any:
        """A handle that sends `value` once. Passed as a top-level argument, a task receives the value."""
        return value

    def start(self) -> None:  # noqa: B027
        """Start the workers now instead of at the first task."""

    def close(self) -> None:  # noqa: B027
        """End whatever `start` began."""

    def run(self, function: Callable[..., Any], tasks: Mapping[Any, tuple]) -> Iterator[tuple[Any, Any]]:
        """Call `function` with each tuple of arguments, and give (key, result) as they finish."""
        with self.batch() as batch:
            for key, arguments in tasks.items():
                batch.submit(key, function, *arguments)
            yield from batch


class _SerialBatch(Batch):
    def __init__(self) -> None:
        self._waiting: deque[tuple[Any, Callable[..., Any], tuple]] = deque()

    def submit(self, key: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._waiting.append((key, function, arguments))

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        while self._waiting:
            key, function, arguments = self._waiting.popleft()
            yield key, on_one_thread(function, *arguments)

    def cancel(self) -> None:
        self._waiting.clear()


class SerialExecutor(Executor):
    """Runs each task in this process, when its result is asked for."""

    @property
    def workers(self) -> int:
        return 1

    def batch(self) -> Batch:
        return _SerialBatch()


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
