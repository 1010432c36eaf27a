"""The table of regions, with tiny drawings that cost a thousandth of a matplotlib figure."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bsmmr.analysis.lookup import row_counts
from bsmmr.report.findings import level_texts
from bsmmr.report.profiles import Profiles
from bsmmr.report.view import View

WIDTH, HEIGHT = 96, 40  # of the template's drawings


def region_rows(
    view: View, regions: list[int], profiles: Profiles, inclusion: pd.DataFrame
) -> list[dict[str, Any]]:
    """What the template shows of each region. Drawings share their scale, so that rows can be compared."""
    means = np.hstack([profile.regional[regions, 0] for profile in profiles.covariates])
    low, extent = means.min(), np.ptp(means) or 1
    probability = inclusion["probability"].to_numpy().reshape(len(view.labels), -1)
    counts = row_counts(view.dataset)
    links = np.bincount(view.dataset.graph.pairs.ravel(), minlength=len(counts))
    across = [
        np.round(WIDTH * ruler.share(profile.regional_values)).astype(int).tolist()
        for ruler, profile in zip(view.rulers, profiles.covariates, strict=True)
    ]

    def cell(region: int, covariate: int) -> dict[str, Any]:
        profile = profiles.covariates[covariate]
        heights = HEIGHT - 1 - (HEIGHT - 2) * np.clip((profile.regional[region] - low) / extent, 0, 1)
        line, lower, upper = (
            [f"{x},{y}" for x, y in zip(across[covariate], row, strict=True)]
            for row in heights.round().astype(int).tolist()
        )
        return {
            "line": " ".join(line),
            "band": " ".join(lower + upper[::-1]),
            "effect": float(profile.regional_change[region, 0]),
            "probability": float(probability[region, covariate]),
        }

    typical = level_texts(view, profiles)
    return [
        {
            "label": view.labels[region],
            "rows": int(counts[region]),
            "neighbours": int(links[region]),
            "level": float(profiles.levels[region, 0]),
            "typical": typical[region],
            "covariates": [cell(region, covariate) for covariate in range(len(view.names))],
        }
        for region in regions
    ]
