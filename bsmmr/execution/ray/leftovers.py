"""Ends what a private Ray would leave behind. Its agents outlive a sudden end by a minute."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil


def _raylets() -> list[psutil.Process]:
    """Those that this process started."""
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() == "raylet":
                found.append(child)
    return found


@contextmanager
def end_half_started() -> Iterator[None]:
    """If the block is broken off, kill the node that it was starting."""
    earlier = _raylets()
    try:
        yield
    except BaseException:
        for raylet in _raylets():
            if raylet in earlier:
                continue
            with suppress(psutil.Error):
                raylet.suspend()  # so that it starts nothing more
                for process in [*raylet.children(recursive=True), raylet]:
                    with suppress(psutil.Error):
                        process.kill()
        raise


@contextmanager
def watchdog(scratch: Path) -> Iterator[None]:
    """If this process is killed outright during the block, end Ray's agents and remove its files."""
    agents = [str(one.pid) for raylet in _raylets() for one in raylet.children() if _is_agent(one)]
    script = 'read line; folder=$1; shift; kill -KILL "$@"; sleep 1; rm -rf "$folder"'
    with subprocess.Popen(
        ["/bin/sh", "-c", script, "bsmmr-watchdog", str(scratch), *agents],
        stdin=subprocess.PIPE,  # which only our death closes
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as shell:
        try:
            yield
        finally:
            shell.kill()


def _is_agent(process: psutil.Process) -> bool:
    """By its title, or by its script while it is still starting."""
    with suppress(psutil.Error):
        return any(word.endswith(("Agent", "agent.py", "agent/main.py")) for word in process.cmdline()[:4])
    return False
