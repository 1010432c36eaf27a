"""The files that a study's settings name."""

import os
import re
from collections.abc import Callable
from copy import deepcopy
from typing import Any

from bsmmr.studies.settings import StudySettings


def with_files(study: StudySettings, change: Callable[[str], str]) -> StudySettings:
    """A copy in which `change` has replaced every path. Of a function's arguments, all that could be one."""

    def within(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: item if key == "_target_" else within(item) for key, item in node.items()}
        if isinstance(node, list):
            return [within(item) for item in node]
        return change(node) if isinstance(node, str) and re.search(r"[./\\]", node) else node

    study = deepcopy(study)
    study.rivals = within(study.rivals)
    if (simulation := study.simulation) is not None:
        simulation.generator = within(simulation.generator)
        simulation.neighbour_file = simulation.neighbour_file and change(simulation.neighbour_file)
    if (claims := study.claims) is not None and claims.data and claims.neighbours:
        claims.data, claims.neighbours = change(claims.data), change(claims.neighbours)
    return study


def named_files(study: StudySettings) -> list[str]:
    """Those that exist on this machine, as they are written."""
    found = []

    def note(path: str) -> str:
        if os.path.isfile(os.path.expanduser(path)):
            found.append(path)
        return path

    with_files(study, note)
    return found
