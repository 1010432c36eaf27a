"""The saved form of a fit: JSON and plain arrays. docs/format.md describes it."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.storage.files import PARTIAL, plain, read_arrays, read_json, write_arrays, write_json, writing
from bsmmr.storage.secrets import redact
from bsmmr.storage.versions import version

if TYPE_CHECKING:
    from bsmmr.sampling.posterior import Posterior

FORMAT = "bsmmr-fit"
FORMAT_VERSION = 3
MANIFEST, DATA, DRAWS, SUMMARY, CONFIG = "fit.json", "data.npz", "draws.npz", "summary.json", "config.json"
FIT_FILES = (MANIFEST, DATA, DRAWS, SUMMARY, CONFIG)
PROGRESS = "progress"  # the working files of the job that writes the folder
_LITTER = {".DS_Store", "Thumbs.db", "lost+found", ".gitkeep"}


@dataclass(frozen=True)
class SavedFit:
    posterior: Posterior
    summary: dict[str, Any]
    config: dict[str, Any]


def contents(folder: Path) -> list[str]:
    """The names in a folder that is about to be written, apart from what operating systems leave there."""
    with writing(folder):
        if not folder.exists():
            return []
        if not folder.is_dir():
            raise InputError(f"{folder} is a file. A result needs a new or empty folder.")
        return sorted(set(os.listdir(folder)) - _LITTER)


def write_fit(folder: Path, posterior: Posterior, summary: Mapping[str, Any], config: Any) -> None:
    """Write a fit into a folder that the caller owns. The manifest comes last and marks it complete."""
    from bsmmr.inputs.storage import dataset_to_arrays

    dataset_meta, data = dataset_to_arrays(posterior.dataset)
    posterior_meta, draws = posterior.to_arrays()
    write_arrays(folder / DATA, data)
    write_arrays(folder / DRAWS, draws)
    versioned = {"format_version": FORMAT_VERSION}
    write_json(folder / SUMMARY, plain(versioned | dict(summary) | versioned, strict=True))
    write_json(folder / CONFIG, redact(plain(config)))
    described = plain({"dataset": dataset_meta, "posterior": posterior_meta})
    manifest = {"format": FORMAT, **versioned, "bsmmr_version": version("bsmmr")}
    checksums = {name: _sha256(folder / name) for name in (DATA, DRAWS)}
    write_json(folder / MANIFEST, manifest | {"sha256": checksums} | described)


def save_fit(path: str | os.PathLike, posterior: Posterior, summary: Mapping[str, Any], config: Any) -> None:
    """Save into a new or empty folder, or one that holds this same fit. Nothing else is overwritten."""
    folder = Path(path).expanduser()
    names = [name for name in contents(folder) if not name.endswith(PARTIAL)]
    if names and not _holds(folder, posterior):
        raise InputError(
            f"{folder} already holds {'another fit' if MANIFEST in names else names[0]}, and nothing "
            "is overwritten. Choose a new or empty folder."
        )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        write_fit(folder, posterior, summary, config)
    except BaseException:
        if not names:  # half a fit would block the next attempt
            for name in FIT_FILES:
                (folder / name).unlink(missing_ok=True)
        raise


def _holds(folder: Path, posterior: Posterior) -> bool:
    try:
        saved = load_fit(folder).posterior
    except InputError:
        return False
    ours, theirs = posterior.to_arrays()[1], saved.to_arrays()[1]
    return (
        saved.dataset.columns == posterior.dataset.columns
        and saved.dataset.graph.labels == posterior.dataset.graph.labels
        and ours.keys() == theirs.keys()
        and all(np.asarray(ours[name]).tobytes() == np.asarray(theirs[name]).tobytes() for name in ours)
    )


def load_fit(path: str | os.PathLike) -> SavedFit:
    """Open a saved fit. Nothing in the folder is ever executed."""
    from bsmmr.inputs.storage import dataset_from_arrays
    from bsmmr.sampling.engines import posterior_type

    folder = Path(path).expanduser()
    manifest = _read_manifest(folder)
    summary, config = _read_object(folder, SUMMARY), _read_object(folder, CONFIG)
    _check_version(folder, SUMMARY, summary)
    data, draws = (_read_checked(folder, name, manifest) for name in (DATA, DRAWS))
    try:
        dataset = dataset_from_arrays(manifest["dataset"], data)
        # Format 1 had one kind of draws for both presets, and did not name it.
        meta = manifest["posterior"] | ({"kind": "layers"} if manifest["format_version"] == 1 else {})
        return SavedFit(posterior_type(meta["kind"]).from_arrays(dataset, meta, draws), summary, config)
    except Exception as error:
        raise _damaged(folder, MANIFEST, f"does not describe the arrays beside it ({error!r})") from None


def _read_manifest(folder: Path) -> dict[str, Any]:
    if not folder.is_dir():
        problem = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {problem}. Give the folder that `bsmmr fit --out` or `Fit.save` wrote.")
    if not (folder / MANIFEST).exists():
        if (folder / PROGRESS / "job.json").exists():
            raise InputError(
                f"{folder} holds a fit that has not finished. Repeat its `bsmmr fit` command to carry on."
            )
        raise InputError(
            f"{folder} is not a complete bsmmr result: it has no {MANIFEST}. "
            "Give the folder that `bsmmr fit --out` or `Fit.save` wrote."
        )
    manifest = _read_object(folder, MANIFEST)
    if manifest.get("format") != FORMAT:
        raise InputError(f"{folder} is not a bsmmr result: its {MANIFEST} belongs to another program.")
    _check_version(folder, MANIFEST, manifest)
    return manifest


def _check_version(folder: Path, name: str, content: dict[str, Any]) -> None:
    found = content.get("format_version")
    if type(found) is not int or found < 1:
        raise _damaged(folder, name, f"has the format version {found!r}")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{folder} was written by a newer bsmmr, in format version {found}; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade bsmmr to open it."
        )


def _read_object(folder: Path, name: str) -> dict[str, Any]:
    _check_present(folder, name)
    try:
        return read_json(folder / name)
    except OSError as error:
        raise InputError(f"Cannot read {folder / name}: {error.strerror}.") from None
    except ValueError:
        raise _damaged(folder, name, "is cut short or is not JSON") from None


def _read_checked(folder: Path, name: str, manifest: dict[str, Any]) -> dict[str, np.ndarray]:
    _check_present(folder, name)
    try:
        if _sha256(folder / name) == manifest["sha256"][name]:
            return read_arrays(folder / name)
    except PermissionError as error:
        raise InputError(f"Cannot read {folder / name}: {error.strerror}.") from None
    except Exception as error:
        raise _damaged(folder, name, f"does not hold plain arrays ({error})") from None
    raise _damaged(folder, name, "is cut short, changed or from another fit")


def _check_present(folder: Path, name: str) -> None:
    if not (folder / name).is_file():
        raise _damaged(folder, name, "is missing")


def _damaged(folder: Path, name: str, problem: str) -> InputError:
    return InputError(f"{folder} is damaged: {name} {problem}. Copy the folder again, or repeat the fit.")


def _sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
