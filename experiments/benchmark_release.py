"""The present code against the released code, taken from git, and against mgcv."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from cases import Case, find_cases
from commands import ROOT, Failed, run, timed_fit, tiny_fit
from common import Rows, convergence, geometric_mean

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


def mgcv(case: Case, work: Path) -> tuple[float, float]:
    """The processor time of a whole R session that fits and predicts, and its test loss."""
    if not shutil.which("Rscript"):
        raise Failed("R is not installed")
    roles, table = case.roles(), case.table
    columns = {
        "region": table["region"],
        "train": table["split"].eq("train") * 1,
        "y": table[roles["response"]],
    }
    columns["size"] = table.get(roles.get("trials") or roles.get("exposure"), 1)
    for prefix, names in (
        ("x", roles.get("increasing", []) + roles.get("decreasing", [])),
        ("z", roles.get("linear", [])),
    ):
        columns |= {f"{prefix}{index}": table[name] for index, name in enumerate(names, 1)}
    pd.DataFrame(columns).to_csv(work / "table.csv", index=False)
    script, found = Path(__file__).resolve().with_name("mgcv.R"), work / "predicted.txt"
    cost = run(["Rscript", script, work / "table.csv", case.neighbours, roles["family"], found])
    return cost.seconds, case.loss(found.read_text().split())


def release(options: Namespace) -> Rows:
    yield (
        *("Case", "bsmmr, s", f"{RELEASE}, s", "mgcv, s", f"/ {RELEASE}", "/ mgcv"),
        *("Loss", "mgcv's loss", "Converged", "ESS a second"),
    )
    ratios: tuple[list[float], list[float]] = [], []
    with released_code() as code:
        for version in [ROOT] if options.no_release else [ROOT, code]:
            tiny_fit(version)
        for case in find_cases(options.data, options.cases):
            with tempfile.TemporaryDirectory() as name:
                work, before, rival, rival_loss = Path(name), None, None, ""
                arguments = case.arguments(work)
                try:
                    if not options.no_release:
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
