"""A fit as ArviZ's InferenceData."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from bsmmr.analysis.arviz_import import import_arviz
from bsmmr.analysis.blocks import blocks
from bsmmr.analysis.checks.diagnostics import by_chain, probe_traces
from bsmmr.analysis.lookup import spaced
from bsmmr.sampling.posterior import Posterior

logger = logging.getLogger("bsmmr")
MOST_VALUES = 100_000_000  # draws times rows, in each of two arrays of doubles


def to_arviz(posterior: Posterior) -> Any:
    """The parameters, point counts and watched predictions; and each row's likelihood and replicates."""
    dataset = posterior.dataset
    found = dict(posterior.parameters())
    totals = {"total_log_likelihood": found.pop("log_likelihood")} if "log_likelihood" in found else {}
    probes = probe_traces(posterior)
    found["linear_predictor"] = np.column_stack([trace.values.ravel() for trace in probes])
    found["points"] = posterior.point_counts
    if posterior.shared_point_counts is not None:
        found["shared_points"] = posterior.shared_point_counts
    along = dict.fromkeys(("baseline", "noise_sd", "points"), "region")
    along |= {"coefficient": "term", "linear_predictor": "probe"}
    rows, response = _rows(posterior), dataset.columns.response
    if response in (*found, "chain", "draw", "row", *along.values()):
        response += " (response)"
    densities, replicates = _by_row(posterior, rows)
    limits = (
        {} if dataset.bounds is None else dict(zip(("least", "most"), dataset.bounds[rows].T, strict=True))
    )
    return import_arviz().from_dict(
        posterior={name: by_chain(posterior, values) for name, values in found.items()},
        sample_stats={name: by_chain(posterior, values) for name, values in totals.items()} or None,
        log_likelihood={response: by_chain(posterior, densities)},
        posterior_predictive={response: by_chain(posterior, replicates)},
        observed_data={response: dataset.y[rows]},
        constant_data=limits or None,
        coords={
            "region": list(dataset.graph.labels),
            "term": [term.name for term in dataset.terms],
            "probe": [f"{trace.region}: {trace.at}" for trace in probes],
            "row": dataset.lines[rows] if dataset.lines.all() else rows,
        },
        dims={name: [axis] for name, axis in along.items() if name in found}
        | {name: ["row"] for name in (response, *limits)},
    )


def _rows(posterior: Posterior) -> np.ndarray:
    """In the order of the table, so that two fits of it compare row by row."""
    dataset, most = posterior.dataset, MOST_VALUES // len(posterior.draws)
    if len(dataset.y) > most:
        logger.warning(
            f"The likelihood and replicates are those of {most:,} evenly spaced rows of {len(dataset.y):,}, "
            "to save memory. Fit.score leaves out every row in turn."
        )
    return np.lexsort((dataset.y, dataset.lines))[spaced(len(dataset.y), most)]


def _by_row(posterior: Posterior, rows: np.ndarray) -> np.ndarray:
    dataset, rng = posterior.dataset, np.random.default_rng(0)
    found, place = np.empty((2, len(posterior.draws), len(rows))), np.empty(len(dataset.y), np.int64)
    place[rows] = np.arange(len(rows))
    for block in blocks(posterior, dataset, rows):
        found[0][:, place[block.at]] = block.log_likelihood(dataset.family, dataset)
        found[1][:, place[block.at]] = dataset.family.draw(rng, *block[1:])
    return found
