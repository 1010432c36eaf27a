"""What the manual lists agrees with the code."""

import ast
import inspect
import re
from dataclasses import asdict
from pathlib import Path

import pytest
import typer

import bsmmr
from bsmmr.cli.config import Config
from bsmmr.cli.main import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_to_files_and_headings(path):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", path.read_text(), flags=re.S)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = path.parent / name if name else path
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert not [path.name for path in PAGES[1:] if f"(docs/{path.name})" not in readme]


def test_every_key_flag_and_argument_is_documented():
    text = page("settings.md") + page("tuning.md")
    groups = {name: part for name, part in asdict(Config()).items() if isinstance(part, dict)}
    keys = [f"{group}.{name}" for group, part in groups.items() for name in part]
    arguments = [*inspect.signature(bsmmr.Model).parameters, *inspect.signature(bsmmr.Model.fit).parameters]
    assert not [name for name in keys + arguments if name != "self" and f"`{name}`" not in text]
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        assert not [word for word in [f"bsmmr {name}", *flags] if word not in text]


def test_the_table_of_budgets():
    rows = re.findall(r"^\| `tuning\.(\w+)` \|(.*?)\|(.*?)\|(.*?)\|", page("tuning.md"), re.M)
    for column, budget in enumerate(("quick", "default", "paper"), start=1):
        listed = {row[0]: row[column].strip(" `").replace("null", "None") for row in rows}
        assert listed == {
            key: str(value) for key, value in asdict(bsmmr.TuningSettings.named(budget)).items()
        }


def imports():
    """(module, imported name), with both as paths: 'tuning/search', 'bsmmr/tuning/space'."""
    for path in (ROOT / "bsmmr").rglob("*.py"):
        module = path.relative_to(ROOT / "bsmmr").with_suffix("").as_posix()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((module, (prefix + alias.name).replace(".", "/")) for alias in node.names)


def table(heading):
    lines = page("architecture.md").split(heading)[1].split("\n\n")[0].splitlines()[2:]
    return [[re.findall(r"`(.*?)`", cell) for cell in line.split("|")[1:3]] for line in lines]


def test_each_heavy_library_has_one_home():
    homes = {name: home[0] for names, home in table("| Library") for name in names}
    assert len(homes) == 6
    assert not [
        (module, name)
        for module, name in imports()
        if not module.startswith(homes.get(name.split("/")[0], ""))
    ]
