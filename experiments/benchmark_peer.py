"""`model=paper` against the authors' program, given its executable, in processor time per proposal."""

import resource
import subprocess
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import numpy as np
from common import Rows, geometric_mean, selected, workload

from bsmmr.inputs.dataset import Dataset
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper.chain import Chain, warm_up
from bsmmr.sampling.schedule import Schedule

WORKLOADS = ("gaussian_pair", "binomial_chain", "gaussian_3d", "rainy_map")
SHORT_RUN = 3000


def _write_input(folder: Path, dataset: Dataset, model: ModelSettings, omega: float, iterations: int) -> None:
    binomial, graph = dataset.columns.family == "binomial", dataset.graph
    assert model.levels is not None
    settings = [
        *(iterations, 0, 1000, "0.3 0.3", model.point_cap),
        "Binomial" if binomial else f"Gaussian {model.noise_shape} {model.noise_scale}",
        *(len(graph.labels), dataset.x.shape[1], f"{model.levels[0]} {model.levels[1]}", "Equal"),
        *(f"false {omega}", f"{model.p} {model.q}", model.eta, "1 1 1"),
        *(2, 1),  # the least of its own analysis: grid size and trace points
    ]
    (folder / "input.txt").write_text("".join(f"value: {value}\n" for value in settings))
    rows = np.column_stack([dataset.region + 1, dataset.y, *([dataset.size] if binomial else []), dataset.x])
    np.savetxt(folder / "data.txt", rows, fmt="%.9g")
    links = np.concatenate([graph.pairs, graph.pairs[:, ::-1]])
    lists = [links[links[:, 0] == region, 1] + 1 for region in range(len(graph.labels))]
    (folder / "neighbours.txt").write_text("".join(" ".join(map(str, [len(n), *n])) + "\n" for n in lists))
    for name in ("weights.txt", "weights_baseline.txt"):
        (folder / name).write_text("".join(" ".join("1" * len(n)) + "\n" for n in lists))


def peer_seconds(
    executable: Path, dataset: Dataset, model: ModelSettings, omega: float, iterations: int
) -> float:
    """Processor time of one chain."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("Input", "Results"):
            (folder / part).mkdir()
        _write_input(folder / "Input", dataset, model, omega, iterations)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([executable.resolve()], cwd=folder, stdout=subprocess.DEVNULL, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        if not any(path.stat().st_size for path in (folder / "Results").iterdir()):
            raise SystemExit(f"{executable} wrote no results, so its time means nothing.")
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def our_seconds(dataset: Dataset, model: ModelSettings, omega: float, iterations: int, seed: int) -> float:
    warm_up()
    schedule = Schedule(iterations, 0, iterations // 100)
    chain = Chain(dataset, fit_scaling(dataset, model), model, omega, schedule, (seed,))
    began = time.process_time()
    chain.run()
    return time.process_time() - began


def workloads(options: Namespace) -> Rows:
    yield "Workload", "bsmmr, µs", "Authors', µs", "Ratio"
    ratios, authors, iterations = [], options.authors, options.iterations
    for name in selected(WORKLOADS, options.cases):
        case, ours, theirs = workload(name), [], []
        per_proposal = 1e6 / iterations / len(case[0].graph.labels)
        for seed in range(options.repeats):
            ours.append(per_proposal * our_seconds(*case, iterations, seed))
            if authors:  # less a short run, for the reading and writing of its files
                long, short = (peer_seconds(authors, *case, SHORT_RUN + more) for more in (iterations, 0))
                theirs.append(per_proposal * (long - short))
        if authors:
            ratios.append(float(np.median(theirs) / np.median(ours)))
        yield name, float(np.median(ours)), *((float(np.median(theirs)), ratios[-1]) if authors else ("", ""))
    if ratios:
        yield "geometric mean", "", "", geometric_mean(ratios)
