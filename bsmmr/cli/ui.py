"""`bsmmr ui`: the MLflow dashboard, on this machine only."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from typing import Annotated
from urllib.parse import urlencode

import typer

from bsmmr.errors import InputError

HOST = "127.0.0.1"


def ui(
    settings: Annotated[
        list[str] | None,
        typer.Argument(metavar="KEY=VALUE", help="tracking.uri=URI names another store.", show_default=False),
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 5000,
) -> None:
    """Open the MLflow dashboard on this project's store."""
    from bsmmr.cli.config import compose, to_object
    from bsmmr.storage.secrets import redact
    from bsmmr.tracking.database import follow_move
    from bsmmr.tracking.settings import experiment_name, quiet_mlflow, sqlite_path, tracking_uri

    tracking = to_object(compose(settings or [])).tracking
    uri = tracking_uri(tracking)
    if uri.startswith(("http://", "https://", "databricks", "arn:")):
        typer.echo(f"Runs are recorded on a server with a dashboard of its own: {redact(uri)}")
        return
    database = sqlite_path(uri)
    if database is not None and not database.is_file():
        raise InputError(
            f"There is no MLflow store at {database}. Run `bsmmr ui` in the folder where you ran the fit, "
            "or give tracking.uri=sqlite:///PATH."
        )
    _check_free(port)
    if database is not None:
        follow_move(database)
    quiet_mlflow()
    typer.echo(f"Starting the dashboard for {redact(str(database or uri))} ...", err=True)
    _serve(uri, port, experiment_name(tracking))


def _check_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot use port {port}: {cause}. Choose another with --port.") from None


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _address(port: int, experiment: str) -> str:
    """The experiment's table of runs. The dashboard's front page shows none."""
    query = urlencode({"experiment_name": experiment})
    try:
        with closing(HTTPConnection(HOST, port, timeout=120)) as server:
            server.request("GET", f"/api/2.0/mlflow/experiments/get-by-name?{query}")
            number = json.load(server.getresponse())["experiment"]["experiment_id"]
    except (OSError, HTTPException, ValueError, KeyError):
        return f"http://{HOST}:{port}"
    return f"http://{HOST}:{port}/#/experiments/{number}/runs?workflowType=machine_learning"


def _serve(uri: str, port: int, experiment: str) -> None:
    from bsmmr.storage.secrets import redact

    command = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--host",
        HOST,
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    environment = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": uri,  # a command line would show its password to everyone
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # costs 18 s and 2 GB, for features that we do not use
    }
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+", errors="replace") as log:
        # The server makes folders in its working directory, and has children: it gets its own of both.
        server = subprocess.Popen(
            command, env=environment, cwd=scratch, stdout=log, stderr=log, start_new_session=True
        )
        hang_up = signal.signal(signal.SIGHUP, lambda number, frame: sys.exit(128 + number))
        try:
            while server.poll() is None and not _answers(port):
                time.sleep(0.2)
            if server.poll() is None:
                typer.echo(f"The dashboard is at {_address(port, experiment)} (Ctrl-C stops it).")
            server.wait()
        except KeyboardInterrupt:
            return
        finally:
            _stop(server)
            signal.signal(signal.SIGHUP, hang_up)
        log.seek(0)
        raise InputError(f"The MLflow server ended: {redact(''.join(log.readlines()[-5:]).strip())}")


def _stop(server: subprocess.Popen) -> None:
    with suppress(ProcessLookupError, subprocess.TimeoutExpired):
        os.killpg(server.pid, signal.SIGTERM)
        server.wait(5)
    with suppress(ProcessLookupError):
        os.killpg(server.pid, signal.SIGKILL)
    server.wait()
