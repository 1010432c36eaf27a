"""Records runs in MLflow, or nowhere.

MLflow runs in a process of its own (`mlflow.recorder`), to which this module writes one JSON line a request.
Its import, the creation of a database and a slow server thus never hold up the sampling.
"""

from __future__ import annotations

import json
import logging
import os
import queue
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bsmmr.errors import InputError
from bsmmr.execution.ray.code import search_path
from bsmmr.storage.files import flatten, plain
from bsmmr.storage.secrets import redact
from bsmmr.tracking.description import describe_data, example_rows
from bsmmr.tracking.settings import TrackingSettings, experiment_name, tracking_uri

if TYPE_CHECKING:
    from bsmmr.inputs.dataset import Dataset
    from bsmmr.storage.folder import Folder

log = logging.getLogger("bsmmr")

_HURRIED_SECONDS = 3.0  # how long a signal waits for the run to be marked as killed


@dataclass(frozen=True)
class RunRecord:
    """A run as read back. `metrics` holds the value at each one's last step."""

    id: str
    name: str
    status: str
    params: dict[str, str]
    metrics: dict[str, float]
    tags: dict[str, str]
    seconds: float | None


class _Channel:
    """The pipes to the recorder."""

    def __init__(self, uri: str, experiment: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "bsmmr.tracking.mlflow.recorder"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # MLflow's own messages may quote a password
            env=os.environ | {"PYTHONPATH": search_path()},
            start_new_session=True,  # it must outlive a Ctrl-C, to record it
        )
        self._replies: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._asked = 0
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self.send({"uri": uri, "experiment": experiment})

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                message = json.loads(line)
                if "warning" in message:
                    log.warning(message["warning"])
                else:
                    self._replies.put(message)
        self._replies.put(None)

    def send(self, message: dict[str, Any]) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # a recorder that has died is reported by `ask`
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def ask(self, message: dict[str, Any], seconds: float | None = None) -> dict[str, Any]:
        """Wait for the answer, which comes once everything sent earlier is dealt with."""
        self._asked += 1
        self.send(message | {"ticket": self._asked})
        with suppress(queue.Empty):
            while (reply := self._replies.get(timeout=seconds)) is not None:
                if reply["ticket"] == self._asked:
                    return reply
            self._replies.put(None)
            return {"error": "the process that writes to MLflow has ended"}
        return {"error": "it did not answer in time"}

    def close(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()  # every run has been answered for, or given up
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()
        self._listener.join()


class Run:
    """One run. Every call returns at once, and repeating one in a resumed job adds nothing."""

    def __init__(self, channel: _Channel | None, key: str) -> None:
        self._channel = channel
        self.key = key
        self.id: str | None = None  # known once the run has ended
        self.recorded = False

    @property
    def tracked(self) -> bool:
        """Whether there is a store, and so a reason to work out what only the store is told."""
        return self._channel is not None

    def _send(self, action: str, **arguments: Any) -> None:
        if self._channel is not None:
            self._channel.send({"run": self.key, "action": action, "arguments": plain(arguments)})

    def log_params(self, params: Mapping[str, Any]) -> None:
        self._send("log_params", params=_texts(params))

    def set_tags(self, tags: Mapping[str, Any]) -> None:
        self._send("set_tags", tags=_texts(tags))

    def describe(self, text: str) -> None:
        """Give the run a description, unless its user has written one or it had finished before."""
        self._send("describe", text=text)

    def log_metrics(self, metrics: Mapping[str, float | None], step: int = 0) -> None:
        self._send("log_metrics", metrics=metrics, step=step, when=time.time())

    def log_child(
        self,
        name: str,
        params: Mapping[str, Any] | None = None,
        metrics: Mapping[str, float | None] | None = None,
    ) -> None:
        """Add a finished run under this one, once for each name."""
        self._send(
            "log_child", name=name, params=_texts(params or {}), metrics=metrics or {}, when=time.time()
        )

    def log_artifacts(self, path: str | os.PathLike, into: str | None = None) -> None:
        """Copy a file, or a folder's content. It must stay in place until the run ends."""
        self._send("log_artifacts", path=Path(path).absolute(), into=into)

    def log_data(self, dataset: Dataset, path: str | None = None) -> None:
        """Record what the run was fitted to, and the file that it came from."""
        if self._channel is not None:
            self._send("log_data", **describe_data(dataset, path))

    def log_model(self, fit_dir: str | os.PathLike, dataset: Dataset) -> None:
        """Log the saved fit of `dataset` as a pyfunc model."""
        if self._channel is None:
            return
        columns = dataset.columns
        optional = [] if columns.weight in (None, *columns.names(for_prediction=True)) else [columns.weight]
        self._send(
            "log_model", fit_dir=Path(fit_dir).absolute(), example=example_rows(dataset), optional=optional
        )


def _texts(tree: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(value) for key, value in flatten(redact(plain(tree))).items()}


class Tracker:
    """A tracking store, shared by any number of runs. `uri` is fit to print, and `None` without a store."""

    def __init__(self, channel: _Channel | None = None, uri: str | None = None) -> None:
        self._channel = channel
        self.uri = uri

    @contextmanager
    def run(
        self,
        name: str,
        folder: Folder | None = None,
        parent: Run | None = None,
        tags: Mapping[str, Any] | None = None,
        *,
        key: str | None = None,
        extends: bool = False,
        seconds: float = 0.0,
    ) -> Iterator[Run]:
        """A run that is marked by how the block ends. A folder's job, or a `key`, always gets the same run.

        A run's duration is the sum of its attempts, each with the `seconds` that it worked before the block.
        One that has finished keeps its status and duration, unless the block `extends` it with more work.
        """
        run = Run(self._channel, key or (folder.key if folder else uuid.uuid4().hex))
        parent_key = parent.key if parent else None
        run._send("begin", name=name, parent=parent_key, when=time.time() - seconds, extends=extends)
        if tags:
            run.set_tags(tags)
        try:
            yield run
        except Exception as error:
            run.set_tags({"bsmmr.error": f"{type(error).__name__}: {error}"})
            self._end(run, "FAILED")
            raise
        except BaseException:
            self._end(run, "KILLED", _HURRIED_SECONDS)
            raise
        self._end(run, "FINISHED")
        if self._channel is not None and not run.recorded:
            way_out = " Repeat the command to record it; nothing is sampled again." if folder or key else ""
            log.warning(f"The result is complete, but MLflow at {self.uri} lacks some or all of it.{way_out}")

    def _end(self, run: Run, status: str, seconds: float | None = None) -> None:
        if self._channel is not None:
            message = {"run": run.key, "action": "end", "arguments": {"status": status}}
            reply = self._channel.ask(message, seconds)
            run.id, run.recorded = reply.get("id"), "error" not in reply

    def search(self, tags: Mapping[str, Any] | None = None) -> list[RunRecord]:
        """The experiment's runs that have these tags, newest first, without those of `log_child`."""
        if self._channel is None:
            return []
        reply = self._channel.ask({"action": "search", "arguments": {"tags": _texts(tags or {})}})
        if "error" in reply:
            raise InputError(f"Cannot read MLflow at {self.uri}: {reply['error']}. Check tracking.uri.")
        return [RunRecord(**record) for record in reply["runs"]]


@contextmanager
def open_tracker(settings: TrackingSettings) -> Iterator[Tracker]:
    """Returns at once; the store is opened, or created, in the background."""
    if settings.kind == "none":
        yield Tracker()
        return
    uri = tracking_uri(settings)
    channel = _Channel(uri, experiment_name(settings))
    try:
        yield Tracker(channel, redact(uri))
    finally:
        channel.close()
