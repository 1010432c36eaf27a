"""The report's files in a result folder."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bsmmr.analysis.answers.rating import effects, rated_draws
from bsmmr.analysis.checks.diagnostics import acceptance, diagnostics
from bsmmr.analysis.checks.fit_warning import FitWarning
from bsmmr.analysis.checks.replication import Replication
from bsmmr.analysis.checks.warnings import find_warnings
from bsmmr.analysis.findings.bends import bend_table, find_bends
from bsmmr.analysis.findings.borders import borders
from bsmmr.analysis.findings.inclusion import inclusion
from bsmmr.analysis.findings.lag_weights import lag_weights
from bsmmr.analysis.findings.thresholds import Threshold, find_thresholds, threshold_table
from bsmmr.analysis.lookup import row_counts
from bsmmr.analysis.parameters import parameters
from bsmmr.inputs.files.writing import write_csv
from bsmmr.report.arms import lags_figure
from bsmmr.report.checks import Check
from bsmmr.report.effects import effects_figure, terms_figure
from bsmmr.report.maps import map_figure
from bsmmr.report.page import Results, render
from bsmmr.report.profiles import Profiles, noise_curve, term_curves
from bsmmr.report.runs import plot_tuning, traces_figure
from bsmmr.report.style import for_phones, png
from bsmmr.report.surfaces import DRAWS, slices_figure, surface_figure
from bsmmr.report.view import View
from bsmmr.sampling.posterior import Posterior
from bsmmr.storage.files import atomic, writing

MOST_SLICED = 3  # covariates; more would only repeat the effects, at a cost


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
    thresholds, bends = find_thresholds(posterior), find_bends(posterior)
    tables = {
        "effects": effects(posterior),
        "thresholds": threshold_table(posterior, thresholds),
        "bends": bend_table(posterior, bends),
        "lag_weights": lag_weights(posterior),
        "borders": borders(posterior),
        "inclusion": inclusion(posterior),
        "parameters": parameters(posterior),
        "diagnostics": table,
        "acceptance": acceptance(posterior),
    }
    folder = Path(folder)
    with writing(folder):
        (folder / "plots").mkdir(parents=True, exist_ok=True)
    written = [_save(folder / f"{name}.csv", _csv(frame)) for name, frame in tables.items()]
    view, replication = View(posterior, min(DRAWS, rated_draws(posterior))), Replication(posterior)
    rated = View(posterior, rated_draws(posterior))
    results = Results(
        posterior,
        summary,
        warnings,
        thresholds,
        bends,
        tables,
        view,
        Profiles(rated),
        list(term_curves(rated)),
        noise_curve(view, replication.rate.mean(axis=0)),
        Check(view, replication),
        _detailed(posterior, thresholds),
    )
    pictures = {name: png(figure) for name, figure in (*_figures(results), *_unshown_figures(results))}
    with for_phones():
        narrow = {name: png(figure) for name, figure in _figures(results)}
    page = render(results, {name: (pictures[name], narrow[name]) for name in narrow})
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


def _detailed(posterior: Posterior, thresholds: list[Threshold]) -> int:
    """The region with the most rows, among those with a clear threshold if any has one."""
    counts = row_counts(posterior.dataset)
    jumping = [threshold.region for threshold in thresholds if threshold.occurrence > 0.5]
    return max(jumping or range(len(counts)), key=lambda region: counts[region])


def _figures(results: Results) -> Iterator[tuple[str, Figure]]:
    view, summary = results.view, results.summary
    yield "effects", effects_figure(view, results.profiles)
    if len(results.tables["lag_weights"]):
        yield "lags", lags_figure(view, results.tables["lag_weights"])
    if results.curves or results.noise:
        yield "terms", terms_figure(view, results.curves, results.noise)
    yield "check", results.check.figure()
    if len(view.names) == 2:
        yield "surface-1", surface_figure(view, results.detailed, (0, 1))
    if summary.get("tuning") and summary.get("evaluations"):
        yield "tuning", plot_tuning(summary)
    yield "traces", traces_figure(results.posterior, results.tables["diagnostics"])


def _unshown_figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """The page draws these itself, for any region."""
    view, graph = results.view, results.view.dataset.graph
    if len(graph.labels) > 1 and (len(graph.pairs) or graph.shapes):
        yield "map", map_figure(view, view.typical, results.profiles.levels[:, 0])
    if len(view.names) <= MOST_SLICED:
        yield "slices-1", slices_figure(view, results.detailed)
