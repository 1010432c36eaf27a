"""Neighbours in a table: an edge list, a matrix or coordinates."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.cells.amounts import read_amount
from bsmmr.inputs.cells.numeric import read_numbers
from bsmmr.inputs.cells.workbook import Formula
from bsmmr.inputs.files.delimited import HEAD_ROWS, Row, is_comment, is_footer
from bsmmr.inputs.labels import in_order, likeness_key, listed, name_key, shown, to_label
from bsmmr.inputs.neighbours.coordinates import point_links
from bsmmr.inputs.neighbours.id_column import choose_id
from bsmmr.inputs.neighbours.links import Links
from bsmmr.inputs.options import NeighbourOptions, ReadOptions
from bsmmr.inputs.table import Table, locate

_ENDS = (
    *(("region", end) for end in ("neighbour", "neighbor", "neighbours", "neighbors")),
    ("focal", "neighbor"),
    ("from", "to"),
    ("source", "target"),
    ("origin", "destination"),
)
_WEIGHTS = ("weight", "weights", "w", "wt")
_AXES = (
    *((lon, lat, True) for lon in ("longitude", "lon", "long", "lng") for lat in ("latitude", "lat")),
    ("x", "y", False),
    ("easting", "northing", False),
)
HEADER_WORDS = ("region", "neighbour", "neighbor", "weight")


@dataclass
class Grid:
    """The rows of a small table that are not empty, before its header is known."""

    name: str
    rows: list[Row]
    read: ReadOptions
    separator: str | None = None
    has_header: bool = False  # the first row is known to be one
    notices: list[str] = field(default_factory=list)

    def numbers(self, cells: list[Any], lines: Sequence[int], name: str) -> np.ndarray:
        frame = pd.DataFrame({name: pd.Series([*map(_signed, cells)], dtype=object)})
        table = Table(self.name, frame, np.asarray(lines), "line", self.separator, self.notices)
        table.refuse_formulas([name])
        return read_numbers(table, [name], self.read)[name]


def _signed(cell: Any) -> Any:
    """(11.5) and 11.5- as -11.5. Units stay, to be refused: the W of 11.5°W is a sign."""
    if isinstance(cell, str) and cell.rstrip().endswith((")", "-")):
        amount = read_amount(to_label(cell))
        if amount is not None and not amount.unit and amount.scale == 1:
            return amount.number
    return cell


def grid_links(grid: Grid, options: NeighbourOptions, known: Collection[str], region: str | None) -> Links:
    """`known` labels of the data tell a header from a first link."""
    _drop_notes(grid, known)
    if not grid.rows:
        raise InputError(f"{grid.name} is empty.")
    for line, cells in grid.rows:
        for cell in cells[:2]:
            if isinstance(cell, Formula):
                raise cell.refusal(f"{grid.name}, row {line}", "a cell")
    kind = options.format
    links = None
    if kind == "edges" or (kind is None and _named_ends(grid)):
        links = _edges(grid, known)
    if links is None and kind in (None, "coordinates"):
        links = _coordinates(grid, options, region, known)
    if links is None and kind in (None, "matrix"):
        links = _matrix(grid, options, known)
    if links is None and kind is not None:
        needs = {
            "coordinates": "a column of labels, and columns called x and y or longitude and latitude",
            "matrix": "as many rows as columns, with the same labels along the top and down the side",
        }.get(kind, "a file in that format, and this is a table")
        raise InputError(f"{grid.name}: --neighbour-format {kind} needs {needs}.")
    links = links or _edges(grid, known)
    links.notices[:0] = grid.notices
    return links


def _drop_notes(grid: Grid, known: Collection[str]) -> None:
    """Leave out comments, rules such as ---, and notes or totals at the end."""
    rows = [
        (line, cells)
        for line, cells in grid.rows
        if to_label(cells[0]) in known
        or not (is_comment(cells) or all(re.fullmatch("[-= ]*", str(cell)) for cell in cells))
    ]
    while len(rows) > 1 and is_footer(rows[-1][1]):
        line, cells = rows[-1]
        if to_label(cells[0]) in known or to_label(_cell(cells, 1)) in known or cells[0] in rows[0][1]:
            break
        grid.notices.append(f"{grid.name}: left out line {line} as a note or total ({shown(cells[0])}).")
        rows.pop()
    grid.rows = rows


def _cell(cells: list[Any], position: int) -> Any:
    return cells[position] if position < len(cells) else ""


def _trimmed(cells: list[Any]) -> list[str]:
    labels = [to_label(cell) for cell in cells]
    while labels and not labels[-1]:
        labels.pop()
    return labels


def _named_row(grid: Grid, choices: Sequence[tuple]) -> tuple[int, list[str], tuple] | None:
    """The first row that holds the two names of one of the choices: its index, its keys and that choice."""
    for start, (_, cells) in enumerate(grid.rows[: 1 if grid.has_header else HEAD_ROWS]):
        keys = [name_key(cell) for cell in cells[:100]]
        for choice in choices:
            if choice[0] in keys and choice[1] in keys:
                return start, keys, choice
    return None


def names_ends(keys: Collection[Any]) -> bool:
    """Whether these are the headers of an edge list."""
    return any(set(ends) <= set(map(name_key, keys)) for ends in _ENDS)


def _named_ends(grid: Grid) -> tuple[int, list[str], tuple] | None:
    return _named_row(grid, _ENDS)


def _edges(grid: Grid, known: Collection[str]) -> Links:
    links = Links(grid.name, once=True)
    if named := _named_ends(grid):
        start, header = named[0] + 1, grid.rows[named[0]][1]
        first, second = (locate(header, name, grid.name) for name in named[2])
    else:
        start, header = _first_link(grid, known)
        first, second = _label_columns(grid, start, header, known)
    header = _trimmed(header)
    body = [row for row in grid.rows[start:] if _trimmed(row[1]) != header]
    weight = next((i for i, cell in enumerate(header) if name_key(cell) in _WEIGHTS), None)
    if weight in (first, second):
        raise InputError(f"{grid.name} needs two columns of labels beside the weights: region and neighbour.")
    if not header and any(len(_trimmed(cells)) > 2 for _, cells in body):
        weight = 2
    if weight is None and (rest := [n for i, n in enumerate(header) if n and i not in (first, second)]):
        links.notices.append(
            f"{grid.name}: ignored {listed(rest)}. A column of weights must be called 'weight'."
        )
    width = len(header) or 3
    weights = np.ones(len(body))
    if weight is not None:
        weights = grid.numbers([_cell(c, weight) for _, c in body], [line for line, _ in body], "the weight")
    na_is_label = "NA" in known or any(to_label(_cell(cells, first)) == "NA" for _, cells in body)
    for (line, cells), value in zip(body, weights.tolist(), strict=True):
        if len(cells) > width and len(_trimmed(cells)) > width:
            raise InputError(
                f"{grid.name}, line {line} has {len(_trimmed(cells))} cells, where {width} are expected. "
                "An edge list has one link a line: region,neighbour or region,neighbour,weight. Put labels "
                "that hold the separator in quotation marks, or name another format with --neighbour-format."
            )
        ours, theirs = to_label(_cell(cells, first)), to_label(_cell(cells, second))
        if theirs and (theirs != "NA" or na_is_label):
            links.add(ours, theirs, value, line)
        else:
            links.add_region(ours, line)
    if not header and not links.entries and not links.regions & set(known):
        raise InputError(
            f"{grid.name} holds no links. An edge list has one link a line, as region,neighbour; "
            "name another format with --neighbour-format."
        )
    _refuse_lists(links, known)
    return links


def _label_columns(grid: Grid, start: int, header: list[Any], known: Collection[str]) -> list[int]:
    """The two ends of a link under a header that does not name them: the columns that hold the regions."""
    ends = [i for i, cell in enumerate(header) if name_key(cell) not in ("", "unnamed: 0", *_WEIGHTS)]
    if len(ends) < 3:
        return ends if len(ends) == 2 else [0, 1]
    alike = {likeness_key(label) for label in known}
    held = {i: {to_label(_cell(cells, i)) for _, cells in grid.rows[start:]} for i in ends}
    hits = {i: len(alike.intersection(map(likeness_key, held[i]))) for i in ends}
    first, second, third = sorted(ends, key=lambda i: -hits[i])[:3]
    if 2 * hits[third] >= hits[second]:
        raise InputError(
            f"{grid.name}: cannot tell which two of {listed(_trimmed(header))} hold the data's regions. In "
            "an edge list, call them region and neighbour; or name another format with --neighbour-format."
        )
    return sorted((first, second))


def _refuse_lists(links: Links, known: Collection[str]) -> None:
    """A cell that lists several regions would otherwise become one new region."""
    for _, second, _, line in links.entries:
        if second not in known and all(part in known for part in re.split(r"[,;|] ?| ", second)):
            raise InputError(
                f"{links.place(line)}: {shown(second)} lists several neighbours. Give one link a line."
            )


def _first_link(grid: Grid, known: Collection[str]) -> tuple[int, list[Any]]:
    """Where the links start, and the header if there is one, when its names are none that we know."""
    if grid.has_header:
        return 1, grid.rows[0][1]
    uses = Counter(to_label(cell) for _, cells in grid.rows for cell in cells[:2])
    alike = {likeness_key(label) for label in known}
    start = 0
    for index, (_, cells) in enumerate(grid.rows[:HEAD_ROWS]):
        ends = [label for cell in cells[:2] if (label := to_label(cell))]
        if any(likeness_key(end) in alike or uses[end] > 1 for end in ends):
            start = index
            break
    # Numbers are never a header, so a first link between two regions without rows is kept.
    while start and all(cell.isdigit() for cell in _trimmed(grid.rows[start - 1][1])[:2]):
        start -= 1
    if not start or len(_trimmed(grid.rows[start - 1][1])) < 2:
        return start, []
    line, header = grid.rows[start - 1]
    grid.notices.append(f"{grid.name}: took line {line} ({listed(_trimmed(header))}) as the header.")
    return start, header


def _matrix(grid: Grid, options: NeighbourOptions, known: Collection[str]) -> Links | None:
    rows = _labels_first(grid, known)
    side = [to_label(cells[0]) for _, cells in rows]
    for start, (line, cells) in enumerate(rows[: 1 if grid.has_header else HEAD_ROWS]):
        top, below, body = _trimmed(cells), side[start + 1 :], rows[start + 1 :]
        if len(top) < 2 or len(body) < 2:
            continue
        if not grid.has_header and _is_bare(rows[start:], options):
            if options.labels is None:
                raise InputError(
                    f"{grid.name} looks like a matrix without labels. Give them with --neighbour-labels; "
                    "or if it lists links, add --neighbour-format edges."
                )
            numbers = [str(i + 1) for i in range(len(top))]
            return _cells(grid, numbers, numbers, rows[start:], 0)
        widest = max(len(_trimmed(c)) for _, c in body[:20])
        # R leaves out the corner cell; a frame saved without its index has no labels down the side.
        if len(top) == len(body) and top[0] and len(set(top)) == len(top):
            if set(top) == set(below) and widest > len(top) and not _is_edge_list(top, body):
                return _cells(grid, top, below, body, 1)
            if widest == len(top) and _is_bare(body, options) and set(top) & set(known):
                return _cells(grid, top, top, body, 0)
        spelt = {name_key(label): label for label in below} | {label: label for label in below}
        across = [spelt.get(label) or spelt.get(name_key(label), label) for label in top[1:]]
        if across in ([f"V{i + 1}" for i in range(len(below))], [f"X{label}" for label in below]):
            across = below  # R's names for columns that have none, or that are numbers
        shared = len({likeness_key(label) for label in across} & {likeness_key(label) for label in below})
        certain = options.format == "matrix" or not top[0]
        if len(across) < 2 or 2 * shared <= max(len(across), len(set(below))):
            continue
        if len(across) == 2 and not certain and (top[0] in known or top[0] in below or len(body) != 2):
            continue
        if sorted(across) != sorted(below) or len(set(across)) != len(across):
            repeated = [n for labels in (across, below) for n, uses in Counter(labels).items() if uses > 1]
            raise InputError(
                f"{grid.name}, line {line}: a matrix needs each label once along the top and once down "
                f"the side. Not so: {listed(in_order([*set(across) ^ set(below), *repeated]))}."
            )
        return _cells(grid, across, below, body, 1)
    return None


def _labels_first(grid: Grid, known: Collection[str]) -> list[Row]:
    """A matrix with its labels moved to the first column and without columns of remarks; else all rows."""
    for start, (_, header) in enumerate(grid.rows[:5]):  # the header, below any title
        top, body = _trimmed(header), grid.rows[start + 1 :]
        if not 2 < len(body) <= len(top):
            continue
        is_named = set(top).__contains__
        for side in range(len(header) + 1):  # a workbook leaves out an empty corner at the end
            labels = set(takewhile(is_named, (to_label(_cell(c, side)) for _, c in body)))
            if len(labels) < len(body) or to_label(_cell(header, side)) in labels:
                continue
            kept = [i for i, label in enumerate(top) if label in labels]
            others = [i for i in range(len(top)) if i != side and top[i] not in labels]
            # A further column of weights means that a row is missing.
            if any(top[i] in known or to_label(_cell(body[0][1], i))[:1].isdigit() for i in others):
                continue
            if side or others:
                return [(line, [_cell(c, i) for i in (side, *kept)]) for line, c in grid.rows[start:]]
    return grid.rows


def _is_edge_list(top: list[str], body: list[Row]) -> bool:
    return len(top) == 2 and any(
        to_label(cells[1]) in top and not to_label(cells[1]).isdigit() for _, cells in body
    )


def _is_bare(rows: list[Row], options: NeighbourOptions) -> bool:
    """Whether the rows are a square of numbers. Without the flag, its diagonal must be all 0 or all 1."""
    if any(len(cells) < len(rows) for _, cells in rows) or len(_trimmed(rows[0][1])) != len(rows):
        return False
    if not all(re.fullmatch(r"[\d.,eE+-]+", label) for label in _trimmed(rows[0][1])):
        return False
    diagonal = {likeness_key(to_label(cells[i]).split("e")[0]) for i, (_, cells) in enumerate(rows)}
    if options.format == "matrix":
        return len(diagonal) == 1
    return diagonal == {"0"} or (diagonal == {"1"} and len(rows) > 3)


def _cells(grid: Grid, across: list[str], down: list[str], body: list[Row], skip: int) -> Links:
    links = Links(grid.name)
    entries = []
    for label, (line, cells) in zip(down, body, strict=True):
        links.add_region(label, line)
        if any(to_label(cell) for cell in cells[skip + len(across) :]):
            raise InputError(f"{grid.name}, line {line} has more cells than the matrix has columns.")
        row = zip(across, cells[skip:], strict=False)
        entries += [(label, other, cell, line) for other, cell in row if cell not in ("0", "0.0", "", 0)]
        limits.check_links(grid.name, len(entries))
    weights = grid.numbers([entry[2] for entry in entries], [entry[3] for entry in entries], "a weight")
    for (label, other, _, line), weight in zip(entries, weights.tolist(), strict=True):
        if weight and not np.isnan(weight):
            links.add(label, other, weight, line)
    position = {label: i for i, label in enumerate(down)}
    # Half a matrix states each pair once.
    links.once = len({position[a] < position[b] for a, b, _, _ in links.entries if a != b}) == 1 and any(
        len(cells) < skip + len(across) or "" in map(to_label, cells[skip : skip + len(across)])
        for _, cells in body
    )
    if len(down) > 4 and len(links.entries) >= len(down) * (len(down) - 1) and len(set(weights)) > 2:
        links.notices.append(
            f"{grid.name} links every region to every other. Larger values tie regions more closely, "
            "so they must not be distances."
        )
    return links


def _coordinates(
    grid: Grid, options: NeighbourOptions, region: str | None, known: Collection[str]
) -> Links | None:
    named = _named_row(grid, _AXES)
    if named is None:
        return None
    start, keys, (east, north, geographic) = named
    header, body = grid.rows[start][1], grid.rows[start + 1 :]
    axes = [locate(header, name, grid.name) for name in (east, north)]
    others = [i for i in range(len(keys)) if i not in axes and (keys[i] or i == 0)]
    is_matrix = {name_key(cells[0]) for _, cells in body} == set(keys[1:])
    if not others or (options.format is None and is_matrix):
        return None
    if options.format is None and east == "x" and {to_label(header[i]) for i in axes} & set(known):
        return None  # a link between regions called x and y
    columns = {to_label(header[i]): [to_label(_cell(cells, i)) for _, cells in body] for i in others}
    column = choose_id(columns, options, region, known, grid.name, grid.notices)
    lines = [line for line, _ in body]
    x, y = (grid.numbers([_cell(cells, i) for _, cells in body], lines, to_label(header[i])) for i in axes)
    return point_links(grid.name, columns[column], x, y, geographic, options.nearest, lines)
