"""The flags and arguments that commands share, or that would crowd their definitions."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bsmmr.inputs.columns import PARTS, flag_of
from bsmmr.inputs.options import HELP, ReadOptions
from bsmmr.inputs.roles import families_with


def option(flag: str, metavar: str | None, text: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=text or HELP[flag], show_default=False)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def of_part(name: str) -> Any:
    """The flag of a field of `Columns`."""
    part, flag = PARTS[name], flag_of(name)
    text = part.help.format(families=families_with(flag)) if "{families}" in part.help else part.help
    kind = bool if part.metavar is None else list[str] | None if part.several else str | None
    return Annotated[kind, option(flag, part.metavar, text + " Repeat for each." * part.several)]


Settings = Annotated[
    list[str] | None,
    argument("KEY=VALUE", "Settings, such as model=paper, tuning=quick, sampler.chains=8, report=false."),
]
Result = Annotated[Path, argument("DIR", "A result folder.")]
Omega = Annotated[
    str | None,
    option("--omega", "auto|NUMBER", "How strongly neighbours are drawn together; auto cross-validates."),
]
Seed = Annotated[int | None, option("--seed", "N", "Fixes folds and chains; 1 unless given.")]

Encoding = Annotated[str | None, option("--encoding", "NAME")]
Separator = Annotated[str | None, option("--separator", "CHAR")]
Decimal = Annotated[str | None, option("--decimal", "CHAR")]
DateOrder = Annotated[str | None, option("--date-order", "dmy|mdy|ymd")]
Sheet = Annotated[str | None, option("--sheet", "NAME")]
Missing = Annotated[list[str] | None, option("--missing", "CODE")]
Zero = Annotated[list[str] | None, option("--zero", "CODE")]
Skip = Annotated[list[str] | None, option("--skip", "COL=VALUE")]
DropRepeats = Annotated[bool, option("--drop-repeats", None)]
Snap = Annotated[float | None, option("--snap", "DISTANCE")]
UnknownRegion = Annotated[
    str,
    option(
        "--unknown-region", "skip|typical", "With typical, a region that the fit lacks gets a wider band."
    ),
]

_READING = {
    "encoding": Encoding,
    "separator": Separator,
    "decimal": Decimal,
    "date_order": DateOrder,
    "sheet": Sheet,
    "missing": Missing,
    "zero": Zero,
    "skip": Skip,
}


def reading(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags for reading new rows, which reach it as its argument `read`."""

    @functools.wraps(command)
    def with_flags(*arguments: Any, **keywords: Any) -> None:
        read = ReadOptions(**{name: keywords.pop(name) for name in _READING})
        command(*arguments, read=read, **keywords)

    parameters = [each for each in inspect.signature(command).parameters.values() if each.name != "read"]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _READING.items()
    ]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags
