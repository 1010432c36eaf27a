"""A portfolio of up to a million policies, beside mgcv's bam."""

import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from commands import ROLES, run, timed_fit, tiny_fit
from common import Rows, convergence, selected

import bsmmr

SIZES = {"tenth": 100_000, "million": 1_000_000}
FURTHER = "--increasing x3 --smooth age --linear kind --family poisson --exposure years"


def large(options: Namespace) -> Rows:
    """In the portfolio's folder, `make.py OUT ROWS` writes the table and its map, and mgcv.R fits them."""
    yield "Rows", "bsmmr, s", "bam, s", "Ratio", "bsmmr, MB", "bam, MB", "Effective draws", "Converged"
    tiny_fit(family="poisson")
    scripts = options.portfolio.resolve()
    for name in selected(SIZES, options.cases):
        with tempfile.TemporaryDirectory() as folder:
            work = Path(folder)
            run([sys.executable, scripts / "make.py", work, SIZES[name]])
            rival = run(["Rscript", scripts / "mgcv.R", work])
            arguments = [work / "data.csv", "--neighbours", work / "neighbours.csv", *ROLES, *FURTHER.split()]
            ours = timed_fit(arguments, work / "fit", options.set)
            chains = convergence(bsmmr.load(work / "fit"))
        times = ours.seconds, rival.seconds, ours.seconds / rival.seconds
        yield f"{SIZES[name]:,}", *times, ours.megabytes, rival.megabytes, *chains.cells()[-2:]
