"""How much test loss the search for omega gives away, against the best omega of a fine grid.

    python experiments/omega.py FOLDER [CASE ...] [--seeds 5] [--grid 15]

The grid covers the search's range evenly on its scale, and is fitted with the search's seed. Its best is picked
with the test rows in view, so even a perfect search would trail it a little. cases.py says what FOLDER holds.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import Case, find_cases
from common import Rows, parser_for, show

from bsmmr.execution.executors import Executor, open_executor
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.fit import Fit
from bsmmr.job import Job, run_job
from bsmmr.model.scaling import fit_scaling
from bsmmr.tuning.egocv import search_space
from bsmmr.tuning.settings import BUDGETS, TuningSettings

CASES = ("lakes", "london", "dengue")
HEADER = (
    "Case",
    "Seed",
    "Chosen",
    "Told apart",
    "Tasks",
    "Loss",
    "Best of grid",
    "Its loss",
    "Worst loss",
    "Excess",
)


def regrets(cases: list[Case], tuning: TuningSettings, seeds: int, points: int, executor: Executor) -> Rows:
    def loss(case: Case, fit: Fit) -> float:
        return case.loss(fit.predict(case.rows("test"))["prediction"])

    blank, excesses = [""] * (len(HEADER) - 3), []
    for case in cases:
        job = Job(dataset=case.dataset(), tuning=tuning)
        space = search_space(job.dataset, fit_scaling(job.dataset, job.model), job.model, tuning, "auto")
        if not space.axes:
            raise SystemExit(f"Omega has no effect in {case.name}; choose other cases.")
        grid = [space.axes[0].from_unit(unit) for unit in np.linspace(0, 1, points)]
        for seed in range(1, seeds + 1):
            fit = run_job(replace(job, seed=seed), executor)
            ours = loss(case, fit)
            losses = [loss(case, run_job(replace(job, seed=seed, omega=omega), executor)) for omega in grid]
            excesses.append(ours / min(losses) - 1)
            yield (
                *(
                    case.name,
                    seed,
                    f"{fit.omega:g}",
                    "yes" if fit.summary["tuning"]["distinguishable"] else "no",
                ),
                sum(evaluation["folds"] for evaluation in fit.summary["evaluations"]),
                *(f"{ours:.5g}", f"{grid[np.argmin(losses)]:g}", f"{min(losses):.5g}", f"{max(losses):.5g}"),
                f"{excesses[-1]:.2%}",
            )
        yield case.name, "mean", *blank, f"{np.mean(excesses[-seeds:]):.2%}"
    yield "all", "mean", *blank, f"{np.mean(excesses):.2%}"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument(
        "cases", nargs="*", default=CASES, metavar="CASE", help=f"default: {', '.join(CASES)}"
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--grid", type=int, default=15, help="omegas in the grid")
    parser.add_argument("--tuning", choices=list(BUDGETS), default="default")
    parser.add_argument("--executor", choices=["ray", "serial"], default="serial")
    options = parser.parse_intermixed_args()
    cases, tuning = find_cases(options.folder, options.cases), TuningSettings.named(options.tuning)
    with open_executor(ExecutorSettings(kind=options.executor)) as executor:
        show("The chosen omega", HEADER, regrets(cases, tuning, options.seeds, options.grid, executor))


if __name__ == "__main__":
    main()
