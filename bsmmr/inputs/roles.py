"""Checks on the parts that columns play, which need no data."""

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.dataset import FAMILIES, Columns
from bsmmr.inputs.labels import suggest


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
    ]
    return [(flag, name) for flag, name in named if name is not None]


def check_columns(columns: Columns) -> None:
    if columns.family not in FAMILIES:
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
    if columns.trials is not None and columns.family != "binomial":
        raise InputError(
            f"--trials needs --family binomial, but the family is {columns.family}. "
            "Poisson and negative-binomial counts take --exposure."
        )
    if columns.exposure is not None and columns.family not in ("poisson", "negative-binomial"):
        raise InputError(
            f"--exposure needs --family poisson or negative-binomial, but the family is {columns.family}. "
            "Binomial counts take --trials."
        )
    seen: dict[str, str] = {}
    for flag, name in roles(columns):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{flag} is {name!r}; give the name of a column, as text.")
        # The size of a count may well explain its rate too.
        if flag in ("--weight", "--trials", "--exposure") and seen.get(name) not in (
            "--response",
            "--region",
        ):
            continue
        if name in seen:
            parts = f"twice to {flag}" if seen[name] == flag else f"to both {seen[name]} and {flag}"
            raise InputError(f"The column {name!r} is given {parts}. Give each column one part.")
        seen[name] = flag
