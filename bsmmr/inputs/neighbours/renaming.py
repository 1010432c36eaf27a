"""The user's labels for regions that a neighbour file only numbers."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any
from unicodedata import normalize

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.files.delimited import NO_SEPARATOR
from bsmmr.inputs.files.text import read_bytes
from bsmmr.inputs.labels import counted, in_order, listed, name_key, to_label
from bsmmr.inputs.neighbours.files import read_grid
from bsmmr.inputs.neighbours.links import Links
from bsmmr.inputs.options import ReadOptions

_FRACTION = re.compile(r"(\.0*)?([eE]\+?0+)?$")
_FORMS = "Give one label a line in the order of the numbers, or two columns: number,label."


def rename(links: Links, given: Any, read: ReadOptions, known: Collection[str]) -> Links:
    place = "--neighbour-labels"
    if isinstance(given, str | os.PathLike):
        place = f"{given} (--neighbour-labels)"
        given = _read_labels(given, links, read, known)
    if isinstance(given, Mapping):
        names = {to_label(number): to_label(label) for number, label in given.items()}
    elif (
        isinstance(given, Iterable)
        and not isinstance(given, set | frozenset)
        and getattr(given, "ndim", 1) == 1
    ):
        names = _by_position([to_label(label) for label in given], links, place)
    else:
        raise InputError(f"{place} is a {type(given).__name__}. Give a path, a list in order, or a dict.")
    if lacking := in_order(number for number in links.regions if not names.get(number)):
        raise InputError(f"{place} has no label for {listed(lacking)} of {links.name}. {_FORMS}")
    if repeated := [label for label, uses in Counter(names[n] for n in links.regions).items() if uses > 1]:
        raise InputError(
            f"{place} gives {listed(repeated)} to more than one region. Each needs its own label."
        )
    return replace(
        links,
        numbered=False,
        regions={names[number] for number in links.regions},
        entries=[
            (names[first], names[second], weight, line) for first, second, weight, line in links.entries
        ],
        shapes=links.shapes and {names[number]: shape for number, shape in links.shapes.items()},
    )


def _by_position(labels: list[str], links: Links, place: str) -> dict[str, str]:
    """Numbers count from 0 if there is a 0, else from 1 if the last is there. Edge lists may omit some."""
    first = 0 if "0" in links.regions else 1
    names = {str(number): label for number, label in enumerate(labels, first)}
    complete = len(labels) == len(links.regions)
    if not links.regions <= set(names) or not (
        complete or (not links.numbered and str(len(labels)) in links.regions)
    ):
        raise InputError(
            f"{place} has {counted(len(labels), 'label')}, but {links.name} has {len(links.regions):,} "
            f"regions ({listed(in_order(links.regions), 3)}). {_FORMS}"
        )
    return names


def _read_labels(
    path: str | os.PathLike, links: Links, read: ReadOptions, known: Collection[str]
) -> dict[str, str] | list[str]:
    content = read_bytes(path, limits.NEIGHBOUR_FILE_BYTES)
    grid = read_grid(content, str(path), read, None, known)
    rows = [[to_label(cell) for cell in cells[:20]] for _, cells in grid.rows]
    width = max(map(len, rows), default=0)
    columns = [[row[i] if i < len(row) else "" for row in rows] for i in range(width)]
    numerals = [
        [n if n in links.regions else _FRACTION.sub("", normalize("NFKC", n)) for n in cells]
        for cells in columns
    ]
    # Where both columns hold the numbers, the key is the one called "number", or else the first.
    keys = [i for i in range(width) if 2 * len(links.regions.intersection(numerals[i])) > len(links.regions)]
    key = max(keys, key=lambda i: name_key(columns[i][0]) == "number", default=None)
    fits = {j: len(set(columns[j]).intersection(known)) for j in range(width) if j != key and any(columns[j])}
    if key is not None and fits and (any(fits.values()) or grid.separator != " "):
        links.notices += grid.notices
        numbers, labels = numerals[key], columns[max(fits, key=fits.__getitem__)]
        if repeated := [n for n, uses in Counter(numbers).items() if uses > 1 and n in links.regions]:
            raise InputError(
                f"{path} (--neighbour-labels) lists the number {listed(repeated)} more than once."
            )
        return dict(zip(numbers, labels, strict=True))
    if grid.separator is not None and sum(map(any, columns)) > 1:
        grid = read_grid(content, str(path), read, None, known, NO_SEPARATOR)  # labels hold commas or spaces
    links.notices += grid.notices
    labels = [to_label(cells[0]) for _, cells in grid.rows]
    extra = len(labels) - len(links.regions)
    if extra > 0 and not set(labels[:extra]).intersection(known) and (extra == 1 or labels[extra] in known):
        links.notices.append(f"{path}: took {listed(labels[:extra])} as a heading, not as a label.")
        return labels[extra:]
    return labels
