"""The table of regions, with tiny pictures that cost a thousandth of a matplotlib figure."""

from __future__ import annotations

import base64
import io
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from PIL import Image

from bsmmr.analysis.axes import signs
from bsmmr.analysis.lookup import row_counts
from bsmmr.report.style import LEVELS, WIDTHS
from bsmmr.report.view import Band, View
from bsmmr.report.words import within

SLICE_POINTS = 25  # the template's drawings are 96 by 40 units
SHEET_POINTS = 16


def data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode("ascii")


def region_rows(
    view: View, regions: list[int], typical: np.ndarray, inclusion: pd.DataFrame
) -> list[dict[str, Any]]:
    """What the template shows of each region. Pictures share their scales, so that rows can be compared."""
    width = len(view.names)
    grids = [ruler.grid(SLICE_POINTS) for ruler in view.rulers]
    slices = np.array([[view.slice(r, j, grids[j], view.typical)[:3] for j in range(width)] for r in regions])
    heights = np.round(39 - 38 * _shares(view, slices, slices[:, :, 0])).astype(int)
    sheets = (
        _thumbnails(view, [view.sheet(r, (0, 1), SHEET_POINTS, view.typical) for r in regions])
        if width == 2
        else None
    )
    effects = inclusion[["effect", "probability"]].to_numpy().reshape(-1, width, 2)
    counts = row_counts(view.dataset)
    links = np.bincount(view.dataset.graph.pairs.ravel(), minlength=len(counts))
    span = typical[:, 2].max() - typical[:, 1].min()
    return [
        {
            "index": region,
            "label": view.labels[region],
            "rows": int(counts[region]),
            "neighbours": int(links[region]),
            "level": float(typical[region, 0]),
            "typical": [within(value, span) for value in typical[region]],
            "covariates": [
                {
                    "line": _path(heights[row, j, 0]),
                    "band": f"{_path(heights[row, j, 1])} {_path(heights[row, j, 2], back=True)}",
                    "effect": float(effects[region, j, 0]),
                    "change": view.response.change(signs(view.dataset)[j] * effects[region, j, 0]),
                    "probability": float(effects[region, j, 1]),
                }
                for j in range(width)
            ],
            "sheets": sheets[row] if sheets else (),
        }
        for row, region in enumerate(regions)
    ]


def _shares(view: View, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Values on a scale from 0 to 1 that holds all of `reference`."""
    if view.logarithmic:
        values, reference = (np.log(np.maximum(array, 1e-300)) for array in (values, reference))
    return np.clip((values - reference.min()) / (np.ptp(reference) or 1), 0, 1)


def _path(heights: np.ndarray, back: bool = False) -> str:
    points = [f"{4 * step},{height}" for step, height in enumerate(heights)]
    return " ".join(points[::-1] if back else points)


def _thumbnails(view: View, sheets: list[Band]) -> list[tuple[str, ...]]:
    means = np.array([sheet.mean for sheet in sheets])
    widths = np.array([view.spread(sheet) for sheet in sheets])
    pictures = [
        [_thumbnail(shares, shades) for shares in _shares(view, values, values)]
        for values, shades in ((means, LEVELS), (widths, WIDTHS))
    ]
    return list(zip(*pictures, strict=True))


def _thumbnail(shares: np.ndarray, shades: str) -> str:
    stream = io.BytesIO()
    # Few shades compress well.
    pixels = colormaps[shades](np.round(shares[::-1] * 31) / 31, bytes=True)[..., :3]
    Image.fromarray(pixels).save(stream, format="png")
    return data_uri(stream.getvalue())
