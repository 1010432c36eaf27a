"""Speed and memory, as Markdown tables. Run nothing else beside it.

    python experiments/benchmark.py [PART ...] [--authors EXECUTABLE]

docs/performance.md has the results.
"""

import argparse
import importlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchmark_peer import peer_seconds
from common import DATA, dataset_of, frame_of, geometric_mean, show, workload

from bsmmr.analysis.diagnostics import import_arviz
from bsmmr.execution.executors import open_executor
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.fit import Fit
from bsmmr.inputs.dataset import Dataset
from bsmmr.job import Job, run_job
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings, SamplerSettings
from bsmmr.sampling.paper.chain import Chain, warm_up
from bsmmr.sampling.schedule import Schedule

Rows = Iterator[tuple[object, ...]]
PRESETS = ("paper", "default")
WORKLOADS = ("gaussian_pair", "binomial_chain", "gaussian_3d", "rainy_map")
ITERATIONS, REPEATS, OMEGA = 100_000, 3, 50.0


def simulated(rows: int, regions: int = 2, covariates: int = 2) -> Dataset:
    """A slope with a jump across the diagonal, the same in all regions of a grid ten wide."""
    rng = np.random.default_rng(0)
    x = rng.random((rows, covariates))
    y = x.mean(axis=1) + (x.mean(axis=1) > 0.5) + 0.1 * rng.normal(size=rows)
    pairs = [(k, k + 10) for k in range(regions - 10)] + [(k - 1, k) for k in range(regions) if k % 10]
    return dataset_of(frame_of(np.arange(rows) % regions, x, y), pairs)


