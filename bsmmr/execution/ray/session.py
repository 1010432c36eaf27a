"""Starts a private Ray that stays on loopback, or joins a cluster."""

import logging
import os
import secrets
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any

from bsmmr.execution.cores import allowed_cores
from bsmmr.execution.ray import private
from bsmmr.execution.ray.code import PACKAGE, ClusterError, copy_package, search_path, source_digest
from bsmmr.execution.ray.leftovers import end_half_started, watchdog
from bsmmr.execution.ray.variables import (
    ONE_THREAD,
    QUIET,
    TOKEN_ADVICE,
    authentication,
    environment,
    token_is_named,
)
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.execution.signals import keep_handlers
from bsmmr.storage.secrets import redact

_LONGEST_TEMP = 24  # Ray adds up to 70 bytes to ours, and a socket's path holds 103
_CONNECT_SECONDS = 10


def _inside_job() -> bool:
    """Whether this process was started by the Ray Jobs API."""
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def _connected_to() -> str | None:
    """The address of a Ray that the caller has started or joined, and will also end."""
    ray = sys.modules.get("ray")
    return ray.get_runtime_context().gcs_address if ray is not None and ray.is_initialized() else None


def is_private(settings: ExecutorSettings) -> bool:
    """Whether these settings lead to a Ray of our own."""
    return settings.address is None and not _inside_job() and _connected_to() is None


@contextmanager
def ray_session(settings: ExecutorSettings) -> Iterator[str]:
    """Connect for the length of the block. Gives the identity of the code that workers must run."""
    address = settings.address or "auto"
    if address != "auto":
        _check_reachable(address)
    if (connected := _connected_to()) is not None:
        if address not in ("auto", connected):
            raise ClusterError(
                f"executor.address is {address}, but this process is already connected to Ray at "
                f"{connected}. Leave the address out, or call ray.shutdown() first."
            )
        yield source_digest()
        return
    with ExitStack() as stack:
        stack.callback(private.reread_credentials)  # last, when the environment is the caller's again
        scratch = Path(stack.enter_context(_scratch_folder()))
        if is_private(settings):
            yield _start_local(stack, scratch, settings.workers or allowed_cores())
        else:
            yield _join(stack, scratch, address)


def _start_local(stack: ExitStack, scratch: Path, workers: int) -> str:
    variables = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # else Ray listens on the outward address
        "RAY_AUTH_MODE": "token",
        # With no dashboard nobody reads these, and they cost time on every task.
        "RAY_enable_metrics_collection": "0",
        "RAY_task_events_report_interval_ms": "0",
    }
    if not token_is_named():
        variables["RAY_AUTH_TOKEN"] = secrets.token_hex(32)  # else Ray writes one into the home folder
    stack.enter_context(environment(QUIET | variables))
    with (
        environment(ONE_THREAD | {"PYTHONPATH": search_path()}),
        private.without_dashboard(),
        private.without_monitors(),
        # Workers put this directory first on their path, where the user's files could shadow ours.
        chdir(scratch),
    ):
        _init(
            stack,
            "Ray did not start",
            "Use executor=serial to run without it.",
            address="local",
            num_cpus=workers,
            num_gpus=0,
            include_dashboard=False,
            _node_ip_address="127.0.0.1",
            _temp_dir=str(scratch),
        )
    if os.name == "posix":
        stack.enter_context(watchdog(scratch))
    return str(PACKAGE)


def _join(stack: ExitStack, scratch: Path, address: str) -> str:
    stack.enter_context(environment(QUIET | authentication()))
    if _inside_job():  # the job brought its own code and environment
        code, runtime_env = source_digest(), None
    else:
        code = source_digest(copy_package(scratch))
        runtime_env = {"working_dir": str(scratch), "env_vars": ONE_THREAD}
    _init(
        stack,
        f"Cannot join the Ray cluster at {address}",
        f"Run this on a node of the cluster, with its versions of Ray and Python. {TOKEN_ADVICE}",
        address=address,
        runtime_env=runtime_env,
    )
    return code


def _init(stack: ExitStack, failure: str, way_out: str, **options: Any) -> None:
    import ray

    stack.enter_context(private.without_route_lookup())  # on a cluster it takes its node's address anyway
    private.reread_credentials()
    stack.callback(ray.shutdown)
    try:
        # Ray takes over SIGTERM, in Python and then in C++, and would exit without our cleaning up.
        with private.without_sigterm_handler(), keep_handlers(), end_half_started():
            ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        raise ClusterError(redact(f"{failure}: {str(error).strip().rstrip('.')}. {way_out}")) from None


def _check_reachable(address: str) -> None:
    """Ray itself retries a dead address for minutes."""
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=_CONNECT_SECONDS).close()
    except (OSError, OverflowError) as error:
        raise ClusterError(
            f"No Ray cluster answers at {address} ({error}). Check executor.address, "
            "or leave it out to run on this machine."
        ) from None


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    parent = tempfile.gettempdir()
    if os.name == "posix" and not (len(parent) <= _LONGEST_TEMP and parent.isascii() and " " not in parent):
        parent = "/tmp"
    return tempfile.TemporaryDirectory(prefix="", dir=parent, ignore_cleanup_errors=True)
