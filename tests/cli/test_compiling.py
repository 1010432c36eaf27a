"""Only a run that compiles the sampler says so."""

import sys

import pytest

import bsmmr
from tests.harness import BSMMR, write_inputs

LIGHT = ["--omega=1", "sampler.iterations=400", "executor=serial", "tracking=none", "report=false"]
# The real kernel needs a minute, so a small function stands in for it, with a cache that starts empty.
STAND_IN = """
import numba
from bsmmr import job
from bsmmr.cli.main import main

@numba.njit(cache=True)
def small():
    return 1

real = job.engine_of
job.engine_of = lambda model: real(model)._replace(warm_up=small)
main()
"""


def announcements(start, folder, program, *settings, env=None):
    command = [*program, *write_inputs(folder), *LIGHT, *settings]
    outputs = (start([*command, "--out", out], folder, env).finish() for out in ("first", "second"))
    return [output.count("Compiling the sampler") for output in outputs]


def test_the_first_run_says_that_it_compiles_and_the_second_does_not(start, tmp_path):
    (tmp_path / "program.py").write_text(STAND_IN)
    assert announcements(start, tmp_path, [sys.executable, "program.py"]) == [1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_same_with_the_real_kernel(start, tmp_path, preset):
    empty = {"BSMMR_CACHE": str(tmp_path / "cache")}
    assert announcements(start, tmp_path, BSMMR, f"model={preset}", env=empty) == [1, 0]
    compiled, loaded = (bsmmr.load(tmp_path / out).diagnostics() for out in ("first", "second"))
    assert compiled.equals(loaded)
