"""The user's own functions, which a study names by `_target_`, and the files that they come from."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import invalidate_caches
from pathlib import Path
from typing import Any

from bsmmr.errors import InputError

Load = Callable[[str, Mapping[str, Any]], Callable[..., Any]]
"""From a setting's key and its node to the function, with the node's other keys as its arguments."""


@dataclass(frozen=True)
class OwnCode:
    """`files` holds the modules that are not installed, by their path from the folder of imports."""

    load: Load
    files: dict[str, bytes] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(sorted(self.files.items())).encode()).hexdigest()

    @contextmanager
    def importable(self) -> Iterator[None]:
        """For a worker, which may share no disk with the user."""
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self.files.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(content)
            before = set(sys.modules)
            with on_path([Path(folder)]):
                yield
            for name in sys.modules.keys() - before:
                if str(getattr(sys.modules[name], "__file__", "")).startswith(folder):
                    del sys.modules[name]


@contextmanager
def on_path(folders: Sequence[Path]) -> Iterator[None]:
    """Last, so that none of the user's files takes the place of a library."""
    added = [str(folder) for folder in dict.fromkeys(folders) if str(folder) not in sys.path]
    sys.path += added
    invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = [folder for folder in sys.path if folder not in added]


def imported_from(folders: Sequence[Path]) -> dict[str, bytes]:
    """The modules that have been imported straight from these folders, apart from bsmmr itself."""
    files = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name.partition(".")[0] == "bsmmr":
            continue
        stem = name.replace(".", "/")
        for relative in (f"{stem}.py", f"{stem}/__init__.py"):
            if any(os.path.normpath(file) == os.path.join(folder, relative) for folder in folders):
                files[relative] = Path(file).read_bytes()
    return files


def call(function: Callable[..., Any], *arguments: Any, **offered: Any) -> Any:
    """The function gets those of the `offered` arguments that it names and its node does not give."""
    return function(*arguments, **_taken(function, offered))


def check_call(
    key: str, function: Callable[..., Any], arguments: Sequence[str], offered: Sequence[str]
) -> None:
    try:
        inspect.signature(function).bind(*arguments, **_taken(function, dict.fromkeys(offered)))
    except (TypeError, ValueError) as error:
        first = f"({', '.join(arguments)}), then " if arguments else ""
        raise InputError(
            f"{key} cannot be called: {error.__cause__ or error}. The function gets {first}the keys beside "
            f"its _target_, and any of {', '.join(offered)} that it names."
        ) from None


def _taken(function: Callable[..., Any], offered: Mapping[str, Any]) -> dict[str, Any]:
    names = inspect.signature(function).parameters.keys() - getattr(function, "keywords", {}).keys()
    return {name: value for name, value in offered.items() if name in names}
