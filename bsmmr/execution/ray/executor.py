"""Tasks on Ray."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from bsmmr.errors import InputError
from bsmmr.execution.cores import allowed_cores
from bsmmr.execution.protocol import Batch, Executor
from bsmmr.execution.ray.code import LostTask, call
from bsmmr.execution.ray.session import is_private, ray_session
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.storage.secrets import redact

log = logging.getLogger("bsmmr")

# How often a task is run again after its worker or node died, and after Ray killed it for want of memory.
_RETRIES, _MEMORY_RETRIES = 10, 2
_TASKS_A_WORKER = 4  # handed to Ray at once, so that workers go on while the driver is busy
_FEWEST_TASKS = 8  # so that a cluster which grows on demand sees some
_RECOUNT_SECONDS = 5.0  # nodes come and go


class _Shared:
    """A value that goes into the object store when a task first needs it."""

    def __init__(self, value: Any) -> None:
        self.value = value
        self.reference: Any = None


class RayExecutor(Executor):
    def __init__(self, settings: ExecutorSettings) -> None:
        self._settings = settings
        self._local = is_private(settings)
        self._stack = ExitStack()
        self._remote: Any = None
        self._code = ""

    @property
    def started(self) -> bool:
        return self._remote is not None

    @property
    def workers(self) -> int:
        if self._local:
            return self._settings.workers or allowed_cores()
        self.start()
        cores = max(1, self._cluster_cores())
        return min(cores, self._settings.workers or cores)

    def start(self) -> None:
        if self.started:
            return
        self._code = self._stack.enter_context(ray_session(self._settings))
        import ray

        # With any other number, Ray retries without end the tasks that its memory monitor kills.
        self._remote = ray.remote(num_cpus=1, max_retries=0)(call)
        if not self._local and not self._cluster_cores():
            log.warning("The Ray cluster has no CPUs yet; tasks wait until a worker joins.")

    def close(self) -> None:
        self._remote = None
        self._stack.close()

    def put(self, value: Any) -> Any:
        return _Shared(value)

    def batch(self) -> Batch:
        return _RayBatch(self)

    def most_tasks(self) -> int:
        """How many tasks Ray may hold at once."""
        if not self._local and self._settings.workers:  # the only way to leave a cluster's other cores free
            return self._settings.workers
        return max(_FEWEST_TASKS, _TASKS_A_WORKER * self.workers)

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


@dataclass
class _Task:
    key: Any
    function: Callable[..., Any]
    arguments: tuple
    failures: int = 0


class _RayBatch(Batch):
    """Holds most tasks back itself, because `ray.cancel` can abort the driver in a race with a task's end."""

    def __init__(self, executor: RayExecutor) -> None:
        self._executor = executor
        self._waiting: deque[_Task] = deque()
        self._running: dict[Any, _Task] = {}
        self._most_running, self._counted = 0, -math.inf

    def submit(self, key: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._waiting.append(_Task(key, function, arguments))
        self._fill()

    def _fill(self) -> None:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._most_running, self._counted = self._executor.most_tasks(), time.monotonic()
        while self._waiting and len(self._running) < self._most_running:
            task = self._waiting.popleft()
            self._running[self._executor.launch(task.function, task.arguments)] = task

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        self._fill()  # after a lost task, when the caller goes on
        while self._running:
            import ray

            (reference,), _ = ray.wait(list(self._running), num_returns=1)
            task = self._running.pop(reference)
            try:
                result = ray.get(reference)
            except ray.exceptions.RayTaskError as error:  # the task's own exception, which would come again
                if isinstance(error.cause, InputError):
                    raise error.cause from None
                raise
            except ray.exceptions.RayError as error:
                _count_failure(task, error, isinstance(error, ray.exceptions.OutOfMemoryError))
                self._waiting.appendleft(task)
                self._fill()
            else:
                self._fill()
                yield task.key, result

    def cancel(self) -> None:
        self._waiting.clear()
        self._running.clear()


def _count_failure(task: _Task, error: Exception, out_of_memory: bool) -> None:
    task.failures += 1
    if out_of_memory and task.failures > _MEMORY_RETRIES:
        raise LostTask(
            f"Memory ran out: Ray killed one task {task.failures} times. Lower executor.workers, or use "
            "executor=serial or a larger machine. Repeat the command to carry on.",
            task.key,
        ) from None
    if task.failures > _RETRIES:
        cause = redact(str(error).strip().partition("\n")[0].rstrip("."))
        raise LostTask(
            f"Ray could not finish a task: {cause}. If memory ran out, lower executor.workers. "
            "Repeat the command to carry on.",
            task.key,
        ) from None
