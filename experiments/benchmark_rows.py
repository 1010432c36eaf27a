"""How far one pass over the rows is from the machine's limit."""

import tempfile
import timeit
from argparse import Namespace
from pathlib import Path

import numpy as np
from benchmark_fits import simulated
from common import Rows

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.prepare import prepare
from bsmmr.kernel.additive.target import from_rows
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.additive.chain import Chain
from bsmmr.sampling.schedule import Schedule


def _measured(rows: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        table, _, links, *_ = simulated(Path(folder), 100, rows // 100)
        dataset, model = prepare(table, links, Columns("y", "region", ("x1", "x2"))), ModelSettings()
    chain = Chain(dataset, fit_scaling(dataset, model), model, 0.0, Schedule(20, 400, 20), (1,))
    chain.run()
    target, now = chain.sampler.target, chain.sampler.now
    terms = target.terms
    read = terms.curves.segment, terms.curves.fraction, terms.steps, target.likelihood.observed.columns
    plain = np.ones(sum(array.nbytes for array in read) // 8, np.uint64)
    gradient, reading = (
        min(timeit.repeat(work, number=5, repeat=10)) / 5 / len(now.h) * 1e9
        for work in (lambda: from_rows(target, now, True), plain.max)
    )
    return gradient, reading, gradient / reading


def rows(options: Namespace) -> Rows:
    """No pass can be quicker than reading the rows' bytes once."""
    yield "Rows", "A gradient, ns a row", "Reading alone", "Ratio"
    for number in (100_000, 1_000_000):
        yield f"{number:,}", *_measured(number)
