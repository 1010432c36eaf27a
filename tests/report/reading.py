"""The report's text and figures, without the time that turning figures into pictures takes."""

import html
import re
import tempfile
from pathlib import Path
from unittest import mock

from bsmmr.report import write


def report_of(posterior):
    """The page as plain text, and the figures by name."""
    figures = []
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(write, "png") as png:
        png.side_effect = lambda figure: figures.append(figure) or b""
        written = write.write_report(posterior, {}, folder)
        page = Path(folder, "report.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub(r"<[^>]*>", " ", page.split("</head>")[1].split("<script>")[0]))
    names = [path.stem for path in written if path.suffix == ".png"]
    return " ".join(text.split()), dict(zip(names, figures, strict=False))  # the narrow ones come last


def words_of(posterior):
    return report_of(posterior)[0]


def figures_after(pattern, text):
    """The numbers that the pattern's # stand for."""
    found = re.search(pattern.replace("#", r"([-+]?\d[\d,]*(?:\.\d+)?)"), text)
    assert found, f"{pattern} is not in: {text}"
    return [float(part.replace(",", "")) for part in found.groups()]
