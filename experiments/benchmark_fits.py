"""What fits of simulated tables cost: growth, effective samples, workers and waits."""

import sys
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
from commands import run, timed_fit, tiny_fit
from common import DATA, Rows, convergence, dataset_of, frame_of, selected

import bsmmr
from bsmmr.execution.executors import SerialExecutor
from bsmmr.job import Job, run_job
from bsmmr.model.presets import PRESETS
from bsmmr.model.settings import ModelSettings, SamplerSettings

# Regions, and rows in each.
SIZES = {
    "base": (100, 100),
    "more_rows": (100, 1000),
    "more_regions": (1000, 100),
    "million": (100, 10_000),
    "wide_map": (5000, 20),
    "sparse_map": (400, 10),
}


def simulated(work: Path, regions: int, rows_each: int) -> list[object]:
    """Writes a table and its map, and returns their arguments for `bsmmr fit`.

    The map is a square grid. Level and slope drift across it, and one covariate has a jump.
    """
    rng, width = np.random.default_rng(0), round(regions**0.5)
    region = np.repeat(np.arange(regions), rows_each)
    north, east = np.divmod(region, width)
    x = rng.random((len(region), 2)).round(4)
    mean = (1 + 0.3 * np.sin(east / 3)) * np.sqrt(x[:, 0]) + 0.5 * x[:, 1] + 0.5 * (x[:, 1] > 0.6)
    y = mean + 0.3 * np.cos(north / 3) + 0.3 * rng.normal(size=len(region))
    frame_of(region, x, y.round(4)).to_csv(work / "data.csv", index=False)
    pairs = [(k, k + width) for k in range(regions - width)] + [
        (k - 1, k) for k in range(regions) if k % width
    ]
    pd.DataFrame(pairs, columns=["region", "neighbour"]).to_csv(work / "links.csv", index=False)
    roles = ["--response", "y", "--region", "region", "--increasing", "x1", "--increasing", "x2"]
    return [work / "data.csv", "--neighbours", work / "links.csv", *roles]


def growth(options: Namespace) -> Rows:
    yield "Case", "Regions", "Rows", "Seconds", "/ base", "Worst R-hat", "Peak MB", "Saved MB"
    tiny_fit()
    base = None
    for name in selected(SIZES, options.cases):
        regions, each = SIZES[name]
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "fit"
            cost = timed_fit(simulated(out.parent, regions, each), out, options.set)
            saved = sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) / 1e6
            worst = convergence(bsmmr.load(out)).worst
        base = cost.seconds if name == "base" else base
        ratio = cost.seconds / base if base else ""
        yield (
            name,
            f"{regions:,}",
            f"{regions * each:,}",
            cost.seconds,
            ratio,
            f"{worst:.3f}",
            cost.megabytes,
            saved,
        )


def samples(options: Namespace) -> Rows:
    """The final chains alone, warm-up included, on the 1,000-row cases of the accuracy comparison."""
    yield "Surface", *(f"{preset}, {unit}" for preset in PRESETS for unit in ("s", "ESS", "ESS/s"))
    surfaces = pd.read_csv(DATA / "accuracy" / "monoreg.csv")["surface"].unique()
    for surface in selected(surfaces, options.cases):
        dataset, figures = dataset_of(pd.read_csv(DATA / "accuracy" / f"{surface}_1000.csv")), []
        for preset in PRESETS:
            model, short = ModelSettings(preset=preset), SamplerSettings(iterations=200, burn_in=200)
            run_job(Job(dataset=dataset, model=model, sampler=short), SerialExecutor())  # loads the kernel
            began = time.process_time()
            fit = run_job(Job(dataset=dataset, model=model), SerialExecutor())
            seconds, effective = time.process_time() - began, convergence(fit).effective
            figures += [seconds, effective, effective / seconds]
        yield surface, *figures


def workers(options: Namespace) -> Rows:
    """The wait for a whole command. The table grows until one worker needs `--least` seconds."""
    yield "Regions", "Rows", "One worker, s", "Two workers, s", "Speed-up"
    tiny_fit()

    def waited(each: int, count: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            settings = [*options.set, "executor=ray", f"executor.workers={count}"]
            return timed_fit(simulated(Path(folder), 100, each), Path(folder) / "fit", settings).waited

    each = 200
    while (one := waited(each, 1)) < options.least and each < 10_000:
        each = min(round(each * 2 * options.least / one), 10_000)
    two = waited(each, 2)
    yield 100, f"{100 * each:,}", one, two, one / two


def waits(options: Namespace) -> Rows:
    yield "Command", "Seconds waited", "Peak MB"
    tiny_fit()
    yield "`bsmmr --help`", *run([sys.executable, "-m", "bsmmr", "--help"])[1:]
    yield "`bsmmr fit` of next to no length, with omega given", *tiny_fit()[1:]
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        timed_fit([*simulated(work, 4, 250), "--omega", 10], work / "fit", options.set)
        new = frame_of(np.arange(100_000) % 4, np.random.default_rng(1).random((100_000, 2)))
        new.to_csv(work / "new.csv", index=False)
        command = ["-m", "bsmmr", "predict", work / "fit", work / "new.csv", "--out", work / "found.csv"]
        yield "`bsmmr predict` of 100,000 rows, with bands", *run([sys.executable, *command])[1:]
