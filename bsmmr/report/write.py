"""The report's files in a result folder."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bsmmr.analysis.diagnostics import acceptance, diagnostics
from bsmmr.analysis.fit_warning import FitWarning
from bsmmr.analysis.inclusion import inclusion
from bsmmr.analysis.lookup import row_counts
from bsmmr.analysis.parameters import parameters
from bsmmr.analysis.thresholds import Threshold, find_thresholds, threshold_table
from bsmmr.analysis.warnings import find_warnings
from bsmmr.inputs.writing import write_csv
from bsmmr.report.maps import map_figure
from bsmmr.report.page import TABLE_DRAWS, Results, render
from bsmmr.report.runs import plot_tuning, traces_figure
from bsmmr.report.style import png
from bsmmr.report.surfaces import DRAWS, regions_figure, slices_figure, surface_figure
from bsmmr.report.view import View
from bsmmr.sampling.posterior import Posterior
from bsmmr.storage.files import atomic, writing

# Each costs about half a second; the table of regions shows all the others in small.
MOST_DETAILED = 4


def write_report(
    posterior: Posterior,
    summary: Mapping[str, Any],
    folder: str | Path,
    *,
    table: pd.DataFrame | None = None,
    warnings: Sequence[FitWarning] | None = None,
) -> list[Path]:
    """Write the tables, the plots and report.html. `table` is that of `diagnostics`, if already known."""
    table = diagnostics(posterior) if table is None else table
    warnings = find_warnings(posterior, summary, table=table) if warnings is None else warnings
    thresholds = find_thresholds(posterior)
    tables = {
        "thresholds": threshold_table(posterior, thresholds),
        "inclusion": inclusion(posterior),
        "parameters": parameters(posterior),
        "diagnostics": table,
        "acceptance": acceptance(posterior),
    }
    folder = Path(folder)
    with writing(folder):
        (folder / "plots").mkdir(parents=True, exist_ok=True)
    written = [_save(folder / f"{name}.csv", _csv(frame)) for name, frame in tables.items()]
    detailed = _detailed(posterior, thresholds)
    pictures = {name: png(figure) for name, figure in _figures(posterior, summary, table, detailed)}
    page = render(Results(posterior, summary, warnings, thresholds, tables, detailed, pictures))
    written += [_save(folder / "plots" / f"{name}.png", picture) for name, picture in pictures.items()]
    return [*written, _save(folder / "report.html", page.encode("utf-8", "replace"))]


def _csv(frame: pd.DataFrame) -> bytes:
    stream = io.StringIO(newline="")
    write_csv(frame, stream)
    return stream.getvalue().encode("utf-8", "replace")


def _save(path: Path, content: bytes) -> Path:
    with atomic(path) as stream:
        stream.write(content)
    return path


def _detailed(posterior: Posterior, thresholds: list[Threshold]) -> list[int]:
    """The regions with the most rows, but first the largest of those with a clear threshold."""
    by_size = np.argsort(-row_counts(posterior.dataset), kind="stable").tolist()
    jumping = {threshold.region for threshold in thresholds if threshold.occurrence > 0.5}
    first = [region for region in by_size if region in jumping][: MOST_DETAILED // 2]
    return list(dict.fromkeys(first + by_size))[:MOST_DETAILED]


def _figures(
    posterior: Posterior, summary: Mapping[str, Any], table: pd.DataFrame, detailed: list[int]
) -> Iterator[tuple[str, Figure]]:
    """Files are numbered, since a label need not be a valid file name."""
    graph = posterior.dataset.graph
    rough, fine = View(posterior, TABLE_DRAWS), View(posterior, DRAWS)
    if len(graph.labels) > 1:
        yield "regions", regions_figure(rough, list(range(len(graph.labels))))
        if len(graph.pairs) or graph.shapes:
            yield "map", map_figure(rough, rough.typical)
    for rank, region in enumerate(detailed, 1):
        if len(fine.names) == 2:
            yield f"surface-{rank}", surface_figure(fine, region, (0, 1))
        yield f"slices-{rank}", slices_figure(fine, region)
    if summary.get("tuning") and summary.get("evaluations"):
        yield "tuning", plot_tuning(summary)
    yield "traces", traces_figure(posterior, table)
