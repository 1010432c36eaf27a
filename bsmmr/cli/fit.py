"""`bsmmr fit`."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bsmmr.cli import flags
from bsmmr.cli.flags import argument, option
from bsmmr.errors import InputError
from bsmmr.inputs.columns import Columns
from bsmmr.inputs.options import NeighbourOptions, ReadOptions
from bsmmr.inputs.signatures import with_parts

if TYPE_CHECKING:
    from bsmmr.cli.config import Config
    from bsmmr.inputs.dataset import Dataset

Names = list[str] | None


@with_parts(annotate=flags.of_part)
def fit(
    data: Annotated[Path, argument("DATA", "The table: CSV, TSV, Excel, Parquet or Stata.")],
    settings: flags.Settings = None,
    *,
    out: Annotated[Path, option("--out", "DIR", "The result folder. Repeat the command to resume in it.")],
    neighbours: Annotated[
        Path | None, option("--neighbours", "FILE", "Edge list, matrix, GAL, polygons, coordinates and more.")
    ] = None,
    multirun: Annotated[
        bool,
        typer.Option("--multirun", "-m", help="Fit every combination of values such as a,b; rank the fits."),
    ] = False,
    omega: flags.Omega = None,
    seed: flags.Seed = None,
    encoding: flags.Encoding = None,
    separator: flags.Separator = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    sheet: flags.Sheet = None,
    missing: flags.Missing = None,
    zero: flags.Zero = None,
    skip: flags.Skip = None,
    drop_repeats: flags.DropRepeats = False,
    categorical: Annotated[Names, option("--categorical", "COL")] = None,
    neighbour_format: Annotated[str | None, option("--neighbour-format", "NAME")] = None,
    neighbour_labels: Annotated[Path | None, option("--neighbour-labels", "FILE")] = None,
    neighbour_id: Annotated[str | None, option("--neighbour-id", "COL")] = None,
    neighbour_sheet: Annotated[str | None, option("--neighbour-sheet", "NAME")] = None,
    symmetrise: Annotated[bool, option("--symmetrise", None)] = False,
    unweighted: Annotated[bool, option("--unweighted", None)] = False,
    contiguity: Annotated[str | None, option("--contiguity", "queen|rook")] = None,
    nearest: Annotated[int | None, option("--nearest", "N")] = None,
    snap: flags.Snap = None,
    **parts: Any,
) -> None:
    """Choose omega by cross-validation, run the final chains and save the fit."""
    config = None if multirun else configure(settings, omega, seed)
    columns = Columns.given(**parts)
    family = columns.family
    if "," in family and not multirun:
        raise InputError(f"--family is {family!r}. Name one family, or add -m to fit and rank them all.")
    read = ReadOptions(
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
        missing=tuple(missing or ()),
        categorical=tuple(categorical or ()),
        zero=tuple(zero or ()),
        skip=tuple(skip or ()),
        drop_repeats=drop_repeats,
    )
    links = NeighbourOptions(
        format=neighbour_format,
        labels=neighbour_labels,
        id_column=neighbour_id,
        sheet=neighbour_sheet,
        symmetrise=symmetrise,
        unweighted=unweighted,
        contiguity=contiguity,
        nearest=nearest,
        snap=snap,
    )

    from bsmmr.inputs.prepare import prepare

    files = {"data": data, "neighbours": neighbours, "neighbour_labels": neighbour_labels}
    sources = {name: str(path.expanduser().absolute()) for name, path in files.items() if path}

    def dataset(family: str) -> Dataset:
        return prepare(data, neighbours, replace(columns, family=family), read=read, links=links)

    if config is not None:
        fit_and_tell(dataset(family), config, out, sources)
    else:
        from bsmmr.cli.fit_sweep import sweep_fits

        sweep_fits(dataset, family, settings or [], {"omega": omega, "seed": seed}, out, sources)


def configure(settings: list[str] | None, omega: str | None, seed: int | None) -> Config:
    """The checked settings, with `--omega` and `--seed` in place of their keys."""
    from bsmmr.cli.config import compose, to_object

    overrides = settings or []
    config: Config = to_object(compose(overrides))
    for key, value in (("omega", omega), ("seed", seed)):
        if value is None:
            continue
        if any(override.startswith(f"{key}=") for override in overrides):
            raise InputError(f"{key} is given twice, as --{key} and as {key}=. Drop one.")
        setattr(config, key, value)
    return config


def fit_and_tell(
    dataset: Dataset,
    config: Config,
    out: Path,
    sources: dict[str, str],
    *,
    credit: str | None = None,
    write_rows: Callable[[Path], str] = lambda out: "NEW_DATA",
) -> None:
    """Run the job and print its closing summary. `write_rows` may leave rows to try `predict` on."""
    started = time.monotonic()

    from bsmmr.cli.closing import closing_summary
    from bsmmr.job import Job, launch

    job = Job(dataset=dataset, credit=credit, **config.of_job())
    out = out.expanduser()
    result, run_id = launch(
        job, config.executor, config.tracking, out, report=config.report, progress=True, sources=sources
    )
    warnings = result.warnings()
    typer.echo(closing_summary(result, out, time.monotonic() - started, run_id, write_rows(out)))
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
