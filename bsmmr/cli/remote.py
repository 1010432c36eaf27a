"""The head node's half of `bsmmr submit`: runs the request in a directory that outlasts the job."""

import json
import os
import socket
import sys
from itertools import pairwise
from pathlib import Path

from bsmmr.cli.main import main as run_command


def main(request_file: Path) -> None:
    request = json.loads(request_file.read_text())
    # Ray deletes the job's own directory, where the uploaded files are.
    uploads = request_file.absolute().parent
    arguments = [
        item if isinstance(item, str) else f"{item[0]}{uploads / item[1]}" for item in request["arguments"]
    ]
    named = request["directory"] or os.environ.get("BSMMR_RESULTS") or "~/bsmmr-results"
    directory = Path.home() / Path(named).expanduser()
    try:
        directory.mkdir(parents=True, exist_ok=True)
        os.chdir(directory)
    except OSError as error:
        print(
            f"Error: Cannot use {directory} on the head node: {error.strerror}. Choose another --directory."
        )
        sys.exit(2)
    sys.argv = ["bsmmr", *arguments]
    try:
        run_command()
    except SystemExit as end:
        if end.code:
            raise
    print(f"The results are on the head node, {socket.gethostname()}, in {directory / _out(arguments)}")


def _out(arguments: list[str]) -> str:
    for before, argument in pairwise(arguments):
        if before == "--out":
            return argument
        if argument.startswith("--out="):
            return argument.removeprefix("--out=")
    return ""


if __name__ == "__main__":
    main(Path(sys.argv[1]))
