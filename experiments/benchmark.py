"""Speed and memory, as Markdown tables. Run nothing else beside it.

    python experiments/benchmark.py [PART ...] [--data FOLDER] [--cases NAME ...] [--authors EXECUTABLE]

release    whole tuned fits of real cases: the released code, mgcv and the present code in turn (needs --data)
profile    where the time of such a fit goes (needs --data)
growth     more rows, regions and lags: time, memory, convergence and the size of the saved fit
large      a portfolio of 100,000 and of a million rows, beside mgcv's bam (needs --portfolio)
maps       eight maps, beside mgcv with a curve for each region (needs --maps)
rows       a pass over the rows, against only reading them
samples    effective samples a second
workers    two Ray workers against one
compiling  the kernel, against the released code
waits      help, loading and predicting
workloads  model=paper against the authors' program

cases.py says what FOLDER holds, and docs/performance.md has the results.
"""

import os
from collections.abc import Callable
from pathlib import Path

from benchmark_fits import growth, samples, waits, workers
from benchmark_large import large
from benchmark_maps import maps
from benchmark_peer import workloads
from benchmark_profile import profile
from benchmark_release import compiling, release
from benchmark_rows import rows
from commands import Failed
from common import Rows, parser_for, show

# Each part yields its header, then its rows.
PARTS: dict[str, Callable[..., Rows]] = {
    part.__name__: part
    for part in (release, profile, growth, large, maps, rows, samples, workers, compiling, waits, workloads)
}
NEEDS = {"release": "data", "profile": "data", "large": "portfolio", "maps": "maps"}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all that can run")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the real cases")
    parser.add_argument("--portfolio", type=Path, metavar="FOLDER", help="large: its make.py and mgcv.R")
    parser.add_argument("--maps", type=Path, metavar="FOLDER", help="maps: their make.py and mgcv.R")
    parser.add_argument(
        "--cases", nargs="+", default=[], metavar="NAME", help="those whose name holds a NAME"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="for each `bsmmr fit`"
    )
    parser.add_argument("--omega", default="auto", metavar="X", help="growth and large: skip the search")
    parser.add_argument("--rows", type=int, default=100_000, help="workers: enough for over a minute")
    parser.add_argument("--repeats", type=int, default=3, help="workloads: chains for each median")
    parser.add_argument("--iterations", type=int, default=100_000, help="workloads: of each chain")
    parser.add_argument("--authors", type=Path, metavar="EXECUTABLE", help="their program, built elsewhere")
    options = parser.parse_args()
    if not set(options.parts) <= set(PARTS):
        parser.error(f"choose parts from {', '.join(PARTS)}")
    if options.repeats < 1 or min(options.rows, options.iterations) < 1000:
        parser.error("--repeats must be at least 1, and --rows and --iterations at least 1000")
    lacking = [part for part, folder in NEEDS.items() if not getattr(options, folder)]
    for part in set(lacking) & set(options.parts):
        parser.error(f"{part} needs --{NEEDS[part]}")
    if options.authors and not os.access(options.authors, os.X_OK):
        parser.error(f"{options.authors} is not an executable")
    for part in options.parts or [part for part in PARTS if part not in lacking]:
        try:
            table = PARTS[part](options)
            show(part, map(str, next(table)), table)
        except Failed as error:
            raise SystemExit(f"A command of the part {part} failed:\n{error}") from None


if __name__ == "__main__":
    main()
