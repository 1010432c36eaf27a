"""Checks on the parts that columns play, which need no data."""

import csv
from collections.abc import Collection, Iterable, Mapping

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES, Family
from bsmmr.inputs import limits
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.labels import listed, name_key, shown, suggest, to_label

_AMOUNTS = ("--weight", "--trials", "--exposure", "--offset")
_NOT_A_WEIGHT = (
    " But if a row stands for so many equal rows, as in a frequency table, give the column as --frequency: "
    "{size} is only for a response that counts events among so many. Leave a survey's sampling weights out."
)


def roles(columns: Columns) -> list[tuple[str, str]]:
    """Every column in use, as (flag, name)."""
    named = [
        ("--response", columns.response),
        ("--region", columns.region),
        *(("--increasing", name) for name in columns.increasing),
        *(("--decreasing", name) for name in columns.decreasing),
        *(("--linear", name) for name in columns.linear),
        *(("--smooth", name) for name in columns.smooth),
        *(("--group", name) for name in columns.group),
        ("--time", columns.time),
        ("--weight", columns.weight),
        ("--trials", columns.trials),
        ("--exposure", columns.exposure),
        ("--offset", columns.offset),
        ("--frequency", columns.frequency),
    ]
    return [(flag, name) for flag, name in named if name is not None]


def numeric_columns(columns: Columns, categorical: Collection[str]) -> list[str]:
    """The columns that are read as numbers, given the linear ones that are not."""
    return [
        name
        for flag, name in roles(columns)
        if flag not in ("--region", "--group") and not (flag == "--linear" and name in categorical)
    ]


def skip_roles(rules: Iterable[str], used: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """The further columns that --skip names."""
    taken = {name_key(name) for _, name in used}
    names = {name_key(name): name for rule in rules for name in [rule.partition("=")[0]]}
    return [("--skip", name) for key, name in names.items() if key not in taken]


def to_order(given: object) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """`Columns.order` from a dict of lists of labels, or from texts like "grade=low,medium,high"."""
    if given is None or isinstance(given, str):
        given = [given] if given else []
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, Iterable) and all(isinstance(text, str) and "=" in text for text in given):
        pairs = [text.split("=", 1) for text in given]
    else:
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


def check_columns(columns: Columns) -> None:
    if not isinstance(columns.family, str) or columns.family not in FAMILIES:
        raise InputError(
            f"--family is {columns.family!r}; choose from {', '.join(FAMILIES)}."
            + suggest(str(columns.family), FAMILIES)
        )
    if columns.response is None:
        raise InputError("Name the column to be explained with --response.")
    if not columns.covariates:
        raise InputError("Name at least one monotone covariate with --increasing or --decreasing.")
    if len(columns.covariates) > limits.COVARIATES:
        raise InputError(
            f"There are {len(columns.covariates)} monotone covariates, and the limit is {limits.COVARIATES}. "
            "Move the others to --linear or --smooth."
        )
    taken = _flags_of(FAMILIES[columns.family])
    for flag, _ in roles(columns):
        if flag in _AMOUNTS and flag not in taken:
            # For a count, the flags that the family does take mean something else than a weight.
            instead = f", which takes {' and '.join(taken) or 'no such column'}."
            if flag == "--weight" and taken:
                instead += _NOT_A_WEIGHT.format(size=taken[0])
            raise InputError(
                f"{flag} needs --family {families_with(flag)}, but the family is {columns.family}{instead}"
            )
    seen: dict[str, str] = {}
    for flag, name in roles(columns):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{flag} is {name!r}; give the name of a column, as text.")
        # The size of a count may well explain its rate too.
        if flag in _AMOUNTS and seen.get(name) not in (
            "--response",
            "--region",
        ):
            continue
        if name in seen:
            parts = f"twice to {flag}" if seen[name] == flag else f"to both {seen[name]} and {flag}"
            raise InputError(f"The column {name!r} is given {parts}. Give each column one part.")
        seen[name] = flag
    _check_labels(columns)


def families_with(flag: str) -> str:
    """The families that take --trials, --exposure, --offset or --weight, in words."""
    *others, last = (name for name, family in FAMILIES.items() if flag in _flags_of(family))
    return f"{', '.join(others)} or {last}" if others else last


def _flags_of(family: Family) -> list[str]:
    # An offset is the logarithm of an exposure only where the exposure does nothing but scale the mean.
    offset = "offset" if family.size_role == "exposure" and family.whole else None
    return [
        f"--{role}" for role in (family.size_role, offset, "weight" if family.takes_weight else None) if role
    ]


def _check_labels(columns: Columns) -> None:
    if columns.event is not None and (not columns.event or columns.trials is not None):
        raise InputError(
            "--event takes one of the two labels of a binary response, and goes without --trials."
        )
    response = () if columns.event is not None else (columns.response,)
    free = [*response, *columns.covariates, *columns.linear, *columns.smooth, *filter(None, [columns.time])]
    for name, labels in columns.order:
        if name_key(name) not in map(name_key, free):
            raise InputError(
                f"--order names {shown(name)} twice, or it is no covariate of the model.{suggest(name, free)}"
            )
        free = [other for other in free if name_key(other) != name_key(name)]
        if len(labels) < 2 or len(set(labels)) < len(labels) or "" in labels:
            raise InputError(
                f"--order gives {listed(labels) or 'nothing'} for {shown(name)}. "
                "List two or more labels from low to high, each once, with commas between."
            )
