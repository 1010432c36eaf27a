"""Checks on the parts that columns play, which need no data."""

from collections.abc import Collection, Iterable

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES, Family
from bsmmr.families.hazards import HazardFamily
from bsmmr.inputs import limits
from bsmmr.inputs.columns import PARTS, Columns, flag_of
from bsmmr.inputs.labels import listed, name_key, shown, suggest

_BY_FAMILY = ("--weight", "--trials", "--exposure")
_NOT_A_WEIGHT = (
    " But if a row stands for so many equal rows, as in a frequency table, give the column as --frequency: "
    "{size} is only for a response that counts events among so many. A survey's sampling weights are "
    "--survey-weight."
)
_OTHER_WEIGHTS = " Give a number of equal rows as --frequency, and a sampling weight as --survey-weight."


def roles(columns: Columns) -> list[tuple[str, str]]:
    """Every column in use, as (flag, name)."""
    return [(flag_of(role), name) for role, name in columns.named()]


def numeric_columns(columns: Columns, categorical: Collection[str]) -> list[str]:
    """The columns that are read as numbers, given those that may be but are not."""
    either = (name for name in columns.names(holds="either") if name not in categorical)
    wanted = {*columns.names(holds="numbers"), *either}
    return [name for name in columns.names() if name in wanted]


def skip_roles(rules: Iterable[str], used: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """The further columns that --skip names."""
    taken = {name_key(name) for _, name in used}
    names = {name_key(name): name for rule in rules for name in [rule.partition("=")[0]]}
    return [("--skip", name) for key, name in names.items() if key not in taken]


def check_columns(columns: Columns) -> None:
    if not isinstance(columns.family, str) or columns.family not in FAMILIES:
        raise InputError(
            f"--family is {columns.family!r}; choose from {', '.join(FAMILIES)}."
            + suggest(str(columns.family), FAMILIES)
        )
    if columns.response is None:
        raise InputError("Name the column to be explained with --response.")
    if not columns.covariates:
        raise InputError(
            "Name at least one monotone covariate with --increasing or --decreasing, or one that turns with "
            "--u-shaped or --peaked."
        )
    if len(columns.covariates) > limits.COVARIATES:
        raise InputError(
            f"There are {len(columns.covariates)} monotone covariates, and the limit is {limits.COVARIATES}. "
            "Move the others to --linear or --smooth."
        )
    taken = _flags_of(FAMILIES[columns.family])
    for flag, _ in roles(columns):
        if flag in _BY_FAMILY and flag not in taken:
            # For a count, the flags that the family does take mean something else than a weight.
            instead = f", which takes {' and '.join(taken) or 'no such column'}."
            if flag == "--weight":
                instead += _NOT_A_WEIGHT.format(size=taken[0]) if taken else _OTHER_WEIGHTS
            raise InputError(
                f"{flag} needs --family {families_with(flag)}, but the family is {columns.family}{instead}"
            )
    _check_sharing(columns)
    _check_labels(columns)
    _check_lags(columns)


def _check_sharing(columns: Columns) -> None:
    seen: dict[str, list[str]] = {}
    for role, name in columns.named():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{flag_of(role)} is {name!r}; give the name of a column, as text.")
        for other in seen.setdefault(name_key(name), []):
            if not (_may_share(role, other) or _may_share(other, role)):
                one, two = flag_of(other), flag_of(role)
                parts = f"twice to {one}" if one == two else f"to both {one} and {two}"
                raise InputError(f"The column {name!r} is given {parts}. Give each column one part.")
        seen[name_key(name)].append(role)


def _may_share(role: str, other: str) -> bool:
    """The size of a count may well explain its rate too."""
    return other in PARTS[role].beside or (PARTS[role].amount and other not in ("response", "region"))


def _check_lags(columns: Columns) -> None:
    left = list(columns.covariates)
    for name, _ in columns.lags:
        if name_key(name) not in map(name_key, left):
            raise InputError(
                f"--lags names {shown(name)} twice, or it is not given to --increasing, --decreasing, "
                f"--u-shaped or --peaked.{suggest(name, left)}"
            )
        left = [other for other in left if name_key(other) != name_key(name)]
    if columns.histories and columns.time is None:
        raise InputError("--lags needs --time: name the column of dates or periods by which lags count.")


def families_with(flag: str) -> str:
    """The families that take --trials, --exposure or --weight, in words."""
    *others, last = (name for name, family in FAMILIES.items() if flag in _flags_of(family))
    return f"{', '.join(others)} or {last}" if others else last


def _flags_of(family: Family) -> list[str]:
    return [f"--{role}" for role in (family.size_role, "weight" if family.takes_weight else None) if role]


def _check_labels(columns: Columns) -> None:
    if columns.event is not None and (not columns.event or columns.trials is not None):
        raise InputError(
            "--event takes one of the two labels of a binary response, and goes without --trials."
        )
    if columns.event is not None and isinstance(FAMILIES[columns.family], HazardFamily):
        raise InputError(
            f"--event is for a response with two outcomes, and the family is {columns.family}. Mark the "
            "times that ended without the event with --censored COL=VALUE."
        )
    response = () if columns.event is not None else (columns.response,)
    free = [*response, *(name for name in columns.explanatory if name not in columns.names(holds="labels"))]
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
