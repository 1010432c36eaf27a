"""Labels and names: their one spelling, their order, and how messages show them."""

import datetime
import difflib
import re
import shlex
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from numbers import Integral, Real

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def to_label(value: object) -> str:
    """A cell as text, empty if missing. 7, 7.0 and " 7" are all "7"; "07" and "NA" stay as they are."""
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize("NFC", value.translate(_INVISIBLE))
        return " ".join(value.split())
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        number = float(value)
        return "" if number != number else str(int(number)) if number.is_integer() else str(value)
    if isinstance(value, bytes):
        return to_label(value.decode("utf-8", "replace"))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return to_label(str(value))


def name_key(name: object) -> str:
    """What two spellings of one header have in common."""
    return to_label(to_label(name).replace("_", " ")).casefold()


def value_key(label: str) -> str:
    """What a cell has in common with the value that a user types for it: Yes with yes, and 2.0 with 2."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", label).casefold())


def likeness_key(label: str) -> str:
    """What is left of a label without its case, accents, punctuation and padding zeros."""
    if number := re.fullmatch(r"([+-]?)0*(\d+)(?:[.,]0+)?", label):
        return number[1].strip("+") + number[2]
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", label.casefold()) if not unicodedata.combining(c)
    )
    return (
        "".join(
            f"<{part.lstrip('0')}>" if part[0].isdigit() else part
            for part in re.findall(r"\d+|[^\W\d_]+", plain)
        )
        or label
    )


def twins(labels: Iterable[str], things: str) -> list[str]:
    """A notice, if some labels may be spellings of one another."""
    groups = defaultdict(list)
    for label in labels:
        groups[likeness_key(label)].append(label)
    alike = [" and ".join(map(shown, group[:3])) for group in groups.values() if len(group) > 1]
    return [f"These look alike, but count as different {things}: {'; '.join(alike[:8])}."] if alike else []


def in_order(labels: Iterable[str]) -> list[str]:
    """Distinct labels as people sort them, with 2 before 10."""

    def key(label: str) -> tuple[list[tuple[int, str]], str]:
        parts = re.split(r"([0-9]+)", label.casefold())
        return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)], label

    return sorted(set(labels), key=key)


def shown(value: object) -> str:
    """A value in quotes, cut short if long."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], most: int = 8) -> str:
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(shown(item) for item in items[:most]) + rest


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def flag(name: str, value: str) -> str:
    """A flag with its value, ready to paste into a shell."""
    return f"{name} {shlex.quote(value)}"


def nearest(name: str, choices: Iterable[str], cutoff: float = 0.5) -> str | None:
    by_key = {name_key(choice): choice for choice in choices}
    close = difflib.get_close_matches(name_key(name), by_key, n=1, cutoff=cutoff)
    return by_key[close[0]] if close else None


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing where no choice is close."""
    close = nearest(name, choices)
    return "" if close is None else f" Did you mean {shown(close)}?"
