"""Sends a command, its files and this bsmmr to a cluster through the Ray Jobs API."""

import json
import logging
import queue
import re
import shlex
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from bsmmr.execution.ray.code import ClusterError, copy_package
from bsmmr.execution.ray.private import reread_credentials
from bsmmr.execution.ray.uploads import CODE, TOO_LARGE_ADVICE, Upload, stage
from bsmmr.execution.ray.variables import ONE_THREAD, QUIET, TOKEN_ADVICE, authentication, environment
from bsmmr.storage.secrets import redact

REQUEST = "request.json"
JOB_ID = re.compile(r"bsmmr-[0-9a-f]{12}")
RESULTS_ARE = "The results are on the head node"  # how a job's last line begins
_UPLOAD_FOLDER = re.compile(r"/\S*/_ray_pkg_\w+/inputs/\d+/")  # which would mean nothing to the reader
_STATUS = re.compile(r"(?:Request failed with status code |Version check returned )?(\d{3})\b")
_POLL_SECONDS = 1.0
_ANSWER_SECONDS = 30.0
_SLOWEST_UPLOAD = 100_000  # bytes a second
_LONGEST_LOG = 50_000_000  # bytes, of a job that sends results back
_SILENT_SECONDS = 60.0  # before a job that was being followed is given up
_STOP_SECONDS = 15
_CHECK_ADDRESS = "Check --address (the dashboard's, usually port 8265) and any tunnel to it."


class _NoAnswer(ClusterError):
    """A failure that may pass."""


def _within(seconds: float, request: Callable[[], Any]) -> Any:
    """Ray's client takes no timeout, so it runs in a thread that can be left behind."""
    outcome: queue.SimpleQueue[tuple[Any, Exception | None]] = queue.SimpleQueue()

    def run() -> None:
        try:
            outcome.put((request(), None))
        except Exception as error:
            outcome.put((None, error))

    threading.Thread(target=run, daemon=True).start()
    answer, error = outcome.get(timeout=seconds)
    if error is not None:
        raise error
    return answer


