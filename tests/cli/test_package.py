"""What pyproject.toml declares."""

import ast
import sys
import tomllib
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import bsmmr
from tests.harness import PROJECT

DECLARED = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
NEEDED = {needed.name: needed.specifier for needed in map(Requirement, DECLARED["dependencies"])}


def test_the_code_knows_its_version(bsmmr_command):
    assert bsmmr.__version__ == DECLARED["version"]
    assert bsmmr_command("--version").out == f"bsmmr {DECLARED['version']}\n"


def test_versions_that_break_with_current_dependencies_are_ruled_out():
    assert "0.15.0" not in NEEDED["typer"] and "3.5.0" not in NEEDED["mlflow"]
    assert all(metadata.version(name) in bounds for name, bounds in NEEDED.items())


def test_every_import_at_the_top_of_a_module_is_declared():
    names = set()
    for path in (PROJECT / "bsmmr").rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                names |= {module.partition(".")[0] for module in modules if module}
    homes = metadata.packages_distributions()
    # These come with Hydra, numba, Jinja and MLflow, whose own bounds choose their versions.
    declared = {*NEEDED, "omegaconf", "llvmlite", "markupsafe", "scikit-learn"}
    foreign = names - sys.stdlib_module_names - {"bsmmr"}
    assert not [name for name in foreign if not declared & set(map(canonicalize_name, homes[name]))]


def test_the_help_of_fit_is_shown(bsmmr_command):
    done = bsmmr_command("fit", "--help")
    assert not done.status and "--increasing" in done.out
