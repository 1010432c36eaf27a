"""What every executor offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self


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
