"""Starts a private Ray that stays on loopback, or joins a cluster."""

import logging
import os
import secrets
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

from bsmmr.execution.cores import allowed_cores
from bsmmr.execution.ray.code import PACKAGE, ClusterError, copy_package, source_digest
from bsmmr.execution.ray.leftovers import end_half_started, watchdog
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.execution.signals import keep_handlers
from bsmmr.storage.secrets import redact

ONE_THREAD = dict.fromkeys(
    ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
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
        scratch = Path(stack.enter_context(_scratch_folder()))
        if is_private(settings):
            yield _start_local(stack, scratch, settings.workers or allowed_cores())
        else:
            yield _join(stack, scratch, address)


def _start_local(stack: ExitStack, scratch: Path, workers: int) -> str:
    private = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # else Ray listens on the outward address
        "RAY_AUTH_MODE": "token",
        # With no dashboard nobody reads these, and they cost time on every task.
        "RAY_enable_metrics_collection": "0",
        "RAY_task_events_report_interval_ms": "0",
    }
    if not (os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")):
        private["RAY_AUTH_TOKEN"] = secrets.token_hex(32)  # else Ray writes one into the home folder
    stack.enter_context(environment(QUIET | private))
    search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    with (
        environment(ONE_THREAD | {"PYTHONPATH": search_path}),
        without_dashboard(),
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


def without_dashboard() -> AbstractContextManager[None]:
    """Even with the dashboard off, its process would start and ask cloud metadata addresses where it runs."""
    from ray._private.node import Node

    return replaced(Node, "start_api_server", lambda *arguments, **options: None)


def _join(stack: ExitStack, scratch: Path, address: str) -> str:
    stack.enter_context(environment(QUIET))
    if _inside_job():  # the job brought its own code and environment
        code, runtime_env = source_digest(), None
    else:
        code = source_digest(copy_package(scratch))
        runtime_env = {"working_dir": str(scratch), "env_vars": ONE_THREAD}
    _init(
        stack,
        f"Cannot join the Ray cluster at {address}",
        "Run this on a node of the cluster, with its versions of Ray and Python and its RAY_AUTH_TOKEN.",
        address=address,
        runtime_env=runtime_env,
    )
    return code


def _init(stack: ExitStack, failure: str, way_out: str, **options: Any) -> None:
    import ray
    from ray._private import ray_constants, utils

    # Else Ray looks up a route to a public address, to learn ours. On a cluster it takes its node's anyway.
    stack.enter_context(replaced(ray_constants, "ENABLE_RAY_CLUSTER", False))
    forget_token()
    stack.callback(forget_token)
    stack.callback(ray.shutdown)
    try:
        # Ray takes over SIGTERM, in Python and then in C++, and would exit without our cleaning up.
        with (
            replaced(utils, "set_sigterm_handler", lambda handler: None),
            keep_handlers(),
            end_half_started(),
        ):
            ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        raise ClusterError(redact(f"{failure}: {str(error).strip().rstrip('.')}. {way_out}")) from None


def forget_token() -> None:
    """Ray caches its token, which would lock this process out of the next cluster."""
    with suppress(ImportError, AttributeError):
        from ray._raylet import AuthenticationTokenLoader

        AuthenticationTokenLoader.instance().reset_cache()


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


@contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    """Set environment variables for the length of the block."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def replaced(owner: object, name: str, value: object) -> Iterator[None]:
    before = getattr(owner, name)  # fails if Ray renames it, rather than letting connections out
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)
