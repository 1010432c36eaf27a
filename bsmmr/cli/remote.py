"""The head node's half of `bsmmr submit`: runs the request in a directory that outlasts the job."""

import json
import os
import socket
import sys
from itertools import pairwise
from pathlib import Path

from bsmmr.cli.main import Submission
from bsmmr.cli.main import main as run_command
from bsmmr.execution.ray.jobs import RESULTS_ARE
from bsmmr.execution.ray.uploads import CODE, results_directory


def main(request_file: Path) -> None:
    request = json.loads(request_file.read_text())
    # Ray deletes the job's own directory, where the uploaded files are.
    uploads = request_file.absolute().parent
    arguments = [
        item if isinstance(item, str) else f"{item[0]}{uploads / item[1]}" for item in request["arguments"]
    ]
    files = {written: str(uploads / place) for written, place in request["files"]}
    submission, directory = Submission(files, [uploads / CODE]), results_directory(request["directory"])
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
        run_command(submission=submission)
    except SystemExit as end:
        if end.code:
            raise
    print(f"{RESULTS_ARE}, {socket.gethostname()}, in {directory / (submission.results or _out(arguments))}")


def _out(arguments: list[str]) -> Path:
    for before, argument in pairwise(arguments):
        if before == "--out":
            return Path(argument).expanduser()
        if argument.startswith("--out="):
            return Path(argument.removeprefix("--out=")).expanduser()
    return Path("results", "ames") if arguments[0] == "example" else Path()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
