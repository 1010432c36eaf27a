"""How much test loss the search for omega gives away, against the best omega of a fine grid.

    python experiments/omega.py FOLDER [CASE ...] [--seeds 5] [--grid 15]

The grid covers the search's range evenly on its scale, and is fitted once, with a seed that no search has.
Its best is picked with the test rows in view, so even a perfect search would trail it a little.
cases.py says what FOLDER holds.
"""

from pathlib import Path

import numpy as np
from cases import Case, find_cases
from common import Rows, parser_for, show

from bsmmr import Fit

CASES = ("lakes", "london", "dengue")
HEADER = ("Case", "Seed", "Omega", "Told apart", "Tasks", "Loss", "Over the grid's best")


def grid_of(fit: Fit, points: int) -> list[float]:
    """Nearly even: the recorded curve has a hundred even steps, and the few omegas that were tried."""
    curve = fit.summary["tuning"]["curve"]["omega"]
    return [curve[index] for index in np.unique(np.linspace(0, len(curve) - 1, points).round().astype(int))]


def regrets(cases: list[Case], tuning: str, seeds: int, points: int) -> Rows:
    def loss(case: Case, fit: Fit) -> float:
        return case.loss(fit.predict(case.rows("test"))["prediction"])

    excesses = []
    for case in cases:
        grid: dict[float, float] = {}
        for seed in range(1, seeds + 1):
            fit = case.fit(seed=seed, tuning=tuning)
            if fit.summary["tuning"] is None:
                raise SystemExit(f"Omega has no effect in {case.name}; choose other cases.")
            if not grid:
                grid = {omega: loss(case, case.fit(seed=0, omega=omega)) for omega in grid_of(fit, points)}
                best = min(grid.values())
                for name, pick in (("grid's best", min), ("grid's worst", max)):
                    omega = pick(grid, key=grid.__getitem__)
                    yield (
                        case.name,
                        name,
                        f"{omega:g}",
                        "",
                        "",
                        f"{grid[omega]:.5g}",
                        f"{grid[omega] / best - 1:.2%}",
                    )
            ours, apart = loss(case, fit), "yes" if fit.summary["tuning"]["distinguishable"] else "no"
            tasks = sum(evaluation["folds"] for evaluation in fit.summary["evaluations"])
            excesses.append(ours / best - 1)
            yield case.name, seed, f"{fit.omega:g}", apart, tasks, f"{ours:.5g}", f"{excesses[-1]:.2%}"
        yield case.name, "mean", "", "", "", "", f"{np.mean(excesses[-seeds:]):.2%}"
    yield "all", "mean", "", "", "", "", f"{np.mean(excesses):.2%}"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument(
        "cases", nargs="*", default=CASES, metavar="CASE", help=f"default: {', '.join(CASES)}"
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--grid", type=int, default=15, help="omegas in the grid")
    parser.add_argument("--tuning", choices=["quick", "default", "paper"], default="default")
    options = parser.parse_intermixed_args()
    if options.seeds < 1 or options.grid < 2:
        parser.error("--seeds must be at least 1, and --grid at least 2")
    cases = find_cases(options.folder, options.cases)
    show("The chosen omega", HEADER, regrets(cases, options.tuning, options.seeds, options.grid))


if __name__ == "__main__":
    main()
