"""The figures of a study: a job's surfaces beside the truth, and a sweep's measures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bsmmr.storage.files import atomic
from bsmmr.studies.folders import short, words
from bsmmr.studies.scoring import INTERVAL

MOST_REGIONS = 12
MOST_ROWS = 8  # of a sweep's panels
FIGURED = (
    "sse",
    "mae",
    "rmse",
    "extrapolated_mae",
    "bias",
    "coverage",
    "width",
    "converged",
    "failed",
    "seconds",
)
TARGETS = {"bias": 0.0, "coverage": INTERVAL}


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's name as mathematics."""
    return text.replace("$", r"\$")


def save_surfaces(
    rows: dict[str, dict[str, np.ndarray]],
    path: Path,
    *,
    title: str,
    axes: tuple[str, ...],
    extent: tuple[float, float, float, float],
) -> None:
    """A row of panels for each entry of `rows`, an image by region. The first row sets the colours."""
    first = next(iter(rows.values()))
    regions = list(first)[:MOST_REGIONS]
    if len(regions) < len(first):
        title += f" (the first {len(regions)} of {len(first)} regions)"
    low, high = min(first[r].min() for r in regions), max(first[r].max() for r in regions)

    figure = Figure(figsize=(max(2.0 * len(regions) + 1.6, 5.0), 1.9 * len(rows) + 0.9), layout="constrained")
    panels = figure.subplots(len(rows), len(regions), squeeze=False, sharex=True, sharey=True)
    for row, (name, images) in zip(panels, rows.items(), strict=True):
        row[0].set_ylabel(plain(name))
        for panel, region in zip(row, regions, strict=True):
            shown = panel.imshow(
                images[region].T, origin="lower", extent=extent, vmin=low, vmax=high, aspect="auto"
            )
    for panel, region in zip(panels[0], regions, strict=True):
        panel.set_title(plain(f"Region {region}" if region.isdigit() else region), fontsize="medium")
    figure.colorbar(shown, ax=panels, label="linear predictor", shrink=0.8, extend="both")
    figure.suptitle(plain(title), fontsize="medium")
    figure.supxlabel(plain(axes[0]), fontsize="medium")
    figure.supylabel(plain(axes[1]), fontsize="medium")
    with atomic(path) as stream:
        figure.savefig(stream, format="png", dpi=90)


def save_summary(summary: pd.DataFrame, keys: Sequence[str], path: Path, *, title: str) -> None:
    """A column of panels for each measure. With several keys, a row for each value of the first."""
    summary = summary[summary["replicates"] > 0]
    summary = summary[
        (summary["measure"] != "failed") | summary["measure"].eq("failed").mul(summary["mean"]).any()
    ]
    measures = [name for name in FIGURED if name in set(summary["measure"])]
    split = keys[0] if len(keys) > 1 and summary[keys[0]].nunique() <= MOST_ROWS else None
    along = [key for key in keys if key != split]
    summary = summary.assign(tick=summary[along].agg(", ".join, axis=1) if along else "")
    ticks, methods = list(summary["tick"].unique()), list(summary["method"].unique())
    rows = list(summary.groupby(split, sort=False)) if split else [("", summary)]

    width = min(max(2.3, 0.3 * len(ticks)), 8.0)
    figure = Figure(figsize=(width * len(measures) + 0.5, 2.2 * len(rows) + 1.3), layout="constrained")
    panels = figure.subplots(len(rows), len(measures), squeeze=False, sharex=True)
    handles = {}
    for row, (value, part) in zip(panels, rows, strict=True):
        row[0].set_ylabel(plain(f"{short(split)} = {value}") if split else "")
        for panel, measure in zip(row, measures, strict=True):
            if measure in TARGETS:
                panel.axhline(TARGETS[measure], color="0.6", linewidth=0.8, linestyle="--")
            for method, line in part[part["measure"] == measure].groupby("method"):
                number = methods.index(method)
                handles[method] = panel.errorbar(
                    line["tick"].map(ticks.index) + 0.3 * (number - (len(methods) - 1) / 2) / len(methods),
                    line["mean"],
                    2 * line["standard_error"].fillna(0),
                    color=f"C{number}",
                    marker="osD^v"[number % 5],
                    markersize=4,
                    linestyle="-" if len(along) == 1 else "none",
                )
            if measure in ("converged", "failed"):
                panel.set_ylim(-0.05, 1.05)
            slant = {"rotation": 45, "ha": "right"} if sum(map(len, ticks)) > 20 else {}
            panel.set_xticks(range(len(ticks)), map(plain, ticks), **slant)
            panel.set_xlim(-0.5, len(ticks) - 0.5)
    for panel, measure in zip(panels[0], measures, strict=True):
        panel.set_title(measure, fontsize="medium")
    figure.legend([handles[method] for method in methods], methods, loc="outside right center", frameon=False)
    figure.suptitle(
        plain(f"{title}\nMeans over the seeds, with two standard errors each way"), fontsize="medium"
    )
    figure.supxlabel(plain(", ".join(map(short, along))), fontsize="medium")
    with atomic(path) as stream:
        figure.savefig(stream, format="png", dpi=110)


def save_ranking(table: pd.DataFrame, keys: Sequence[str], path: Path, *, title: str) -> None:
    """Each fit's leave-one-out log density, the best on top."""
    names = [" ".join(words(row[list(keys)].to_dict())) or row["fit"] for _, row in table.iterrows()]
    names = [
        name if met else f"{name} (not converged)"
        for name, met in zip(names, table["converged"], strict=True)
    ]
    figure = Figure(figsize=(8.0, 0.35 * len(table) + 1.5), layout="constrained")
    panel = figure.subplots()
    panel.errorbar(table["log_density"], range(len(table)), xerr=2 * table["standard_error"], fmt="o")
    panel.set_yticks(range(len(table)), map(plain, names))
    panel.set_ylim(len(table) - 0.5, -0.5)
    panel.set_xlabel("leave-one-out log density per row, with two standard errors each way")
    figure.suptitle(plain(title), fontsize="medium")
    with atomic(path) as stream:
        figure.savefig(stream, format="png", dpi=110)
