"""Default fits of real cases beside their rivals: test loss, convergence and processor time.

    python experiments/real.py FOLDER [CASE ...] [--full] [--mgcv] [--omega X] [--jobs 2] [--set KEY=VALUE]

cases.py says what FOLDER holds, and docs/accuracy.md has the results. A part of a case's name will do.
The rivals' figures are those recorded in FOLDER; --mgcv times mgcv here instead, in turn with each fit.
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from cases import Case, find_cases
from commands import Failed, compile_for, timed_fit
from common import Convergence, convergence, geometric_mean, parser_for, show
from mgcv import mgcv

import bsmmr

RIVALS = {"mixed_glm": "Mixed GLM", "mgcv": "mgcv", "mgcv_regional": "mgcv, regional", "lightgbm": "LightGBM"}


@dataclass
class Result:
    case: Case
    full: bool
    loss: float
    omega: float
    chains: Convergence
    outside: int  # test rows without a prediction inside its own band
    seconds: float
    mgcv_seconds: float | None  # if timed here

    def rival(self, name: str, figure: str = "loss") -> float | None:
        return self.case.rivals.get(f"{name}_{'full' if self.full else 'same'}", {}).get(figure)

    def ratios(self) -> dict[str, float | None]:
        best = min(filter(None, map(self.rival, RIVALS)), default=None)
        loss, seconds = self.rival("mgcv"), self.mgcv_seconds or self.rival("mgcv", "seconds")
        return {
            "Loss / mgcv's": loss and self.loss / loss,
            "Loss / best rival's": best and self.loss / best,
            "Time / mgcv's": seconds and self.seconds / seconds,
        }

    def row(self) -> tuple[object, ...]:
        to_mgcv, to_best, time = self.ratios().values()
        losses = (f"{loss:.5g}" if loss else "" for loss in (self.loss, *map(self.rival, RIVALS)))
        ratios = (f"{ratio:.3f}" if ratio else "" for ratio in (to_mgcv, to_best))
        inside = f"no: {self.outside:,} rows" if self.outside else "yes"
        name = self.case.name + (", full" if self.full else "")
        return (
            name,
            *losses,
            *ratios,
            f"{self.omega:g}",
            *self.chains.cells(),
            inside,
            self.seconds,
            time or "",
        )


HEADER = ("Case", "bsmmr", *RIVALS.values(), "/ mgcv", "/ best", "Omega", *Convergence.HEADER)
HEADER += ("In band", "Seconds", "/ mgcv")


def measure(
    plan: list[tuple[Case, bool]], work: Path, arguments: argparse.Namespace
) -> Iterator[Result | tuple[object, ...]]:
    """A result for each fit, or the row that says why there is none."""

    def folder(case: Case, full: bool) -> Path:
        return work / (case.name + ("-full" if full else ""))

    def fit(case: Case, full: bool) -> tuple[float, float | None]:
        folder(case, full).mkdir(parents=True)  # never an earlier fit, which would take no time
        flags = [*case.arguments(folder(case, full), full), "--omega", arguments.omega]
        rival = mgcv(case, folder(case, full))[0] if arguments.mgcv else None
        return timed_fit(flags, folder(case, full) / "fit", arguments.set).seconds, rival

    with ThreadPoolExecutor(arguments.jobs) as pool:
        for (case, full), future in zip(plan, [pool.submit(fit, *entry) for entry in plan], strict=True):
            try:
                seconds = future.result()
            except Failed as error:
                print(f"{case.name}: {error}", file=sys.stderr)
                yield case.name + (", full" if full else ""), "failed", *[""] * (len(HEADER) - 2)
                continue
            fitted = bsmmr.load(folder(case, full) / "fit")
            found = fitted.predict(case.rows("test"))
            outside = int((~found["prediction"].between(found["lower"], found["upper"])).sum())
            loss = case.loss(found["prediction"])
            yield Result(case, full, loss, fitted.omega, convergence(fitted), outside, *seconds)


def overall(results: list[Result], full: bool) -> Iterator[tuple[object, ...]]:
    plain = {result.case.name: result for result in results if not result.full}
    ratios: dict[str, dict[str, float]] = {}
    for result in (result for result in results if result.full == full):
        found = result.ratios()
        if full and (without := plain.get(result.case.name)):
            found["Loss / ours without"] = result.loss / without.loss
            found["Time / ours without"] = result.seconds / without.seconds
        for name, ratio in found.items():
            if ratio is not None:
                ratios.setdefault(name, {})[result.case.name] = ratio
    for name, by_case in ratios.items():
        worst = max(by_case, key=by_case.__getitem__)
        yield name, len(by_case), f"{geometric_mean(by_case.values()):.3f}", f"{by_case[worst]:.3f} ({worst})"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("cases", nargs="*", metavar="CASE", help="default: all")
    parser.add_argument("--full", action="store_true", help="fit with the smooth and time columns too")
    parser.add_argument("--only-full", action="store_true", help="and leave out the fits without them")
    parser.add_argument("--mgcv", action="store_true", help="time mgcv here; needs R")
    parser.add_argument("--omega", default="auto", metavar="X", help="skip the search")
    parser.add_argument("--jobs", type=int, default=1, help="fits at a time")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting; repeat")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder in which the fits stay")
    arguments = parser.parse_intermixed_args()
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} exists; give --keep a new folder")
    if arguments.mgcv and (arguments.full or arguments.only_full):
        parser.error("--mgcv has no smooth and time columns; run --full without it")
    if arguments.mgcv and not shutil.which("Rscript"):
        parser.error("--mgcv needs R's Rscript on the PATH")
    kinds = [True] if arguments.only_full else [False, True] if arguments.full else [False]
    cases = find_cases(arguments.folder, arguments.cases)
    plan = [(case, full) for case in cases for full in kinds if not full or case.roles(True) != case.roles()]
    results: list[Result] = []

    def rows(measured: Iterable[Result | tuple[object, ...]]) -> Iterator[tuple[object, ...]]:
        for entry in measured:
            if isinstance(entry, Result):
                results.append(entry)
            yield entry.row() if isinstance(entry, Result) else entry

    compile_for(cases)
    with tempfile.TemporaryDirectory() as work:
        show("Real cases", HEADER, rows(measure(plan, (arguments.keep or Path(work)).resolve(), arguments)))
    for full in kinds:
        title = "With smooth and time columns" if full else "With monotone, linear and exposure columns"
        show(title, ("Ratio", "Cases", "Geometric mean", "Worst"), overall(results, full))
        converged = sum(result.chains.met for result in results if result.full == full)
        print(f"\n{converged} of {sum(kind == full for _, kind in plan)} fits converged.")
    if len(results) < len(plan):
        raise SystemExit(f"{len(plan) - len(results)} fit(s) failed, and are in no mean.")


if __name__ == "__main__":
    main()
