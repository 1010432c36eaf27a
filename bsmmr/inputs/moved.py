"""The names under which earlier releases kept modules that have moved into folders."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _OldNames:
    """Gives the module itself under its old name, and loads it only when asked."""

    def __init__(self, moved: dict[str, str]) -> None:
        self.moved = moved

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in self.moved else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self.moved[module.__name__])


def keep_old_names(package: str, **folders: str) -> None:
    """Each folder comes with the names of the modules that moved into it."""
    places = {name: folder for folder, names in folders.items() for name in names.split()}
    sys.meta_path.append(_OldNames({f"{package}.{n}": f"{package}.{f}.{n}" for n, f in places.items()}))
