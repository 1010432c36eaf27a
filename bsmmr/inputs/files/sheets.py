"""What openpyxl's fast reader leaves out of a sheet: merged cells, and formulas without a result."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from bsmmr.inputs.cells.workbook import Formula
from bsmmr.inputs.files.delimited import Row, filled

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def completed(rows: Iterator[Row], content: bytes, title: str) -> Iterator[Row]:
    """The rows of a sheet as a person sees them."""
    from openpyxl.utils import range_boundaries

    book, sheet = _parts(content, title)
    formulas = _formulas(sheet, bool(_NOT_CALCULATED.search(book))) if _FORMULA.search(sheet) else {}
    starts: dict[int, list[tuple[int, int, int]]] = {}
    for reference in _MERGED.findall(sheet):
        left, top, right, bottom = range_boundaries(reference.decode())
        starts.setdefault(top, []).append((left - 1, right, bottom))
    del sheet

    spans: list[tuple[int, int, int, object]] = []
    for number, cells in rows:
        for column, formula in formulas.get(number, {}).items():
            _put(cells, column, formula)
        spans = [span for span in spans if span[2] >= number]
        spans += [(*span, cells[span[0]]) for span in starts.get(number, ()) if span[0] < len(cells)]
        if spans and filled(cells):
            for left, right, _, value in spans:
                # Text across columns is a title, a heading or a note, which stands once.
                for column in range(left, left + 1 if isinstance(value, str) else right):
                    _put(cells, column, value)
        yield number, cells


def _put(cells: list, column: int, value: object) -> None:
    cells.extend([""] * (column + 1 - len(cells)))
    cells[column] = value


def _parts(content: bytes, title: str) -> tuple[bytes, bytes]:
    """The XML of the workbook and of one sheet."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        types = ElementTree.fromstring(archive.read("[Content_Types].xml"))
        named = (t.get("PartName") for t in types if t.get("ContentType", "").endswith(".main+xml"))
        folder, file = posixpath.split(next(filter(None, named), "/xl/workbook.xml"))
        book = archive.read(f"{folder}/{file}".lstrip("/"))
        entry = next(
            s for s in ElementTree.fromstring(book).iterfind(".//{*}sheet") if s.get("name") == title
        )
        key = next(value for name, value in entry.items() if name.endswith("}id"))
        links = ElementTree.fromstring(archive.read(f"{folder}/_rels/{file}.rels".lstrip("/")))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        return book, archive.read(posixpath.normpath(posixpath.join(folder, target)).lstrip("/"))


def _formulas(sheet: bytes, not_calculated: bool) -> dict[int, dict[int, Formula]]:
    """By row and column. Some libraries store nothing for a formula, and some 0 for every one."""
    from openpyxl.utils import coordinate_to_tuple

    empty: dict[int, dict[int, Formula]] = {}
    zero: dict[int, dict[int, Formula]] = {}
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(sheet)):
        if not row.tag.endswith("}row"):
            continue
        number, column = int(row.get("r", number + 1)), 0
        for cell in row:
            column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            text, value = cell.findtext("{*}f"), cell.findtext("{*}v")
            if text is None:
                continue
            if not value and not (cell.get("t") == "str" and value == "") and cell.find("{*}is") is None:
                empty.setdefault(number, {})[column - 1] = Formula(f"={text}")
            elif value == "0" and not_calculated:
                zero.setdefault(number, {})[column - 1] = Formula(f"={text}")
            else:
                not_calculated = False
        row.clear()
    for number, cells in zero.items() if not_calculated else ():
        empty.setdefault(number, {}).update(cells)
    return empty
