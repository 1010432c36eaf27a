"""A portfolio of up to ten million policies, beside mgcv's bam."""

import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from commands import ROLES, Cost, run, timed_fit, tiny_fit
from common import Rows, convergence, selected

import bsmmr

SIZES = {"tenth": 100_000, "whole": 1_000_000, "limit": 10_000_000}
USUAL = ("tenth", "whole")
FURTHER = "--increasing x3 --smooth age --linear kind --family poisson --exposure years"
JUDGED = 20_000  # rows
# Each runs the portfolio's script, and then writes one of its variables.
MAKE = (
    "import runpy, sys; del sys.argv[0]; found = runpy.run_path(sys.argv[0]); "
    f"found['log_rate'][:{JUDGED}].to_csv(sys.argv[1] + '/truth.txt', index=False, header=False)"
)
BAM = (
    "given <- commandArgs(TRUE); source(given[2]); "
    f"write((fit$linear.predictors - log(d$years))[1:{JUDGED}], file.path(given[1], 'bam.txt'), 1)"
)


@contextmanager
def _fitted(options: Namespace, name: str) -> Iterator[tuple[Path, Cost]]:
    """In the portfolio's folder, `make.py OUT ROWS` writes the table and its map, and mgcv.R fits them."""
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        run([sys.executable, "-c", MAKE, options.portfolio.resolve() / "make.py", work, SIZES[name]])
        arguments = [work / "data.csv", "--neighbours", work / "neighbours.csv", *ROLES, *FURTHER.split()]
        yield work, timed_fit([*arguments, "--omega", options.omega], work / "fit", options.set)


def _uses(work: Path) -> list[float]:
    """Seconds to predict all rows with bands, to total them, for the rating table, and for the report."""
    table = ("--out", work / "out.csv")
    commands = {"predict": (work / "data.csv", *table), "total": (work / "data.csv",), "effects": table}
    commands["report"] = ()
    return [
        run([sys.executable, "-m", "bsmmr", name, work / "fit", *rest]).seconds
        for name, rest in commands.items()
    ]


def large(options: Namespace) -> Rows:
    """The error is the mean absolute error of the log rate. The case `limit` runs only if it is named."""
    yield (
        *("Rows", "bsmmr, s", "bam, s", "Ratio", "bsmmr, MB", "bam, MB", "Error", "bam's", "Converged"),
        *("Predict, s", "Total, s", "Effects, s", "Report, s"),
    )
    tiny_fit(family="poisson", rows=25_000)
    for name in selected(SIZES, options.cases or USUAL):
        with _fitted(options, name) as (work, ours):
            rival = run(["Rscript", "-e", BAM, work, options.portfolio.resolve() / "mgcv.R"])
            fit, rows = bsmmr.load(work / "fit"), pd.read_csv(work / "data.csv", nrows=JUDGED)
            found = np.log(fit.predict(rows.assign(years=1))["prediction"]), np.loadtxt(work / "bam.txt")
            errors = [float(np.abs(each - np.loadtxt(work / "truth.txt")).mean()) for each in found]
            met = convergence(fit).cells()[-1]
            uses = _uses(work) if name in USUAL else [""] * 4
        times = ours.seconds, rival.seconds, ours.seconds / rival.seconds
        yield f"{SIZES[name]:,}", *times, ours.megabytes, rival.megabytes, *errors, met, *uses
