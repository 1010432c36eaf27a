"""The names under which earlier releases kept these modules, which can still be imported."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FOLDERS = {
    "files": "delimited reading regular sheets text workbooks writing",
    "cells": "amounts categorical dates numeric ranks spellings times units values",
    "checks": "counts",
}
MOVED = {
    f"bsmmr.inputs.{name}": f"bsmmr.inputs.{folder}.{name}"
    for folder, names in _FOLDERS.items()
    for name in names.split()
}


class _OldNames:
    """Gives the module itself under its old name, and loads it only when asked."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def keep_old_names() -> None:
    sys.meta_path.append(_OldNames())