class JobServer:
    """A cluster's Jobs API. Ray's client finds the token by itself."""

    def __init__(self, address: str) -> None:
        self._address = address
        # Either of Ray's variables would silently take the place of the address that was asked for.
        with environment(QUIET | authentication() | {"RAY_API_SERVER_ADDRESS": address}):
            from ray.job_submission import JobSubmissionClient

            for name in ("ray", "ray.dashboard.modules.dashboard_sdk"):
                logging.getLogger(name).setLevel(logging.ERROR)
            reread_credentials()
            self._client = self._ask(lambda: JobSubmissionClient(address))

    def _ask(self, request: Callable[[], Any], job: str | None = None, more_seconds: float = 0.0) -> Any:
        """The answer to a request, which may be about a `job` that the cluster has accepted."""
        seconds = _ANSWER_SECONDS + more_seconds
        try:
            return _within(seconds, request)
        except queue.Empty:
            raise _NoAnswer(f"{self._address} did not answer in {seconds:.0f} s. {_CHECK_ADDRESS}") from None
        except Exception as error:
            raise self._explained(error, job) from None

    def _explained(self, error: Exception, job: str | None) -> ClusterError:
        from ray.exceptions import AuthenticationError

        found = _STATUS.match(str(error))
        status = int(found[1]) if found else 0
        if isinstance(error, AuthenticationError) or status in (401, 403):
            return ClusterError(
                f"The token for {self._address} is missing, wrong or unwanted. {TOKEN_ADVICE}"
            )
        if status == 404 and job is not None:
            return ClusterError(
                f"The cluster at {self._address} no longer knows {job}: it was deleted, or the cluster has "
                "restarted. Repeat the command to carry on."
            )
        if status == 413:
            return ClusterError(f"{self._address} takes no upload of this size. {TOO_LARGE_ADVICE}")
        if isinstance(error, OSError) or status in (404, 502, 503, 504):
            return _NoAnswer(f"No Ray Jobs API answers at {self._address}. {_CHECK_ADDRESS}")
        cause = str(error).strip().splitlines()[-1:] or [type(error).__name__]
        kind = _NoAnswer if status >= 500 else ClusterError
        return kind(redact(f"The cluster at {self._address} refused the request: {cause[0]}"))

    def submit(
        self,
        arguments: Sequence[str | Upload],
        *,
        python: str,
        directory: str | None,
        files: Sequence[str] = (),
        code: Mapping[str, bytes] | None = None,
    ) -> str:
        """Start `bsmmr ARGUMENTS` on the head node, in `directory`. Returns the job's id.

        `files` are those that the command will find named in other files, and `code` the modules to import.
        """

        def write(work: Path) -> dict[str, Any]:
            for name, content in (code or {}).items():
                (work / CODE / name).parent.mkdir(parents=True, exist_ok=True)
                (work / CODE / name).write_bytes(content)
            staged = stage(work, [*arguments, *(Upload(Path(file).expanduser(), file) for file in files)])
            return {
                "arguments": staged[: len(arguments)],
                "files": staged[len(arguments) :],
                "directory": directory,
            }

        return self._start("bsmmr.cli.remote", write, python)

    def run_module(self, module: str, request: dict[str, Any], *, python: str) -> str:
        """Run a short job that reads `request` from a file, and return its log."""
        job = self._start(module, lambda work: request, python)
        while not (info := self._ask(lambda: self._client.get_job_info(job), job)).status.is_terminal():
            time.sleep(_POLL_SECONDS / 4)
        log = self._ask(lambda: self._client.get_job_logs(job), job, _LONGEST_LOG / _SLOWEST_UPLOAD)
        self._ask(lambda: self._client.delete_job(job), job)
        return log or info.message or ""

    def state(self, job: str) -> tuple[str, str]:
        """A job's status, and its log so far."""
        status = self._ask(lambda: self._client.get_job_status(job), job)
        return str(status), self._ask(lambda: self._client.get_job_logs(job), job)

    def _start(self, module: str, write: Callable[[Path], dict[str, Any]], python: str) -> str:
        """`write` fills the job's folder, and gives the request for `module`."""
        with tempfile.TemporaryDirectory() as scratch:
            work = Path(scratch) / "work"
            work.mkdir()
            (work / REQUEST).write_text(json.dumps(write(work)))
            # Apart from the data, the code is uploaded and unpacked once for any number of jobs.
            package = copy_package(Path(scratch))
            size = sum(file.stat().st_size for file in Path(scratch).rglob("*"))
            request_job = partial(
                self._client.submit_job,
                entrypoint=f"exec {shlex.quote(python)} -m {module} {REQUEST}",
                submission_id=f"bsmmr-{uuid.uuid4().hex[:12]}",
                runtime_env={
                    "working_dir": str(work),
                    "py_modules": [str(package)],
                    "env_vars": ONE_THREAD | {"RAY_JOB_STOP_WAIT_TIME_S": str(_STOP_SECONDS)},
                },
            )
            return self._ask(request_job, more_seconds=size / _SLOWEST_UPLOAD)

    def follow(self, job: str, write: Callable[[str], object]) -> int:
        """Pass the job's log to `write` until it ends. Returns its exit status."""
        shown, heard = 0, time.monotonic()
        while True:
            try:
                info = self._ask(lambda: self._client.get_job_info(job), job)
                text = self._ask(lambda: self._client.get_job_logs(job), job)
            except _NoAnswer:
                if time.monotonic() - heard > _SILENT_SECONDS:
                    raise ClusterError(
                        f"Lost contact with {self._address}; the job may still be running. "
                        f"Follow it with `ray job logs --follow --address {self._address} {job}`."
                    ) from None
            else:
                ended = info.status.is_terminal()
                whole = len(text) if ended else text.rfind("\n") + 1  # so that no secret is cut in two
                write(redact(_UPLOAD_FOLDER.sub("", text[shown:whole])))
                shown, heard = max(shown, whole), time.monotonic()
                if ended:
                    return _exit_status(info, write)
            time.sleep(_POLL_SECONDS)

    def stop(self, job: str) -> None:
        self._ask(lambda: self._client.stop_job(job), job)


def _exit_status(info: Any, write: Callable[[str], object]) -> int:
    if info.status == "SUCCEEDED":
        return 0
    if info.status == "STOPPED":
        write("The job was stopped on the cluster. Repeat the command to carry on.\n")
        return 143
    if not info.driver_exit_code:  # it never started, or its node died
        write(redact(f"The job failed: {info.message}\n"))
        return 1
    return info.driver_exit_code if info.driver_exit_code > 0 else 128 - info.driver_exit_code
