"""`bsmmr fetch`: copy a submitted job's results from the head node, through the Jobs API."""

import re
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Annotated

import typer

from bsmmr.cli.flags import argument, option
from bsmmr.errors import InputError


def fetch(
    job: Annotated[
        str, argument("JOB|DIR", "The id that `bsmmr submit` printed, or the folder on the head node.")
    ],
    *,
    out: Annotated[
        Path | None, option("--out", "DIR", "Where to put them; a folder of the same name here.")
    ] = None,
    address: Annotated[
        str | None, option("--address", "URL", "The cluster's dashboard, as for submit.")
    ] = None,
    directory: Annotated[
        str | None, option("--directory", "DIR", "Where a relative DIR lies, as for submit.")
    ] = None,
    python: Annotated[str, option("--python", "PATH", "The interpreter on the head node.")] = "python",
) -> None:
    """Bring a submitted job's results back from its Ray cluster."""
    from bsmmr.cli.submit import checked_address
    from bsmmr.execution.ray import downloads
    from bsmmr.execution.ray.jobs import JOB_ID, RESULTS_ARE, JobServer

    server, folder = JobServer(checked_address(address)), job
    if JOB_ID.fullmatch(job):
        status, log = server.state(job)
        named = re.findall(rf"^{RESULTS_ARE}, .*?, in (.*)$", log, re.MULTILINE)
        if not named:
            raise InputError(
                f"{job} is {status.lower()}, and has named no results. Let it finish, or give its folder on "
                "the head node instead."
            )
        folder = named[-1]
    out = (out or Path(PurePosixPath(folder).name)).expanduser()
    ask = partial(server.run_module, downloads.__name__, python=python)
    new, total = downloads.fetch(ask, {"folder": folder, "directory": directory}, out)
    typer.echo(f"{out} has all {total:,} files of {folder}; {new:,} of them were new.")
