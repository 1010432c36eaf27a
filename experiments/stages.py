"""Runs a command of bsmmr, and writes its processor time by stage: python stages.py OUT.json ARGUMENT ...

A timer looks at the stack every few milliseconds. Unlike a tracing profiler, that slows nothing down.
"""

import json
import runpy
import signal
import sys
import time
from collections import Counter
from pathlib import Path
from types import FrameType

# The first stage that has one of its files on the stack gets the time.
STAGES = {
    "Importing torch and BoTorch": ("/bsmmr/tuning/loading.py", "/sympy/", "/symbolic_shapes.py"),
    "Loading the compiled kernel": ("/numba/core/dispatcher.py", "/numba/core/ccallback.py"),
    "Other imports": ("<frozen importlib",),
    "Gaussian process": ("/bsmmr/tuning/controller.py",),
    "Scoring held-out rows": ("posterior.py:score",),
    "Chains of the folds": ("/bsmmr/tuning/task.py",),
    "Report": ("/bsmmr/report/",),
    "Diagnostics and warnings": ("/bsmmr/analysis/",),
    "Saving": ("/bsmmr/storage/",),
    "Final chains": ("/bsmmr/execution/chains.py",),
    "Reading the settings and data": ("/bsmmr/inputs/", "/hydra/", "/omegaconf/"),
}


def stage_of(frame: FrameType | None) -> str:
    stack = ""
    while frame is not None:
        stack += f"{frame.f_code.co_filename}:{frame.f_code.co_name}\n"
        frame = frame.f_back
    return next((stage for stage, files in STAGES.items() if any(file in stack for file in files)), "")


def main() -> None:
    out, seconds, last = Path(sys.argv.pop(1)), Counter[str](), time.process_time()

    def look(number: int, frame: FrameType | None) -> None:
        nonlocal last
        before, last = last, time.process_time()
        seconds[stage_of(frame)] += last - before  # compiled code is not interrupted, so looks are uneven

    signal.signal(signal.SIGPROF, look)
    signal.setitimer(signal.ITIMER_PROF, 0.005, 0.005)
    try:
        runpy.run_module("bsmmr", run_name="__main__")
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        out.write_text(json.dumps({stage: seconds[stage] for stage in STAGES}))


if __name__ == "__main__":
    main()
