"""Tasks on Ray."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

from bsmmr.errors import InputError
from bsmmr.execution.cores import allowed_cores
from bsmmr.execution.executors import Batch, Executor
from bsmmr.execution.ray.code import ClusterError, call
from bsmmr.execution.ray.session import is_private, ray_session
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.execution.signals import Interrupted
from bsmmr.storage.secrets import redact

log = logging.getLogger("bsmmr")

_RETRIES = 10  # of a task whose worker or node died; an exception is never retried


class _Shared:
    """A value that goes into the object store when a task first needs it."""

    def __init__(self, value: Any) -> None:
        self.value = value
        self.reference: Any = None


class RayExecutor(Executor):
    def __init__(self, settings: ExecutorSettings) -> None:
        self._settings = settings
        self.local = is_private(settings)
        self._stack = ExitStack()
        self._remote: Any = None
        self._code = ""

    @property
    def started(self) -> bool:
        return self._remote is not None

    @property
    def workers(self) -> int:
        if self.local:
            return self._settings.workers or allowed_cores()
        self.start()
        cores = max(1, self._cluster_cores())
        return min(cores, self._settings.workers or cores)

    def start(self) -> None:
        if self.started:
            return
        self._code = self._stack.enter_context(ray_session(self._settings))
        import ray

        self._remote = ray.remote(num_cpus=1, max_retries=_RETRIES)(call)
        if not self.local and not self._cluster_cores():
            log.warning("The Ray cluster has no CPUs yet; tasks wait until a worker joins.")

    def close(self) -> None:
        self._remote = None
        self._stack.close()

    def put(self, value: Any) -> Any:
        return _Shared(value)

    def batch(self) -> Batch:
        # A local Ray has as many cores as workers. Queueing everything there keeps them busy without us.
        return _RayBatch(self, None if self.local else self._settings.workers)

    def launch(self, function: Callable[..., Any], arguments: tuple) -> Any:
        self.start()
        import ray

        for argument in arguments:
            if isinstance(argument, _Shared) and argument.reference is None:
                argument.reference = ray.put(argument.value)
        sent = (argument.reference if isinstance(argument, _Shared) else argument for argument in arguments)
        return self._remote.remote(self._code, function, *sent)

    def _cluster_cores(self) -> int:
        import ray

        return int(ray.cluster_resources().get("CPU", 0))


class _RayBatch(Batch):
    def __init__(self, executor: RayExecutor, most_running: int | None) -> None:
        self._executor = executor
        self._most_running = most_running
        self._waiting: deque[tuple[Any, Callable[..., Any], tuple]] = deque()
        self._running: dict[Any, Any] = {}

    def submit(self, key: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._waiting.append((key, function, arguments))
        self._fill()

    def _fill(self) -> None:
        while self._waiting and (self._most_running is None or len(self._running) < self._most_running):
            key, function, arguments = self._waiting.popleft()
            self._running[self._executor.launch(function, arguments)] = key

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        while self._running:
            import ray

            (reference,), _ = ray.wait(list(self._running), num_returns=1)
            key = self._running.pop(reference)
            self._fill()
            yield key, _result(reference)

    def cancel(self) -> None:
        self._waiting.clear()
        if self._running and self._executor.started:
            import ray

            for reference in self._running:
                ray.cancel(reference)
        self._running.clear()

    def __exit__(self, *exception: object) -> None:
        # Our own Ray is about to end, tasks and all, and `ray.cancel` can abort the driver in a race.
        if self._executor.local and isinstance(exception[1], Interrupted):
            self._running.clear()
        self.cancel()


def _result(reference: Any) -> Any:
    import ray

    try:
        return ray.get(reference)
    except ray.exceptions.RayTaskError as error:
        if isinstance(error.cause, InputError):
            raise error.cause from None
        raise
    except ray.exceptions.RayError as error:
        cause = redact(str(error).strip().partition("\n")[0].rstrip("."))
        raise ClusterError(
            f"Ray could not finish a task: {cause}. If memory ran out, lower executor.workers. "
            "Repeat the command to carry on."
        ) from None
