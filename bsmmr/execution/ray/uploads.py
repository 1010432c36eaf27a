"""The local files that travel with a submitted job."""

import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bsmmr.errors import InputError

# The dashboard takes a request of 100 MiB: an archive, not compressed, of these files and the command.
MOST_BYTES = 99 * 2**20
_ARCHIVE_BYTES = 1024  # at most, for each file's name and header
CODE = "code"  # the folder of the user's own modules
TOO_LARGE_ADVICE = (
    "Save the table as Parquet, or copy it to the head node and give its path there, "
    "or run `bsmmr fit` on that node with executor.address=auto."
)


@dataclass(frozen=True)
class Upload:
    """An argument that names a local file or folder, after a `prefix` such as `--neighbours=`."""

    path: Path
    prefix: str = ""


def results_directory(named: str | None) -> Path:
    """Where submitted commands run on this node."""
    return Path.home() / Path(named or os.environ.get("BSMMR_RESULTS") or "~/bsmmr-results").expanduser()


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
    homes: dict[Path, Path] = {}  # so that a file which is named twice is sent once
    for index, argument in enumerate(arguments):
        if isinstance(argument, str):
            staged.append(argument)
            continue
        source = argument.path.absolute()
        home = homes.setdefault(source, Path("inputs", str(index)))
        files = source.rglob("*") if source.is_dir() else _companions(source)
        copies |= {folder / home / file.relative_to(source.parent): file for file in files if file.is_file()}
        staged.append([argument.prefix, (home / source.name).as_posix()])
    size = sum(file.stat().st_size + _ARCHIVE_BYTES for file in copies.values())
    if size > MOST_BYTES:
        raise InputError(
            f"The input files hold {size / 2**20:,.1f} MiB, and a Ray job carries {MOST_BYTES // 2**20} MiB. "
            + TOO_LARGE_ADVICE
        )
    for copy, file in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return staged
