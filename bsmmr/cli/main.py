"""The commands, and how they end. Each loads what it needs only when it runs."""

import functools
import logging
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

import bsmmr
from bsmmr.cli.example import example
from bsmmr.cli.fetch import fetch
from bsmmr.cli.fit import fit
from bsmmr.cli.results import effects, predict, report, score, total
from bsmmr.cli.ui import ui
from bsmmr.errors import InputError
from bsmmr.execution.signals import Interrupted, stop_on_signals
from bsmmr.execution.startup import collect_seldom


@dataclass
class Submission:
    """What came with a submitted study, and where it left its results."""

    uploads: dict[str, str] = field(default_factory=dict)  # by the paths that its files give
    code: list[Path] = field(default_factory=list)  # folders of the user's modules
    results: Path | None = None


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"bsmmr {bsmmr.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian spatial monotone multiple regression: a monotone surface for each region, with
    neighbours borrowing strength from each other."""


def study(context: typer.Context) -> None:
    """Run a study of the paper, or one of your own; -m sweeps."""
    from bsmmr.cli.study import main as run_study

    sent = context.obj or Submission()
    sent.results = run_study(list(context.args), sent.uploads, sent.code)


def submit(context: typer.Context) -> None:
    """Send a job to a Ray cluster, and follow its log."""
    from bsmmr.cli.submit import main as run_submit

    raise typer.Exit(run_submit(list(context.args)))


class _Stderr(logging.Handler):
    """Looks the stream up for each message, because a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"Note: {record.getMessage()}", file=sys.stderr)


def _add(command: Callable[..., Any], on_interrupt: str = "Stopped.", **options: Any) -> None:
    """Register a command that ends on bad input or a signal with a message, never a traceback."""

    @functools.wraps(command)
    def guarded(*arguments: Any, **keywords: Any) -> None:
        logger, handler = logging.getLogger("bsmmr"), _Stderr(logging.WARNING)
        propagate, logger.propagate = logger.propagate, False
        logger.addHandler(handler)
        try:
            with stop_on_signals():
                command(*arguments, **keywords)
        except InputError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(2) from None
        except Interrupted as signal:
            typer.echo(on_interrupt, err=True)
            raise typer.Exit(signal.status) from None
        finally:
            logger.removeHandler(handler)
            logger.propagate = propagate

    app.command(short_help=command.__doc__, **options)(guarded)


_RESUME = "Stopped. Finished work is kept: repeat the same command to carry on."
_add(fit, _RESUME)
_add(predict)
_add(total)
_add(effects)
_add(score)
_add(report)
_add(example, _RESUME)
_add(study, _RESUME, add_help_option=False, context_settings={"allow_extra_args": True})
_add(submit, add_help_option=False, context_settings={"allow_extra_args": True})
_add(fetch, "Stopped. Repeat the command to fetch the rest.")
_add(ui)


def main(arguments: list[str] | None = None, submission: Submission | None = None) -> None:
    if arguments is None:  # the process is ours
        arguments = sys.argv[1:]
        collect_seldom()
        # Tasks use one thread anyway, and OpenBLAS's idle ones spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments[:1] in (["study"], ["submit"]):  # these parse their own, so hand them on untouched
        arguments = [arguments[0], "--", *arguments[1:]]
    app(arguments, prog_name="bsmmr", obj=submission)