def iteration_seconds(
    dataset: Dataset, model: ModelSettings, omega: float, iterations: int, burn_in: int, seed: int = 0
) -> tuple[float, int]:
    """Processor time of an iteration after burn-in, and its proposals."""
    warm_up()
    schedule = Schedule(iterations, burn_in, iterations // 100)
    chain = Chain(dataset, fit_scaling(dataset, model), model, omega, schedule, (seed,))
    chain.run_to(burn_in)
    began = time.process_time()
    chain.run()
    return (time.process_time() - began) / iterations, chain.problem.plan.turns.shape[1]


def peak_megabytes() -> int | str:
    """Linux only. `getrusage` would not do: it carries the parent's peak over."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) // 1024 if status.exists() else "?"


def cost(preset: str, iterations: int, *shape: int) -> tuple[float, float, int | str]:
    """Microseconds per iteration and per proposal, and peak memory."""
    dataset, model = simulated(*shape), ModelSettings(preset=preset)
    runs = [iteration_seconds(dataset, model, OMEGA, iterations, iterations, seed) for seed in range(REPEATS)]
    seconds = float(np.median([run[0] for run in runs]))
    return 1e6 * seconds, 1e6 * seconds / runs[0][1], peak_megabytes()


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def serial_fit(dataset: Dataset, **settings: Any) -> tuple[Fit, float]:
    warm_up()
    with open_executor(ExecutorSettings(kind="serial")) as executor:
        began = time.process_time()
        return run_job(Job(dataset=dataset, **settings), executor), time.process_time() - began


def workloads(authors: Path | None) -> Rows:
    ratios = []
    for name in WORKLOADS:
        case, ours, theirs = workload(name), [], []
        for seed in range(REPEATS):
            seconds, proposals = iteration_seconds(*case, ITERATIONS, 0, seed)
            ours.append(1e6 * seconds / proposals)
            if authors:  # less a short run, for the reading and writing of its files
                seconds = peer_seconds(authors, *case, ITERATIONS + 3000) - peer_seconds(authors, *case, 3000)
                theirs.append(1e6 * seconds / ITERATIONS / proposals)
        if authors:
            ratios.append(float(np.median(theirs) / np.median(ours)))
        yield name, float(np.median(ours)), *((float(np.median(theirs)), ratios[-1]) if authors else ("", ""))
    if authors:
        yield "geometric mean", "", "", geometric_mean(ratios)


def rows() -> Rows:
    for preset in PRESETS:
        previous = None
        for number in (1000, 10_000, 100_000, 1_000_000):
            _, proposal, memory = in_new_process(cost, preset, ITERATIONS, number)
            yield preset, f"{number:,}", proposal, proposal / previous if previous else "", memory
            previous = proposal


def regions() -> Rows:
    for preset in PRESETS:
        previous = None
        for number in (50, 500, 5000):
            iteration, _, memory = in_new_process(cost, preset, 2000, 50 * number, number)
            yield preset, f"{number:,}", round(iteration), iteration / previous if previous else "", memory
            previous = iteration


def covariates() -> Rows:
    for preset in PRESETS:
        yield preset, *(cost(preset, ITERATIONS, 1000, 2, number)[1] for number in range(1, 6))


def fits() -> Rows:
    arviz, where = import_arviz(), np.random.default_rng(0).uniform(0.05, 0.95, (40, 2))
    for case in pd.read_csv(DATA / "accuracy" / "monoreg.csv").query("rows == 1000").itertuples():
        dataset, figures = dataset_of(pd.read_csv(DATA / "accuracy" / f"{case.surface}_1000.csv")), []
        for preset in PRESETS[::-1]:
            fit, seconds = serial_fit(dataset, model=ModelSettings(preset=preset))
            draws = fit._posterior.expected(0, where).reshape(fit._posterior.draws.chains, -1, len(where))
            effective = np.median([arviz.ess(draws[..., i]) for i in range(len(where))])
            figures += [seconds, float(effective / seconds)]
        yield case.surface, *figures


def workers() -> Rows:
    importlib.import_module("bsmmr.tuning.controller")
    # Final chains of no length leave the search alone.
    job = Job(dataset=simulated(1000, 20), sampler=SamplerSettings(iterations=10, chains=2))
    seconds = []
    for settings in (ExecutorSettings(kind="serial"), ExecutorSettings(workers=2)):
        with open_executor(settings) as executor:
            run_job(Job(dataset=job.dataset, sampler=SamplerSettings(iterations=20_000), omega=1.0), executor)
            began = time.perf_counter()
            run_job(job, executor)
            seconds.append(time.perf_counter() - began)
    yield *seconds, seconds[0] / seconds[1]


def _prediction() -> tuple[float, int | str]:
    fit, _ = serial_fit(simulated(1000), omega=OMEGA)
    new = frame_of(np.arange(100_000) % 2, np.random.default_rng(1).random((100_000, 2)))
    began = time.perf_counter()
    fit.predict(new)
    return time.perf_counter() - began, peak_megabytes()


def waits() -> Rows:
    load = ["-c", "from bsmmr.sampling.paper.chain import warm_up; warm_up()"]
    with tempfile.TemporaryDirectory() as cache:
        for name, arguments in (
            ("`bsmmr --help`", ["-m", "bsmmr", "--help"]),
            ("Compiling the kernel", load),
            ("Loading the compiled kernel", load),
        ):
            began, environment = time.perf_counter(), os.environ | {"BSMMR_CACHE": cache}
            subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
            yield name, time.perf_counter() - began
    seconds, memory = in_new_process(_prediction)
    yield f"Predicting 100,000 rows with bands from 1,000 draws (peak {memory} MB)", seconds


PARTS: dict[str, tuple[Callable[..., Rows], tuple[str, ...]]] = {
    "workloads": (workloads, ("Workload", "bsmmr, µs", "Authors', µs", "Ratio")),
    "rows": (rows, ("Preset", "Rows", "µs per proposal", "Growth", "Peak MB")),
    "regions": (regions, ("Preset", "Regions", "µs per iteration", "Growth", "Peak MB")),
    "covariates": (covariates, ("Preset", "1", "2", "3", "4", "5")),
    "fits": (fits, ("Surface", "Default, s", "Default, ESS/s", "Paper, s", "Paper, ESS/s")),
    "workers": (workers, ("Serial, s", "Two Ray workers, s", "Speed-up")),
    "waits": (waits, ("Step", "Seconds")),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--authors", type=Path, metavar="EXECUTABLE", help="their program, built elsewhere")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"choose parts from {', '.join(PARTS)}")
    if arguments.authors and not os.access(arguments.authors, os.X_OK):
        parser.error(f"{arguments.authors} is not an executable")
    for part in arguments.parts or PARTS:
        table, header = PARTS[part]
        show(part, header, table(arguments.authors) if part == "workloads" else table())


if __name__ == "__main__":
    main()
