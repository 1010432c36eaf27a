"""The process that writes to MLflow for `bsmmr.tracking.tracker`: JSON lines in, JSON lines out."""

from __future__ import annotations

import json
import os
import queue
import signal
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TextIO

from bsmmr.execution.startup import collect_seldom
from bsmmr.storage.secrets import redact
from bsmmr.tracking.settings import quiet_mlflow

if TYPE_CHECKING:
    from bsmmr.tracking.mlflow.runs import RunWriter, Store

_ORPHAN_SECONDS = 3.0
_RETRY_SECONDS = 60.0
# MLflow's own defaults wait for minutes on a server that is down.
_PATIENCE = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}


class Recorder:
    """Carries out requests in order. After a failure it holds them back, and tries again later."""

    def __init__(self, uri: str, experiment: str, replies: TextIO) -> None:
        self._uri, self._experiment, self._replies = uri, experiment, replies
        self._opened: Store | None = None
        self._writers: dict[str, RunWriter] = {}
        self._backlog: deque[dict[str, Any]] = deque()
        self._incomplete: dict[str, str] = {}
        self._warned: set[str] = set()

    def _store(self) -> Store:
        if self._opened is None:
            from bsmmr.tracking.mlflow.runs import Store

            self._opened = Store(self._uri, self._experiment)
        return self._opened

    def handle(self, request: dict[str, Any]) -> None:
        reply: dict[str, Any]
        if request["action"] == "search":
            try:
                reply = {"runs": self._store().search(**request["arguments"])}
            except Exception as error:
                reply = {"error": _brief(error)}
            self._say(reply | {"ticket": request["ticket"]})
            return
        stalled = bool(self._backlog)
        self._backlog.append(request)
        if request["action"] == "end":
            self._end(request)
        elif not stalled:
            self.catch_up()

    def _end(self, request: dict[str, Any]) -> None:
        key = request["run"]
        failure = self.catch_up() or self._incomplete.pop(key, None)
        self._backlog = deque(waiting for waiting in self._backlog if waiting["run"] != key)
        writer = self._writers.pop(key, None)
        reply = {"ticket": request["ticket"], "id": writer.id if writer else None}
        self._say(reply | ({"error": failure} if failure else {}))

    def catch_up(self) -> str | None:
        """Work through the backlog. Returns the failure that stopped it, if any."""
        while self._backlog:
            request = self._backlog[0]
            try:
                self._carry_out(request)
            except Exception as error:
                if not self._answers(request):
                    self._warn(f"Cannot write to MLflow at {self._uri}: {_brief(error)}. The fit goes on.")
                    return _brief(error)
                # One refused request, such as a large artifact, must not keep out the rest.
                self._incomplete[request["run"]] = _brief(error)
                self._warn(f"MLflow refused {request['action']}: {_brief(error)}. The fit goes on.")
            self._backlog.popleft()
        return None

    def _carry_out(self, request: dict[str, Any]) -> None:
        key, arguments = request["run"], request["arguments"]
        if request["action"] == "begin":
            parent = self._writers.get(arguments["parent"])
            self._writers[key] = self._store().begin(key, **arguments | {"parent": parent and parent.id})
        else:
            getattr(self._writers[key], request["action"])(**arguments)

    def _answers(self, request: dict[str, Any]) -> bool:
        """Whether the store can still be written to, so that the request itself was at fault."""
        try:
            self._writers[request["run"]].set_tags({"bsmmr.key": request["run"]})
        except Exception:
            return False
        return True

    def abandon(self) -> None:
        """The driver died without a word: mark its runs."""
        for writer in self._writers.values():
            with suppress(Exception):
                writer.end("KILLED")

    def _warn(self, text: str) -> None:
        kind = text.partition(": ")[0]
        if kind not in self._warned:
            self._warned.add(kind)
            self._say({"warning": redact(text)})

    def _say(self, message: dict[str, Any]) -> None:
        with suppress(OSError):
            print(json.dumps(message), file=self._replies, flush=True)


def _brief(error: BaseException) -> str:
    """The first cause of a failure; the layers above it only repeat the request."""
    while cause := error.__cause__ or (None if error.__suppress_context__ else error.__context__):
        error = cause
    return redact(str(error).strip().partition("\n")[0] or type(error).__name__)[:300].rstrip(".")


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a scheduler signals every process of a job
        signal.signal(number, signal.SIG_IGN)
    quiet_mlflow()
    os.environ["MLFLOW_UV_AUTO_DETECT"] = "false"  # else a uv.lock nearby becomes the model's environment
    collect_seldom()
    for name, value in _PATIENCE.items():
        os.environ.setdefault(name, value)
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # MLflow prints
    recorder = Recorder(**json.loads(sys.stdin.readline()), replies=replies)
    requests: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
    orphaned = threading.Event()

    def listen() -> None:
        with suppress(ValueError):  # the driver was killed in the middle of a line
            for line in sys.stdin:
                requests.put(json.loads(line))
        orphaned.set()
        requests.put(None)
        threading.Timer(_ORPHAN_SECONDS, os._exit, [1]).start()

    threading.Thread(target=listen, daemon=True).start()
    while not orphaned.is_set():
        try:
            if (request := requests.get(timeout=_RETRY_SECONDS)) is not None:
                recorder.handle(request)
        except queue.Empty:
            recorder.catch_up()
    recorder.abandon()
    os._exit(0)


if __name__ == "__main__":
    main()
