"""Whole commands, each in a process of its own, and what they cost."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from cases import Case

from bsmmr.families import FAMILIES

ROOT = Path(__file__).resolve().parent.parent
PLAIN = ("executor=serial", "tracking=none", "report=false")
ROLES = ("--response", "y", "--region", "region", "--increasing", "x1", "--increasing", "x2")
# A process inherits its parent's peak of memory, so a small one stands between.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""
_PAIRS = """
import bsmmr, numpy as np
a, b = np.random.default_rng(0).random((2, 500))
table = {"a": a, "b": b, "y": np.minimum(a, b) + np.sin(1e4 * a) / 50}
bsmmr.Model(response="y", increasing=["a", "b"]).fit(table, executor="serial", progress=False)
"""


class Cost(NamedTuple):
    seconds: float  # of the processor, imports included
    waited: float
    megabytes: float  # the peak


class Failed(Exception):
    """A command ended with an error. The message is the end of its output."""


def run(command: Iterable[object], code: Path = ROOT, environment: Mapping[str, str] | None = None) -> Cost:
    """Run a command on one thread, with the package in `code`. Paths in it must be absolute."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    variables = {**os.environ, **threads, "PYTHONPATH": str(code), **(environment or {})}
    with tempfile.TemporaryDirectory() as work:
        launched = [sys.executable, "-I", "-S", "-c", _LAUNCHER, *map(str, command)]
        began = time.perf_counter()
        done = subprocess.run(launched, cwd=work, env=variables, capture_output=True, text=True)
        waited = time.perf_counter() - began
    if done.returncode:
        raise Failed("\n".join(done.stderr.splitlines()[-12:]) or f"status {done.returncode}")
    seconds, peak = map(float, done.stdout.split()[-2:])
    return Cost(seconds, waited, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def fit_command(arguments: Iterable[object], out: Path, settings: Iterable[str] = ()) -> list[object]:
    """What follows `python` for `bsmmr fit`: serial, untracked and without a report, but for `settings`."""
    chosen = dict(setting.split("=", 1) for setting in (*PLAIN, *settings))
    return ["-m", "bsmmr", "fit", *arguments, "--out", out, *map("=".join, chosen.items())]


def timed_fit(
    arguments: Iterable[object], out: Path, settings: Iterable[str] = (), code: Path = ROOT
) -> Cost:
    return run([sys.executable, *fit_command(arguments, out, settings)], code)


def tiny_fit(
    code: Path = ROOT, environment: Mapping[str, str] | None = None, family: str = "gaussian", rows: int = 60
) -> Cost:
    """A fit of next to no length. It compiles what its rows need, so that later timings do not."""
    with tempfile.TemporaryDirectory() as folder:
        table, links = Path(folder, "data.csv"), Path(folder, "links.csv")
        lines = (f"{'AB'[k % 2]},{k},{7 * k % 11},{1 + 6 * k // rows + k % 3},20\n" for k in range(rows))
        table.write_text("region,x1,x2,y,n\n" + "".join(lines))
        links.write_text("region,neighbour\nA,B\n")
        arguments = [table, "--neighbours", links, *ROLES, "--omega", 1, "--family", family]
        arguments += ["--trials", "n"] if FAMILIES[family].size_role == "trials" else []
        short = ["sampler.iterations=200", "sampler.burn_in=200"]
        return run([sys.executable, *fit_command(arguments, Path(folder, "fit"), short)], code, environment)


def compile_for(cases: Iterable[Case]) -> None:
    """Their families, and what any of them may turn out to need: the stand-in and the pairs."""
    tiny_fit(rows=25_000)
    run([sys.executable, "-c", _PAIRS])
    for family in {case.roles()["family"] for case in cases}:
        tiny_fit(family=family)
