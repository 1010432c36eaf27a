"""`bsmmr submit`: run another bsmmr command on a Ray cluster, through its Jobs API."""

import argparse
import os
import re
import shlex
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

from bsmmr.errors import InputError
from bsmmr.execution.ray.jobs import JobServer
from bsmmr.execution.ray.uploads import Upload
from bsmmr.storage.secrets import redact

COMMANDS = ("fit", "example", "study")
_FOLDER_FLAGS = ("--config-dir", "-cd")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bsmmr submit",
        usage="bsmmr submit [OPTIONS] {fit,example,study} ARGUMENTS...",
        description="Run a command on a Ray cluster. The files that it names are sent along, the log is "
        "followed, and its exit status becomes ours. The cluster's token is read from RAY_AUTH_TOKEN.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--address",
        metavar="URL",
        help="the cluster's dashboard (default: RAY_API_SERVER_ADDRESS, else http://127.0.0.1:8265)",
    )
    parser.add_argument(
        "--directory",
        metavar="DIR",
        help="where the command runs on the head node, and so where a relative --out and mlflow.db go "
        "(default: BSMMR_RESULTS on that node, else ~/bsmmr-results)",
    )
    parser.add_argument("--python", default="python", help="the interpreter on the head node")
    parser.add_argument("--no-wait", action="store_true", help="print the job's id and leave it running")
    parser.add_argument("command", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)
    return parser


def with_uploads(command: list[str]) -> list[str | Upload]:
    """Mark the arguments that name a file on this machine. Any other path is left to the cluster."""
    marked: list[str | Upload] = [command[0]]
    for before, argument in pairwise(command):
        key, equals, value = argument.partition("=")
        if not equals or os.path.isfile(argument):
            key, value = before, argument
        prefix = argument.removesuffix(value)
        if key in _FOLDER_FLAGS:
            send = os.path.isdir(value)
        else:
            # A bare word is a column or a setting, even if a file happens to have its name.
            path_like = key in ("fit", "--neighbours") or re.search(r"[./\\]", value) is not None
            send = key != "--out" and path_like and os.path.isfile(value)
        marked.append(Upload(Path(value), prefix) if send else argument)
    return marked


def _named_by_study(command: list[str]) -> dict[str, Any]:
    """The files and modules that a study's settings name."""
    from bsmmr.cli.study import local_needs

    files, code = local_needs(command[1:])
    return {"files": files, "code": code}


def checked_address(given: str | None) -> str:
    address = (given or os.environ.get("RAY_API_SERVER_ADDRESS") or "http://127.0.0.1:8265").rstrip("/")
    if not re.match(r"https?://.", address):
        raise InputError(f"--address is {redact(address)!r}; give the dashboard's, such as http://HOST:8265.")
    if redact(address) != address:
        raise InputError("--address holds a credential. Leave it out, and set RAY_AUTH_TOKEN instead.")
    return address


def _check(command: list[str]) -> None:
    if not command or command[0] not in COMMANDS:
        raise InputError(
            f"Name the command to submit ({', '.join(COMMANDS)}) after submit's own options, "
            "as in: bsmmr submit --address URL fit data.csv ..."
        )
    for argument in command:
        if redact(argument) != argument:
            raise InputError(
                f"{redact(argument)} holds a credential, which the cluster would store with the job. Set "
                "MLFLOW_TRACKING_URI, or MLFLOW_TRACKING_USERNAME and _PASSWORD, on the head node instead."
            )


def _say(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    command = options.command[1:] if options.command[:1] == ["--"] else options.command
    address = checked_address(options.address)
    _check(command)
    more = _named_by_study(command) if command[0] == "study" else {}
    server = JobServer(address)
    job = server.submit(with_uploads(command), python=options.python, directory=options.directory, **more)
    python = [] if options.python == "python" else ["--python", options.python]
    fetch = shlex.join(["bsmmr", "fetch", "--address", address, *python, job])
    if options.no_wait:
        _say(f"Submitted. Follow it with: ray job logs --follow --address {address} {job}\n")
        _say(f"When it has ended, bring its results here with: {fetch}\n")
        print(job)
        return 0
    try:
        _say(f"Submitted {job} to {address}. Ctrl-C stops it.\n")
        status = server.follow(job, _say)
    except KeyboardInterrupt:
        server.stop(job)
        _say(f"Told {job} to stop. Finished work is kept: repeat the same command to carry on.\n")
        raise
    if not status:
        _say(f"Bring them here with: {fetch}\n")
    return status
