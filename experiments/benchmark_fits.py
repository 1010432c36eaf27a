"""What fits of simulated tables cost: growth, effective samples, workers and waits."""

import sys
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
from commands import ROLES, compile_for, run, timed_fit, tiny_fit
from common import DATA, Rows, convergence, fitted, frame_of, selected

import bsmmr

PRESETS = ("default", "paper")
# Regions, rows in each, and lags. Each case is compared with the last base before it.
SIZES = {
    "base": (100, 100, 0),
    "more_rows": (100, 1000, 0),
    "more_regions": (1000, 100, 0),
    "sparse_map": (400, 10, 0),
    "lags_base": (9, 1000, 3),
    "more_lags": (9, 1000, 30),
}


def simulated(work: Path, regions: int, rows_each: int, lags: int = 0) -> list[object]:
    """Writes a table and its map, and returns their arguments for `bsmmr fit`.

    The map is a square grid. Level and slope drift across it, and one covariate has a jump. With `lags`, a
    region's rows are days, and the other covariate acts less and less over so many earlier ones.
    """
    rng, width = np.random.default_rng(0), round(regions**0.5)
    region = np.repeat(np.arange(regions), rows_each)
    north, east = np.divmod(region, width)
    x = rng.random((len(region), 2)).round(4)
    weights = np.exp(-3 * np.arange(lags + 1) / max(1, lags))
    lagged = np.convolve(np.sqrt(x[:, 0]), weights / weights.sum())[: len(x)]
    mean = (1 + 0.3 * np.sin(east / 3)) * lagged + 0.5 * x[:, 1] + 0.5 * (x[:, 1] > 0.6)
    y = mean + 0.3 * np.cos(north / 3) + 0.3 * rng.normal(size=len(region))
    frame_of(region, x, y.round(4)).assign(day=np.arange(len(x)) % rows_each).to_csv(
        work / "data.csv", index=False
    )
    pairs = [(k, k + width) for k in range(regions - width)] + [
        (k - 1, k) for k in range(regions) if k % width
    ]
    pd.DataFrame(pairs, columns=["region", "neighbour"]).to_csv(work / "links.csv", index=False)
    over_time = ["--time", "day", "--lags", f"x1={lags}"] if lags else []
    return [work / "data.csv", "--neighbours", work / "links.csv", *ROLES, *over_time]


def growth(options: Namespace) -> Rows:
    """Start-up does not grow, and flatters a ratio: the second leaves out a fit of next to no length."""
    yield (
        *("Case", "Regions", "Rows", "Lags", "Omega", "Seconds", "/ base", "Without start-up"),
        *("Worst R-hat", "Peak MB", "Saved MB"),
    )
    compile_for([])
    start_up, base = tiny_fit().seconds, None
    for name in selected(SIZES, options.cases):
        regions, each, lags = SIZES[name]
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "fit"
            arguments = [*simulated(out.parent, regions, each, lags), "--omega", options.omega]
            seconds, _, peak = timed_fit(arguments, out, options.set)
            saved = sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) / 1e6
            fit = bsmmr.load(out)
        base = seconds if name.endswith("base") else base
        ratios = (seconds / base, (seconds - start_up) / (base - start_up)) if base else ("", "")
        size, worst = (f"{regions:,}", f"{regions * each:,}"), f"{convergence(fit).worst:.3f}"
        yield name, *size, lags, f"{fit.omega:g}", seconds, *ratios, worst, peak, saved


def samples(options: Namespace) -> Rows:
    """Fits of the 1,000-row cases of the accuracy comparison. They have one region, and so no search."""
    yield "Surface", *(f"{preset}, {unit}" for preset in PRESETS for unit in ("s", "ESS", "ESS/s"))
    surfaces = pd.read_csv(DATA / "accuracy" / "monoreg.csv")["surface"].unique()
    short = bsmmr.SamplerSettings(iterations=200, burn_in=200)
    for surface in selected(surfaces, options.cases):
        frame, figures = pd.read_csv(DATA / "accuracy" / f"{surface}_1000.csv"), []
        for preset in PRESETS:
            fitted(frame, preset=preset, sampler=short)  # loads the kernel
            began = time.process_time()
            fit = fitted(frame, preset=preset)
            seconds, effective = time.process_time() - began, convergence(fit).effective
            figures += [seconds, effective, effective / seconds]
        yield surface, *figures


def workers(options: Namespace) -> Rows:
    """The wait for a whole tuned fit, with imports and Ray's start."""
    yield "Regions", "Rows", "One worker, s", "Two workers, s", "Speed-up"
    compile_for([])
    with tempfile.TemporaryDirectory() as folder:
        arguments, settings = (
            simulated(Path(folder), 100, options.rows // 100),
            [*options.set, "executor=ray"],
        )
        one, two = (
            timed_fit(arguments, Path(folder, str(count)), [*settings, f"executor.workers={count}"]).waited
            for count in (1, 2)
        )
    yield 100, f"{options.rows // 100 * 100:,}", one, two, one / two
    if one < 60:
        print("One worker needed under a minute, so start-up weighs much. Raise --rows.", file=sys.stderr)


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
