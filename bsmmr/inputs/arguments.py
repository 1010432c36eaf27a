"""What users may give for a part of the model, brought into the one form that is stored."""

import csv
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.cells.spans import read_span
from bsmmr.inputs.labels import shown, to_label, value_key


def to_names(key: str, names: str | Iterable[str] | None) -> tuple[str, ...]:
    if names is None or isinstance(names, str):
        return () if names is None else (names,)
    if isinstance(names, set | frozenset):  # its order, and so the fit, would change from run to run
        return tuple(sorted(names))
    if not isinstance(names, Iterable):
        raise InputError(f"{key} is {names!r}; it must be a column name or a list of them.")
    return tuple(names)


def to_event(key: str, label: object) -> str | None:
    return None if label is None else to_label(label)


def to_flag(key: str, given: object) -> bool:
    if not isinstance(given, bool | np.bool_ | None):
        raise InputError(f"{key} is {given!r}; it must be True or False.")
    return bool(given)


def assignments(given: object, last: bool = False) -> list[tuple[Any, Any]] | None:
    """The items of a dict, or of texts like "name=value", which are cut at their first or `last` sign."""
    if given is None or isinstance(given, str):
        given = [given] if given else []
    if isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, Iterable) and all(isinstance(text, str) and "=" in text for text in given):
        return [(text.rpartition("=") if last else text.partition("="))[::2] for text in given]
    return None


def to_order(key: str, given: object) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """From a dict of lists of labels, or from texts like "grade=low,medium,high"."""
    pairs = assignments(given)
    if pairs is None:
        raise InputError(
            f"--order is {given!r}; name the column and its labels, as in grade=low,medium,high."
        )
    order = []
    for name, labels in pairs:
        if isinstance(labels, str):
            labels = next(csv.reader([to_label(labels)], skipinitialspace=True))
        if isinstance(labels, set | frozenset) or not isinstance(labels, Iterable):
            raise InputError(f"--order gives {labels!r} for {shown(name)}; list its labels from low to high.")
        order.append((to_label(name), tuple(map(to_label, labels))))
    return tuple(sorted(order))


def to_lags(key: str, given: object) -> tuple[tuple[str, int], ...]:
    """From a dict of numbers, or from texts like "temperature=21"."""
    pairs = assignments(given, last=True)
    if pairs is None:
        raise InputError(f"--lags is {given!r}; name the column and its lags, as in temperature=21.")
    lags = []
    for name, number in pairs:
        if isinstance(number, str) and number.strip().isdecimal():
            number = int(number)
        if (
            isinstance(number, bool)
            or not isinstance(number, Integral)
            or not 0 <= int(number) <= limits.LAGS
        ):
            raise InputError(
                f"--lags gives {number!r} for {shown(name)}; it must be a whole number of periods, "
                f"from 0 to {limits.LAGS}."
            )
        lags.append((to_label(name), int(number)))
    return tuple(sorted(lags))


def to_intervals(key: str, given: object) -> tuple[tuple[str, str], ...]:
    """From a dict of pairs or texts, or from texts like "Suppressed=0-9" and "99=>=99"."""
    pairs = assignments(given)
    if pairs is None:
        raise InputError(f"--interval-code is {given!r}; name a word and its interval, as in Suppressed=0-9.")
    codes: dict[str, tuple[str, str]] = {}
    for word, span in pairs:
        while not isinstance(given, Mapping) and "=" in span and read_span(span) is None:  # as in <=LOD=0-1
            more, _, span = span.partition("=")
            word += f"={more}"
        word = to_label(word)
        if value_key(word) in codes:
            raise InputError(f"--interval-code names {shown(word)} twice. Drop one.")
        codes[value_key(word)] = word, _interval(word, span)
    return tuple(sorted(codes.values()))


def _interval(word: str, given: object) -> str:
    text = to_label(given)
    if (
        isinstance(given, tuple | list)
        and len(given) == 2
        and all(isinstance(end, Real | None) for end in given)
    ):
        low, high = ("" if end is None or np.isinf(end) else to_label(end) for end in given)
        text = f"{low}-{high}" if low and high else f">={low}" if low else f"<={high}"
    span = read_span(text)
    try:
        ends = [float(end) for end in span[:2] if end] if span else []
    except ValueError:
        ends = []
    if not ends or max(map(abs, ends)) > limits.MAGNITUDE:
        raise InputError(
            f"--interval-code gives {given!r} for {shown(word)}. Give two ends or a limit in plain numbers, "
            "such as 0-9, 0-0.6 or >100. For a word that means 0, use --zero."
        )
    if ends != sorted(ends):
        raise InputError(
            f"--interval-code gives {text} for {shown(word)}, whose ends are reversed. "
            "Write the lower end first."
        )
    return text
