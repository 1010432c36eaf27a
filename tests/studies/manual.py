import re
from pathlib import Path


def manual(language, containing):
    """The one block of docs/studies.md that holds this text."""
    page = (Path(__file__).resolve().parents[2] / "docs" / "studies.md").read_text("utf-8")
    (block,) = [block for block in re.findall(rf"```{language}\n(.*?)```", page, re.S) if containing in block]
    return block
