"""`bsmmr predict`, `total`, `effects`, `score` and `report`, which work from a result folder."""

import csv
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bsmmr.cli import flags
from bsmmr.cli.flags import argument, option
from bsmmr.errors import InputError
from bsmmr.inputs.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from bsmmr.fit import Fit

logger = logging.getLogger("bsmmr")

Rows = Annotated[Path, argument("NEW_DATA", "A table with the fit's region and covariate columns.")]
Out = Annotated[Path | None, option("--out", "FILE", "The CSV file; without it, standard output.")]
Interval = Annotated[float, option("--interval", "SHARE", "The band's coverage; 0.9 unless given.")]
Times = Annotated[
    Path | None,
    option("--times", "DIR", "A second fit that multiplies this one, as severity does frequency."),
]
By = Annotated[list[str] | None, option("--by", "COL", "A row for each value; repeat for more columns.")]
Observation = Annotated[
    bool, option("--observation", None, "Give the band for a new observation, not for its expectation.")
]


@flags.reading
def predict(
    folder: flags.Result,
    data: Rows,
    *,
    out: Out = None,
    interval: Interval = 0.9,
    observation: Observation = False,
    exceed: Annotated[
        float | None, option("--exceed", "LEVEL", "Add the probability of lying above this level.")
    ] = None,
    times: Times = None,
    unknown_region: flags.UnknownRegion = "skip",
    read: ReadOptions,
) -> None:
    """Add prediction, lower, upper and extrapolated to the rows of a table."""
    fit, second = _open(folder, out, data), times and _open(times, out)
    _write(
        fit.predict(
            data,
            interval=interval,
            observation=observation,
            exceed=exceed,
            times=second,
            unknown_region=unknown_region,
            read=read,
        ),
        out,
    )


@flags.reading
def total(
    folder: flags.Result,
    data: Rows,
    *,
    by: By = None,
    against: Annotated[
        Path | None,
        option("--against", "OTHER_DATA", "Another scenario; adds NEW_DATA's total less its own."),
    ] = None,
    out: Out = None,
    interval: Interval = 0.9,
    observation: Observation = False,
    times: Times = None,
    unknown_region: flags.UnknownRegion = "skip",
    read: ReadOptions,
) -> None:
    """Sum the expected response over the rows of a table, or compare two scenarios."""
    fit, second = _open(folder, out, data, against), times and _open(times, out)
    table = fit.total(
        data,
        by=by or (),
        against=against,
        interval=interval,
        observation=observation,
        times=second,
        unknown_region=unknown_region,
        read=read,
    )
    _write(table, out)


def effects(
    folder: flags.Result,
    *,
    reference: Annotated[
        list[str] | None,
        option("--reference", "COL=VALUE", "What a column's effect is against; repeat for more columns."),
    ] = None,
    at: Annotated[
        list[str] | None,
        option("--at", "COL=V1,V2", "The values of a column to list; repeat for more columns."),
    ] = None,
    out: Out = None,
    interval: Interval = 0.9,
) -> None:
    """Write the rating table: every column's effect with its band, shared and by region."""
    fit = _open(folder, out)
    values = {name: next(csv.reader([text])) for name, text in _assignments("--at", at).items()}
    _write(fit.effects(_assignments("--reference", reference), values, interval), out)


def _assignments(flag: str, given: list[str] | None) -> dict[str, str]:
    found = {}
    for text in given or ():
        name, _, value = text.partition("=")
        if not name or not value or name in found:
            raise InputError(f"{flag} is {text!r}; give each column once, as COL=VALUE.")
        found[name] = value
    return found


@flags.reading
def score(
    folders: Annotated[list[str], argument("DIR", "One result folder or several.")],
    *,
    data: Annotated[
        Path | None, option("--data", "TEST", "A table with the response; without it, leave-one-out.")
    ] = None,
    by: By = None,
    out: Out = None,
    interval: Interval = 0.9,
    read: ReadOptions,
) -> None:
    """Compare how well fits predict rows that they have not seen."""
    import pandas as pd

    from bsmmr.analysis.answers.scores import comparisons

    found = {}
    for name in dict.fromkeys(folders):
        found[name] = _open(Path(name), out, data)._scores(data, interval, read, by or ())
        if found[name].doubt:
            logger.warning(f"{name}: {found[name].doubt}")
    tables = [found[name].table().rename(columns={"fit": "fit_input"}) for name in folders]
    table = pd.concat(tables, ignore_index=True)
    table.insert(0, "fit", [name for name, part in zip(folders, tables, strict=True) for _ in part.index])
    _write(table, out)
    for comparison in comparisons(found):
        logger.warning(comparison)


def report(folder: flags.Result) -> None:
    """Write report.html, its tables and its plots into a result folder."""
    from bsmmr.fit import load

    fit = load(folder)
    fit._write_report(folder.expanduser())
    typer.echo(folder / "report.html")
    for warning in fit.warnings():
        typer.echo(f"Warning: {warning}", err=True)


def _open(folder: Path, out: Path | None, *tables: Path | None) -> "Fit":
    """The fit, once it is clear that `out` replaces at most earlier results, and neither data nor fit."""
    from bsmmr.fit import load
    from bsmmr.storage.store import FIT_FILES

    fit = load(folder)
    if out is None:
        return fit
    out = out.expanduser()
    if out.is_dir():
        raise InputError(f"--out is {out}, a folder. Give the name of a CSV file.")
    if out.suffix.lower() in (".xlsx", ".xls", ".parquet"):
        raise InputError(f"--out is {out}, but results are written as CSV. Give a name ending in .csv.")
    sources = map(Path, fit.config.get("sources", {}).values())
    for path in filter(None, (*tables, *sources, *(folder / name for name in FIT_FILES))):
        if out.exists() and path.expanduser().exists() and out.samefile(path.expanduser()):
            raise InputError(f"--out is {out}, which would overwrite an input. Choose another name.")
    return fit


def _write(table: "pd.DataFrame", out: Path | None) -> None:
    from bsmmr.inputs.files.writing import write_csv

    if out is None:
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        write_csv(table, sys.stdout)
        return
    out = out.expanduser()
    try:
        write_csv(table, out)
    except OSError as error:
        kept = " The file that was there is unchanged." if out.is_file() else ""
        raise InputError(
            f"Cannot write {out}: {error.strerror or error}.{kept} Choose another --out."
        ) from None
    typer.echo(f"Wrote {len(table):,} rows to {out}.", err=True)
