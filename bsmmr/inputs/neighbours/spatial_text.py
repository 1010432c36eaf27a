"""The text formats of spatial software: GAL, GWT, R-INLA graphs and WinBUGS lists."""

import io
import re
from collections.abc import Callable

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.labels import counted, shown, to_label
from bsmmr.inputs.neighbours.links import Links

Line = tuple[int, list[str]]  # its number and its words

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_VECTOR = re.compile(r"""["'`]?([\w.]{1,40})["'`]?\s*(?:=|<-)\s*(?:c\s*\(([^()]*)\)|([\d.:L]+))""")
_CUT_SHORT = "The file seems cut short or edited; export it again."


def recognise(text: str) -> str | None:
    """The format of a file whose name does not give it, if it is one of these."""
    if re.search(r"""\badj["'`]?\s*(=|<-)\s*c\s*\(""", text):
        return "winbugs"
    lines = _lines(text[:20_000], "")
    if len(lines) < 2 or not re.fullmatch(r"[0-9]+|0 [0-9]+ \S.* \S+", " ".join(lines[0][1])):
        return None
    if len(lines[1][1]) < 2 or not re.fullmatch("[0-9]+", lines[1][1][1]):
        return None
    for kind in ("gal", "inla", "gwt"):
        try:
            links = READERS[kind](text, "")
        except InputError:
            continue
        # A damaged R-INLA graph can pass for GWT, with its counts as neighbours.
        if kind != "gwt" or all(first != second for first, second, _, _ in links.entries):
            return kind
    return "gal" if len(lines[1][1]) == 2 else "inla" if len(lines[0][1]) == 1 else "gwt"


