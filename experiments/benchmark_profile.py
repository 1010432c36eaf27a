"""Where the processor time of a whole tuned fit goes."""

import json
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from cases import find_cases
from commands import compile_for, fit_command, run
from common import Rows


def profile(options: Namespace) -> Rows:
    cases = find_cases(options.data, options.cases)
    yield "Stage, s", *(case.name for case in cases)
    compile_for(cases)
    columns = []
    for case in cases:
        with tempfile.TemporaryDirectory() as folder:
            work, script = Path(folder), Path(__file__).resolve().with_name("stages.py")
            _, _, *command = fit_command(case.arguments(work), work / "fit", options.set)
            total = run([sys.executable, script, work / "stages.json", *command]).seconds
            stages = json.loads((work / "stages.json").read_text())
        columns.append(stages | {"The rest": total - sum(stages.values()), "All": total})
    for stage in columns[0]:
        if any(column[stage] for column in columns):
            yield stage, *(f"{column[stage]:.2f} ({column[stage] / column['All']:.0%})" for column in columns)
