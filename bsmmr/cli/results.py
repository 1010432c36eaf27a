"""`bsmmr predict` and `bsmmr report`, which work from a result folder."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bsmmr.cli import flags
from bsmmr.cli.flags import argument, option
from bsmmr.errors import InputError
from bsmmr.inputs.options import ReadOptions


def predict(
    folder: flags.Result,
    data: Annotated[Path, argument("NEW_DATA", "A table with the fit's region and covariate columns.")],
    *,
    out: Annotated[Path | None, option("--out", "FILE", "The CSV file; without it, standard output.")] = None,
    interval: Annotated[float, option("--interval", "SHARE", "The band's coverage; 0.9 unless given.")] = 0.9,
    observation: Annotated[
        bool, option("--observation", None, "Give the band for a new observation, not for its expectation.")
    ] = False,
    exceed: Annotated[
        float | None, option("--exceed", "LEVEL", "Add the probability of lying above this level.")
    ] = None,
    encoding: flags.Encoding = None,
    separator: flags.Separator = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    sheet: flags.Sheet = None,
    missing: flags.Missing = None,
) -> None:
    """Add prediction, lower, upper and extrapolated to the rows of a table."""
    from bsmmr.fit import load
    from bsmmr.inputs.writing import write_csv

    read = ReadOptions(
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
        missing=tuple(missing or ()),
    )
    fit = load(folder)
    if out is not None:
        out = out.expanduser()
        _check_target(out, folder, [data, *map(Path, fit.config.get("sources", {}).values())])
    table = fit.predict(data, interval=interval, observation=observation, exceed=exceed, read=read)
    if out is None:
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        write_csv(table, sys.stdout)
        return
    try:
        write_csv(table, out)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror or error}. Choose another --out.") from None
    typer.echo(f"Wrote {len(table):,} rows to {out}.", err=True)


def _check_target(out: Path, folder: Path, inputs: list[Path]) -> None:
    """Earlier predictions may be replaced; the data and the fit may not."""
    from bsmmr.storage.store import FIT_FILES

    if out.is_dir():
        raise InputError(f"--out is {out}, a folder. Give the name of a CSV file.")
    if out.suffix.lower() in (".xlsx", ".xls", ".parquet"):
        raise InputError(f"--out is {out}, but predictions are written as CSV. Give a name ending in .csv.")
    for path in (*inputs, *(folder / name for name in FIT_FILES)):
        if out.exists() and path.expanduser().exists() and out.samefile(path.expanduser()):
            raise InputError(f"--out is {out}, which would overwrite an input. Choose another name.")


def report(folder: flags.Result) -> None:
    """Write report.html, its tables and its plots into a result folder."""
    from bsmmr.fit import load

    fit = load(folder)
    fit._write_report(folder.expanduser())
    typer.echo(folder / "report.html")
    for warning in fit.warnings():
        typer.echo(f"Warning: {warning}", err=True)
