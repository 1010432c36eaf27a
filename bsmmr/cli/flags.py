"""The flags and arguments that commands share, or that would crowd their definitions."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bsmmr.inputs.options import HELP


def option(flag: str, metavar: str | None, text: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=text or HELP[flag], show_default=False)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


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
