"""True and estimated surfaces side by side."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

MOST_REGIONS = 12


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
    figure.savefig(path, dpi=90)
