"""Whole fits of simulated maps, beside mgcv with a curve for each region."""

import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from cases import find_cases
from commands import compile_for, run, timed_fit
from common import Rows, convergence, geometric_mean

import bsmmr


def maps(options: Namespace) -> Rows:
    """In the maps' folder, `make.py OUT` writes the cases, and mgcv.R fits one."""
    yield "Map", "bsmmr, s", "mgcv, s", "Ratio", "Converged"
    scripts, ratios = options.maps.resolve(), []
    with tempfile.TemporaryDirectory() as folder:
        run([sys.executable, scripts / "make.py", folder])
        cases = find_cases(Path(folder), options.cases)
        compile_for(cases)
        for case in cases:
            rival = run(["Rscript", scripts / "mgcv.R", case.folder]).seconds
            ours = timed_fit(case.arguments(case.folder), case.folder / "fit", options.set).seconds
            ratios.append(ours / rival)
            yield case.name, ours, rival, ratios[-1], convergence(bsmmr.load(case.folder / "fit")).cells()[-1]
    yield "geometric mean", "", "", geometric_mean(ratios), ""
