"""What the page's script draws of every region: its curves and rows, its findings, and the map."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.analysis.answers.prediction import extrapolated
from bsmmr.analysis.lookup import row_counts, spaced
from bsmmr.analysis.misfit import Misfit
from bsmmr.report.findings import level_texts
from bsmmr.report.maps import geometry
from bsmmr.report.places import Place
from bsmmr.report.profiles import Profile, Profiles
from bsmmr.report.view import View

MOST_DOTS, MOST_REGION_DOTS = 200_000, 300  # in the page, and in one panel
MOST_BINS, FEWEST_IN_BIN = 12, 8
MAP_WIDTH, MOST_CORNERS = 2000, 300_000
TOP = 2**16 - 1


def page_data(
    view: View, profiles: Profiles, misfit: Misfit, places: list[Place], tables: dict[str, pd.DataFrame]
) -> dict[str, Any]:
    """For JSON. A place along an axis is a share of it, and a height is of the linear predictor."""
    dataset, regions = view.dataset, range(len(view.labels))
    probability = tables["inclusion"]["probability"].to_numpy().reshape(len(regions), -1)
    broken = tables["borders"]["probability"].round(2).tolist()
    return {
        "labels": list(view.labels),
        "rows": row_counts(dataset).tolist(),
        "links": [[*pair, share] for pair, share in zip(dataset.graph.pairs.tolist(), broken, strict=True)],
        "response": view.response.label,
        "effect": view.response.effect,
        "additive": view.response.additive,
        "levels": [float(f"{level:.7g}") for level in profiles.levels[:, 0].clip(-1e300, 1e300)],
        "typical": level_texts(view, profiles),
        "beyond": [int(extrapolated(dataset, region, view.typical[None])[0]) for region in regions],
        "covariates": [
            _covariate(view, misfit, j, profile) | {"probability": probability[:, j].round(2).tolist()}
            for j, profile in enumerate(profiles.covariates)
        ],
        "places": [
            [p.region, p.kind, p.covariate, *_shares(view, p.covariate, p.band), p.value, p.clear, p.text]
            for p in places
        ],
        "map": _map(view)
        if len(regions) > 1 and (len(dataset.graph.pairs) or dataset.graph.shapes)
        else None,
    }


def _shares(view: View, covariate: int, values: Any) -> list[float]:
    return np.round(view.rulers[covariate].share(values), 3).tolist()


def _covariate(view: View, misfit: Misfit, j: int, profile: Profile) -> dict[str, Any]:
    low, extent = float(profile.regional.min()), float(np.ptp(profile.regional)) or 1.0
    packed = np.round((profile.regional - low) / extent * TOP).astype("<u2").tobytes()
    ranges = [view.own_range(region, j) for region in range(len(view.labels))]
    ticks = view.rulers[j].ticks()
    return {
        "name": profile.name,
        "scale": view.rulers[j].kind,
        "ticks": list(
            zip(_shares(view, j, ticks), (view.value(profile.name, t) for t in ticks), strict=True)
        ),
        "span": " to ".join(view.value(profile.name, end) for end in profile.span),
        "shared": [_shares(view, j, profile.values), _rounded(profile.shared[0], extent)],
        "x": _shares(view, j, profile.regional_values),
        "curves": [base64.b64encode(packed).decode("ascii"), low, extent / TOP],
        "ranges": [_shares(view, j, ends) if ends[0] <= ends[1] else None for ends in ranges],
        "sizes": _rounded(profile.regional_change[:, 0], extent),
        "changes": [view.response.changes(band) for band in profile.regional_change],
        "dots": [_dots(view, misfit, j, profile, region, extent) for region in range(len(view.labels))],
    }


def _rounded(values: np.ndarray, extent: float) -> list[float]:
    return np.round(values, 3 - int(np.floor(np.log10(extent)))).tolist()


def _dots(
    view: View, misfit: Misfit, j: int, profile: Profile, region: int, extent: float
) -> list[list[float]]:
    """Each row lies as far from the curve as from its own prediction. Under a link, means in bins."""
    span = misfit.spans.get(region, slice(0))
    x, residual, weight = view.dataset.x[misfit.sample[span], j], *(part[span] for part in misfit.pooled[:2])
    most = int(np.clip(MOST_DOTS // (len(view.labels) * len(view.names)), 1, MOST_REGION_DOTS))
    if view.response.additive or not len(x):
        x, residual = (part[spaced(len(part), most)] for part in (x, residual))
    else:
        bins = np.clip(len(x) // FEWEST_IN_BIN, 1, min(most, MOST_BINS))
        edges = np.unique(np.quantile(x, np.arange(1, bins) / bins))
        index = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
        weight = weight + 1e-300
        x, residual = (np.bincount(index, weight * v) / np.bincount(index, weight) for v in (x, residual))
        ratios = view.dataset.family.link.ratio_of == "rate"
        residual = np.log1p(residual.clip(-0.9)) if ratios else residual.clip(-3, 3)
    height = np.interp(x, profile.regional_values, profile.regional[region, 0]) + residual
    return [_shares(view, j, x), _rounded(height, extent)]


def _map(view: View) -> dict[str, Any]:
    """In whole units, with the origin at the top left."""
    found = geometry(view.dataset.graph)
    scale = np.array([1, -found.aspect]) * MAP_WIDTH / max(found.extent)
    corner = (found.corners * scale).min(axis=0)
    skip = 1 + sum(len(ring) for _, ring in found.outlines) // MOST_CORNERS
    paths = [""] * len(view.labels)
    for region, ring in found.outlines:
        points = np.round(ring[:: min(skip, 1 + len(ring) // 8)] * scale - corner).astype(int)
        moves = np.diff(points, axis=0)
        paths[region] += "M{},{}l{}z".format(
            *points[0], " ".join(f"{x},{y}" for x, y in moves if x or y) or "0,0"
        )
    places = np.round(found.places * scale - corner)
    return {
        "size": np.ceil(np.abs(np.ptp(found.corners, axis=0) * scale)).tolist(),
        "geographic": found.mapped,
        "places": [None if np.isnan(x) else [int(x), int(y)] for x, y in places],
        "paths": paths,
        "order": list(dict.fromkeys(region for region, _ in found.outlines)),
    }
