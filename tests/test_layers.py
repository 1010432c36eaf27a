"""Imports go one way, wherever they stand, and families and presets keep their cases to themselves."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from bsmmr.families import FAMILIES
from bsmmr.model.presets import PRESETS

PACKAGE = Path(__file__).parents[1] / "bsmmr"
# From the top. The package's own __init__ is outside: it names the public classes without loading them.
LAYERS = [
    "__main__ cli studies",
    "api estimator pyfunc",
    "job",
    "recording",
    "fit notices progress",
    "report",
    "tuning",
    "analysis",
    "tracking",
    "execution",
    "storage",
    "sampling",
    "model",
    "inputs",
    "families",
    "kernel",
    "errors",
]


def named(tree, package):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            yield from (".".join([*above, *filter(None, [node.module]), alias.name]) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (word.value for word in node.args[:1] if isinstance(word, ast.Constant))


@pytest.fixture(scope="module")
def imports():
    """The modules of ours that each one imports."""
    files = {path.relative_to(PACKAGE.parent).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
    modules = {".".join(parts).removesuffix(".__init__"): parts for parts in files}
    found = {}
    for module, parts in modules.items():
        names = named(ast.parse(files[parts].read_text()), parts[:-1])
        homes = {name if name in modules else name.rpartition(".")[0] for name in names}
        found[module] = (homes & modules.keys()) - {module, "bsmmr"}
    del found["bsmmr"]
    assert "bsmmr.job" in found["bsmmr.cli.fit"]  # which stands in a function
    return found


def test_imports_point_down(imports):
    depths = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}

    def depth(module):
        return depths[module.split(".")[1]]

    assert not [
        (module, name) for module in imports for name in imports[module] if depth(name) < depth(module)
    ]


def test_there_is_no_circle(imports):
    assert set(TopologicalSorter(imports).static_order()) == imports.keys()  # a CycleError names the circle


def test_only_their_own_files_compare_a_family_or_preset_with_a_name():
    own = ("families/", "kernel/families/", "kernel/paper/", "sampling/paper/")
    asking = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Compare | ast.MatchValue):
                names = {*FAMILIES, *(PRESETS if "preset" in ast.unparse(node) else ())}
                if any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node)):
                    asking.add(path.relative_to(PACKAGE).as_posix())
    # A study file asks for the preset itself, through ${if_paper:A,B}.
    assert {name for name in asking if not name.startswith(own)} == {"cli/study_config.py"}