def _lines(text: str, name: str) -> list[Line]:
    lines, count = [], 0
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        words = []
        for word in _WORD.finditer(line):
            words.append(to_label(word[2] or word[1]))
            count += 1
            limits.check_links(name, count // 3)  # no format spends more than three words on a link
        if words and not words[0].startswith("#"):
            lines.append((number, words))
    return lines


def _whole(word: str, place: str, meaning: str) -> int:
    if not re.fullmatch("[0-9]{1,12}", word):
        raise InputError(
            f"{place}: expected {meaning}, but found {shown(word)}. Correct it, or check --neighbour-format."
        )
    return int(word)


def _declared_regions(lines: list[Line], links: Links) -> int:
    """From GeoDa's header: either the count alone, or 0, the count, the map and its key."""
    if not lines:
        raise InputError(f"{links.name} is empty.")
    number, words = lines[0]
    word = words[1] if len(words) > 1 and words[0] == "0" else words[0]
    count = _whole(word, links.place(number), "the number of regions")
    limits.check_regions(links.name, count)
    return count


def _check_records(links: Links, records: set[str], declared: int) -> None:
    if len(records) != declared:
        raise InputError(
            f"{links.name} declares {counted(declared, 'region')}, but describes {len(records):,}. "
            + _CUT_SHORT
        )
    for first, second, _, line in links.entries:
        if second not in records:
            raise InputError(
                f"{links.place(line)}: {shown(first)} has the neighbour {shown(second)}, which is not "
                "one of the file's regions. Correct it."
            )


def _add_record(links: Links, records: set[str], label: str, line: int) -> None:
    if label in records:
        raise InputError(
            f"{links.place(line)}: the region {shown(label)} is described twice. Remove one entry."
        )
    records.add(label)
    links.add_region(label, line)


def read_gal(text: str, name: str) -> Links:
    links, lines = Links(name), _lines(text, name)
    declared = _declared_regions(lines, links)
    records: set[str] = set()
    rest = iter(lines[1:])
    for number, words in rest:
        if len(words) != 2:
            raise InputError(
                f"{links.place(number)}: expected a region and its number of neighbours, but found "
                f"{shown(' '.join(words))}. Put labels with spaces in quotation marks, "
                "or check --neighbour-format."
            )
        count = _whole(words[1], links.place(number), "a number of neighbours")
        _add_record(links, records, words[0], number)
        others: list[str] = []
        while len(others) < count and (following := next(rest, None)):
            others += following[1]
        if len(others) != count:
            raise InputError(
                f"{links.place(number)}: {shown(words[0])} should have {counted(count, 'neighbour')}, "
                f"but the list below it has another length. {_CUT_SHORT}"
            )
        for other in others:
            links.add(words[0], other, 1.0, number)
    _check_records(links, records, declared)
    return links


def read_gwt(text: str, name: str) -> Links:
    links, lines = Links(name), _lines(text, name)
    declared = None
    if not lines or len(lines[0][1]) != 3 or not re.fullmatch(r"[\d.,eE+-]+", lines[0][1][2]):
        declared = _declared_regions(lines, links)
        lines = lines[1:]
    for number, words in lines:
        if len(words) != 3:
            raise InputError(
                f"{links.place(number)}: expected a region, a neighbour and a weight, but found "
                f"{shown(' '.join(words))}. Correct it, or check --neighbour-format."
            )
        links.add(words[0], words[1], words[2].replace(",", "."), number)
    if declared is not None and len(links.regions) > declared:
        raise InputError(
            f"{name} declares {counted(declared, 'region')}, but has {len(links.regions):,}. {_CUT_SHORT}"
        )
    if declared is not None and len(links.regions) < declared:
        links.notices.append(
            f"{name} declares {declared:,} regions, but links only {len(links.regions):,}. "
            "The others are islands, unless the file is cut short."
        )
    return links


def read_inla(text: str, name: str) -> Links:
    """R-INLA reads a stream of numbers, wherever the lines break."""
    links = Links(name, numbered=True)
    words = iter([(number, word) for number, line in _lines(text, name) for word in line])

    def take(meaning: str) -> tuple[int, int]:
        if (found := next(words, None)) is None:
            raise InputError(f"{name} ends where {meaning} should follow. {_CUT_SHORT}")
        return found[0], _whole(found[1], links.place(found[0]), meaning)

    declared = take("the number of regions")[1]
    limits.check_regions(name, declared)
    records: set[str] = set()
    for _ in range(declared):
        line, region = take("the number of a region")
        if region > declared:
            raise InputError(
                f"{links.place(line)}: there is no region {region} among {declared}. {_CUT_SHORT}"
            )
        _add_record(links, records, str(region), line)
        for _ in range(take("a number of neighbours")[1]):
            links.add(str(region), str(take(f"a neighbour of region {region}")[1]), 1.0, line)
    if extra := next(words, None):
        raise InputError(
            f"{links.place(extra[0])}: more follows the {declared} regions declared. {_CUT_SHORT}"
        )
    _check_records(links, records, declared)
    return links


def read_winbugs(text: str, name: str) -> Links:
    """The vectors num, adj and optionally weights, as GeoBUGS and spdep write them."""
    links = Links(name, numbered=True)
    vectors = {key.lower(): many or one for key, many, one in _VECTOR.findall(re.sub("#[^\r\n]*", "", text))}
    for key in ("num", "adj", *re.findall(r"\b(weights)\s*=\s*c\s*\(", text)):
        if key not in vectors:
            raise InputError(f"{name} has no complete vector {key} = c(...). {_CUT_SHORT}")
    counts, others = (
        [_whole(word, f"{name}, {key}", "a whole number") for word in _items(vectors[key], name)]
        for key in ("num", "adj")
    )
    weights = _items(vectors["weights"], name) if "weights" in vectors else ["1"] * len(others)
    if len(weights) == len(others):  # spdep marks an island by the neighbour 0
        weights = [weight for weight, other in zip(weights, others, strict=True) if other]
    others = [other for other in others if other]
    if not sum(counts) == len(others) == len(weights):
        raise InputError(
            f"{name}: num adds up to {sum(counts):,}, adj has {len(others):,} entries, and there are "
            f"{len(weights):,} weights. These must agree. {_CUT_SHORT}"
        )
    entries = zip(others, weights, strict=True)
    for region, count in enumerate(counts, 1):
        links.add_region(str(region))
        for _ in range(count):
            other, weight = next(entries)
            links.add(str(region), str(other), weight)
    _check_records(links, {str(i + 1) for i in range(len(counts))}, len(counts))
    return links


def _items(vector: str, name: str) -> list[str]:
    """The items of an R vector, where 3L is 3 and 1:3 is 1, 2, 3."""
    items: list[str] = []
    for word in vector.replace(",", " ").replace("L", "").split():
        if span := re.fullmatch("([0-9]{1,5}):([0-9]{1,5})", word):
            step = 1 if int(span[1]) <= int(span[2]) else -1
            items += map(str, range(int(span[1]), int(span[2]) + step, step))
        else:
            items.append(word)
        limits.check_links(name, len(items))
    return items


READERS: dict[str, Callable[[str, str], Links]] = {
    "gal": read_gal,
    "gwt": read_gwt,
    "inla": read_inla,
    "winbugs": read_winbugs,
}
