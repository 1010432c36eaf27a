"""The present code against the released code, taken from git, and against mgcv."""

import io
import subprocess
import sys
import tarfile
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cases import find_cases
from commands import ROOT, Failed, compile_for, timed_fit, tiny_fit
from common import Rows, convergence, geometric_mean
from mgcv import mgcv

import bsmmr

RELEASE = "5ea01b2"


@contextmanager
def released_code() -> Iterator[Path]:
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, "bsmmr", "conf"], capture_output=True)
    if archive.returncode:
        raise Failed(f"The commit {RELEASE} needs a full clone: {archive.stderr.decode().strip()}")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def release(options: Namespace) -> Rows:
    yield (
        *("Case", "bsmmr, s", f"{RELEASE}, s", "mgcv, s", f"/ {RELEASE}", "/ mgcv"),
        *("Loss", "mgcv's loss", "Converged", "ESS a second"),
    )
    ratios: tuple[list[float], list[float]] = [], []
    cases = find_cases(options.data, options.cases)
    compile_for(cases)
    with released_code() as code:
        tiny_fit(code)
        for case in cases:
            with tempfile.TemporaryDirectory() as name:
                work, before, rival, rival_loss = Path(name), None, None, ""
                arguments = case.arguments(work)
                try:
                    before = timed_fit(arguments, work / "released", options.set, code).seconds
                except Failed as error:
                    print(f"{case.name}, {RELEASE}: {error}", file=sys.stderr)
                try:
                    rival, loss = mgcv(case, work)
                    rival_loss = f"{loss:.5g}"
                except Failed as error:
                    print(f"{case.name}, mgcv: {error}", file=sys.stderr)
                seconds = timed_fit(arguments, work / "present", options.set).seconds
                fit = bsmmr.load(work / "present")
            for kept, other in zip(ratios, (before, rival), strict=True):
                kept += [seconds / other] if other else []
            chains, loss = convergence(fit), case.loss(fit.predict(case.rows("test"))["prediction"])
            yield (
                *(case.name, seconds, before or "", rival or ""),
                *(seconds / other if other else "" for other in (before, rival)),
                *(f"{loss:.5g}", rival_loss, chains.cells()[-1], chains.effective / seconds),
            )
    yield "geometric mean", "", "", "", *(geometric_mean(kept) if kept else "" for kept in ratios), *[""] * 4


def compiling(options: Namespace) -> Rows:
    """A tiny fit with an empty cache, less the same fit again."""
    yield "bsmmr, s", f"{RELEASE}, s", "Ratio"
    seconds = []
    with released_code() as code:
        for version in (ROOT, code):
            with tempfile.TemporaryDirectory() as cache:
                first, again = (tiny_fit(version, {"BSMMR_CACHE": cache}).seconds for _ in range(2))
            seconds.append(first - again)
    yield *seconds, seconds[0] / seconds[1]
