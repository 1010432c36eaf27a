"""One cell that gives limits in place of a number, such as <5, 20+, 1-9 or (10, 20]."""

import re
from typing import NamedTuple

from bsmmr.inputs.cells.amounts import plain, read_amount

_LONGEST = 80
# Each pattern, whether it gives the upper end, and whether that end itself is ruled out.
_LIMITS = (
    (
        r"(?:<=|=<|[≤≦]|up to|at most|no more than) ?(.+)|(.+) (?:or|and) (?:less|fewer|under|below)",
        True,
        False,
    ),
    (r"(?:<|under|below|(?:less|fewer) than) ?(.+)", True, True),
    (
        r"(?:>=|=>|[≥≧]|at least) ?(.+)|(.+) (?:or|and) (?:more|over|above|older|up)|(.+?) ?\+(\D*)",
        False,
        False,
    ),
    (r"(?:>|over|above|(?:more|greater) than) ?(.+)", False, True),
)
_BRACKETS = re.compile(r"([(\[])(.+?)(?:, |; ?|,(?!.*[,;]))(.+)([)\]])")
_THROUGH = re.compile(r" ?(?:[-\u2010\u2014]|(?<= )to(?= )) ?", re.IGNORECASE)


class Span(NamedTuple):
    """The ends are as typed, with their marks and units. One that is missing is empty."""

    low: str
    high: str
    above: bool = False  # whether `low` itself is ruled out
    below: bool = False


def read_span(text: str) -> Span | None:
    """None for one number, such as 1e-5 or (1,200), and for anything else that gives no limits."""
    text = plain(text)
    if len(text) > _LONGEST or read_amount(text) is not None:
        return None
    for pattern, upper, strict in _LIMITS:
        if (found := re.fullmatch(pattern, text, re.IGNORECASE)) and _is_end(
            end := "".join(found.groups(""))
        ):
            return Span("", end, below=strict) if upper else Span(end, "", above=strict)
    if found := _BRACKETS.fullmatch(text):
        low, high = ("" if end.strip(" +-").lower() == "inf" else end.strip() for end in found.group(2, 3))
        if (low or high) and all(_is_end(end) for end in (low, high) if end):
            return Span(low, high, found[1] == "(", found[4] == ")")
    for cut in _THROUGH.finditer(text):
        low, high = text[: cut.start()], text[cut.end() :]
        if _is_end(low) and _is_end(high):
            unit = re.sub(
                r"^\D*\d(?:[\d.,' ]*\d)?(?:[eE][+-]?\d+)?", "", high
            )  # which 10-20 kg gives only once
            return Span(low + unit * low[-1].isdigit(), high)
    return None


def _is_end(text: str) -> bool:
    amount = read_amount(text)
    return amount is not None and not amount.bracketed and not text.endswith("-")
