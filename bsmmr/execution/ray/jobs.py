"""Sends a command, its files and this bsmmr to a cluster through the Ray Jobs API."""

import json
import logging
import re
import shlex
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bsmmr.errors import InputError
from bsmmr.execution.ray.code import ClusterError, copy_package
from bsmmr.execution.ray.session import ONE_THREAD, QUIET, environment, forget_token
from bsmmr.storage.secrets import redact

REQUEST = "request.json"
MOST_BYTES = 400 * 2**20  # Ray refuses a package of 512 MiB
_UPLOAD_FOLDER = re.compile(r"/\S*/_ray_pkg_\w+/inputs/\d+/")  # which would mean nothing to the reader
_POLL_SECONDS = 1.0
_MISSED_POLLS = 30
_STOP_SECONDS = 15


@dataclass(frozen=True)
class Upload:
    """An argument that names a local file or folder, after a `prefix` such as `--neighbours=`."""

    path: Path
    prefix: str = ""


def _companions(path: Path) -> list[Path]:
    """A shapefile is several files with one stem."""
    if path.suffix.lower() != ".shp":
        return [path]
    parts = (".shp", ".shx", ".dbf", ".prj", ".cpg")
    return [file for file in path.parent.iterdir() if file.stem == path.stem and file.suffix.lower() in parts]


def stage(folder: Path, arguments: Sequence[str | Upload]) -> list[Any]:
    """Copy the uploads into `folder`. Returns the arguments, with [prefix, relative path] for each upload."""
    staged: list[Any] = []
    copies: dict[Path, Path] = {}
    for index, argument in enumerate(arguments):
        if isinstance(argument, str):
            staged.append(argument)
            continue
        source, home = argument.path.absolute(), Path("inputs", str(index))
        files = source.rglob("*") if source.is_dir() else _companions(source)
        copies |= {folder / home / file.relative_to(source.parent): file for file in files if file.is_file()}
        staged.append([argument.prefix, (home / source.name).as_posix()])
    size = sum(file.stat().st_size for file in copies.values())
    if size > MOST_BYTES:
        raise InputError(
            f"The input files hold {size / 2**20:,.0f} MB, and a Ray job carries {MOST_BYTES // 2**20} MB. "
            "Save the table as Parquet, or run `bsmmr fit` on the head node with executor.address=auto."
        )
    for copy, file in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return staged


class JobServer:
    """A cluster's Jobs API. Ray's client finds the token by itself."""

    def __init__(self, address: str) -> None:
        self._address = address
        # Either of Ray's variables would silently take the place of the address that was asked for.
        with environment(QUIET | {"RAY_API_SERVER_ADDRESS": address}), self._explained():
            from ray.job_submission import JobSubmissionClient

            for name in ("ray", "ray.dashboard.modules.dashboard_sdk"):
                logging.getLogger(name).setLevel(logging.ERROR)
            forget_token()
            self._client = JobSubmissionClient(address)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from ray.exceptions import AuthenticationError

        try:
            yield
        except AuthenticationError:
            raise ClusterError(
                f"The token for {self._address} is missing or wrong. Set RAY_AUTH_TOKEN to the cluster's."
            ) from None
        except OSError:
            raise ClusterError(
                f"No Ray Jobs API answers at {self._address}. Check --address (the dashboard's, "
                "usually port 8265) and any tunnel to it."
            ) from None
        except Exception as error:
            cause = str(error).strip().splitlines()[-1:] or [type(error).__name__]
            raise ClusterError(
                redact(f"The cluster at {self._address} refused the job: {cause[0]}")
            ) from None

    def submit(self, arguments: Sequence[str | Upload], *, python: str, directory: str | None) -> str:
        """Start `bsmmr ARGUMENTS` on the head node, in `directory`. Returns the job's id."""
        with tempfile.TemporaryDirectory() as scratch:
            work = Path(scratch) / "work"
            work.mkdir()
            request = {"arguments": stage(work, arguments), "directory": directory}
            (work / REQUEST).write_text(json.dumps(request))
            # Apart from the data, the code is uploaded and unpacked once for any number of jobs.
            package = copy_package(Path(scratch))
            with self._explained():
                return self._client.submit_job(
                    entrypoint=f"exec {shlex.quote(python)} -m bsmmr.cli.remote {REQUEST}",
                    submission_id=f"bsmmr-{uuid.uuid4().hex[:12]}",
                    runtime_env={
                        "working_dir": str(work),
                        "py_modules": [str(package)],
                        "env_vars": ONE_THREAD | {"RAY_JOB_STOP_WAIT_TIME_S": str(_STOP_SECONDS)},
                    },
                )

    def follow(self, job: str, write: Callable[[str], object]) -> int:
        """Pass the job's log to `write` until it ends. Returns its exit status."""
        shown = missed = 0
        while True:
            try:
                info = self._client.get_job_info(job)
                text = self._client.get_job_logs(job)
            except (OSError, RuntimeError):
                missed += 1
                if missed == _MISSED_POLLS:
                    raise ClusterError(
                        f"Lost contact with {self._address}; the job may still be running. "
                        f"Follow it with `ray job logs --follow --address {self._address} {job}`."
                    ) from None
            else:
                ended = info.status.is_terminal()
                whole = len(text) if ended else text.rfind("\n") + 1  # so that no secret is cut in two
                write(redact(_UPLOAD_FOLDER.sub("", text[shown:whole])))
                shown, missed = max(shown, whole), 0
                if ended:
                    return _exit_status(info, write)
            time.sleep(_POLL_SECONDS)

    def stop(self, job: str) -> None:
        with self._explained():
            self._client.stop_job(job)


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
