"""What users may give for a part of the model, brought into the one form that is stored."""

import csv
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.labels import shown, to_label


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
