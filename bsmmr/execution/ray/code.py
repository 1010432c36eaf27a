"""Makes sure that workers run the same bsmmr as the driver."""

import hashlib
import os
import shutil
import socket
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from bsmmr.errors import InputError
from bsmmr.execution.threads import on_one_thread

PACKAGE = Path(__file__).resolve().parents[2]


class ClusterError(InputError):
    """Ray cannot be started, reached or kept running."""


class LostTask(ClusterError):
    """One task took its worker down every time. The rest of its batch can go on."""

    def __init__(self, message: str, key: Any = None) -> None:
        super().__init__(message)
        self.key = key


@cache
def source_digest(package: Path = PACKAGE) -> str:
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + b"\0" + (package / name).read_bytes())
    return digest.hexdigest()


def search_path() -> str:
    """PYTHONPATH for a child process. Loading a logged model puts another bsmmr first, which is left out."""

    def has_another(folder: str) -> bool:
        package = Path(folder, PACKAGE.name)
        return (package / "__init__.py").is_file() and not package.samefile(PACKAGE)

    return os.pathsep.join(os.path.abspath(folder) for folder in sys.path if not has_another(folder))


def copy_package(folder: Path) -> Path:
    """Copy the running package into `folder`, to be sent to a cluster."""
    copy = folder / PACKAGE.name
    _copy_files(PACKAGE, copy)
    if not (PACKAGE / "conf").is_dir() and (PACKAGE.parent / "conf").is_dir():
        _copy_files(PACKAGE.parent / "conf", copy / "conf")  # an editable install keeps it outside
    return copy


def _copy_files(source: Path, target: Path) -> None:
    # `shutil.copytree` would also copy the modes of a read-only install.
    for path in source.rglob("*"):
        if path.is_file() and "__pycache__" not in path.parts:
            copy = target / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)


def call(code: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """What every Ray task runs. `code` is the driver's package: its path on one machine, else its digest."""
    if code != str(PACKAGE) and code != source_digest():
        raise ClusterError(
            f"A worker on {socket.gethostname()} loaded another bsmmr than the driver's, from {PACKAGE}. "
            "Install the same version on every node, or use `bsmmr submit`, which sends the code along."
        )
    return on_one_thread(function, *arguments)
