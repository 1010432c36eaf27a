"""How much faster a sweep of small replicates is with more workers.

    python experiments/benchmark_sweep.py
    python experiments/benchmark_sweep.py --workers 8 --seeds 40

The sweep has 2 families x 2 sizes x 10 seeds on a grid, with a rival of the user's own, and is tracked in
MLflow. Two workers should take at most 0.6 times as long as one, on a machine with two idle cores.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from commands import run, tiny_fit
from common import parser_for, show

FAMILIES = ("gaussian", "poisson")


def plane(data: pd.DataFrame, new: pd.DataFrame, family: str) -> np.ndarray:
    """The rival: one least-squares plane for the whole map."""
    y = np.log(data["y"] + 0.5) if family == "poisson" else data["y"]
    x, at = (np.column_stack([np.ones(len(table)), table["x1"], table["x2"]]) for table in (data, new))
    return at @ np.linalg.lstsq(x, y)[0]


def sweep(workers: int, seeds: int, overrides: list[str]) -> tuple[float, pd.DataFrame]:
    """The seconds that the whole command takes, and its summary without the times."""
    with tempfile.TemporaryDirectory() as out:
        command = [
            sys.executable,
            "-m",
            "bsmmr",
            "study",
            "-m",
            "--config-dir",
            Path(__file__).resolve().parent,
        ]
        command += [
            "study=map",
            f"study.simulation.family={','.join(FAMILIES)}",
            "study.simulation.rows=20,80",
        ]
        command += [f"seed=range(1,{seeds + 1})", f"+study.rivals.plane._target_={Path(__file__).stem}.plane"]
        cost = run([*command, "--out", out, f"executor.workers={workers}", *overrides])
        return cost.waited, pd.read_csv(Path(out, "summary.csv")).query("measure != 'seconds'")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--workers", type=int, default=2, help="to compare with one (default: 2)")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="for every job, such as tuning=quick"
    )
    options = parser.parse_args()
    for family in FAMILIES:
        tiny_fit(family=family)
    (alone, first), (together, second) = (
        sweep(n, options.seeds, options.overrides) for n in (1, options.workers)
    )
    header = ["Jobs", "Seconds, 1 worker", f"Seconds, {options.workers}", "Ratio", "Same table"]
    row = [4 * options.seeds, alone, together, together / alone, "yes" if first.equals(second) else "NO"]
    show("A sweep", header, [row])


if __name__ == "__main__":
    main()
