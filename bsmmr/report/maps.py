"""The regions coloured by a prediction: a map where their shapes are known, else the neighbour graph."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from bsmmr.analysis.lookup import position, row_counts
from bsmmr.inputs.dataset import Graph
from bsmmr.inputs.labels import counted
from bsmmr.model.settings import check_number
from bsmmr.report.layout import layout
from bsmmr.report.style import GREY, INK, LEVELS, drawing, plain_ticks
from bsmmr.report.view import View
from bsmmr.report.words import settings_text, wrapped
from bsmmr.sampling.posterior import Posterior

MOST_LABELLED = 80


def plot_map(posterior: Posterior, *, at: Mapping[str, float] | None = None) -> Figure:
    """Every region's expected response at the covariate values `at`; those not given are at their medians."""
    view = View(posterior, 200)
    x = view.typical.copy()
    for name, value in (at or {}).items():
        check_number(f"at[{name!r}]", np.nan if value is None else value)
        x[position("monotone covariate", name, view.names)] = value
    values = [view.band(region, x[None]).mean[0] for region in range(len(view.labels))]
    return map_figure(view, x, np.array(values))


def map_figure(view: View, x: np.ndarray, values: np.ndarray) -> Figure:
    graph = view.dataset.graph
    found = geometry(graph)
    places, outlines, mapped, aspect = found.places, found.outlines, found.mapped, found.aspect
    placed, (wide, tall) = ~np.isnan(places[:, 0]), found.extent
    with drawing(float(np.clip(1.2 + 8 * tall / wide, 3.0, 6.2))) as figure:
        axes = figure.subplots()
        dots = placed.copy()
        dots[[region for region, _ in outlines]] = False
        size = float(np.clip((5000 if mapped else 20_000) / len(values), 8, 300))
        east, north = places[dots].T
        marks = axes.scatter(east, north, s=size, c=values[dots], cmap=LEVELS, edgecolors="white", zorder=3)
        marks.set_linewidth(0.5)
        marks.set_clim(values.min(), values.max())
        if outlines:
            faces = PolyCollection([ring for _, ring in outlines], cmap=LEVELS, norm=marks.norm)
            faces.set(array=values[[region for region, _ in outlines]], edgecolor="white", linewidth=0.5)
            axes.add_collection(faces)
        else:
            links = places[graph.pairs[placed[graph.pairs].all(axis=1)]]
            axes.add_collection(LineCollection(list(links), colors=GREY, linewidths=0.7, alpha=0.7))
        axes.margins(0.03 if outlines else 0.09)
        axes.set_aspect(aspect, adjustable="datalim")
        axes.set_axis_off()
        plain_ticks(
            figure.colorbar(marks, ax=axes, shrink=0.8, label=wrapped(view.response.label, 40)).ax.yaxis
        )
        axes.set_title(wrapped(f"Expected {view.response.label} by region", 80), fontweight="bold")
        notes = [wrapped(f"At {settings_text(view.dataset, x)}.", 110)]
        notes += [] if mapped else ["Lines join neighbours; positions are not geographic."]
        notes += (
            [] if placed.all() else [f"Not shown, for want of a shape: {counted(np.sum(~placed), 'region')}."]
        )
        axes.annotate("\n".join(notes), (0.5, 0), xycoords="axes fraction", ha="center", va="top", size=9)
        if len(values) <= MOST_LABELLED:
            order = [region for region in np.argsort(-row_counts(view.dataset)) if placed[region]]
            names = [wrapped(graph.labels[region], 26) for region in order]
            _label(figure, axes, names, places[order], 0 if outlines else np.sqrt(size) / 2 + 1)
    return figure


class Geometry(NamedTuple):
    places: np.ndarray  # (regions, 2), NaN where unknown
    outlines: list[tuple[int, np.ndarray]]
    mapped: bool  # or else the places only show the links
    aspect: float  # the length of a unit north over that of a unit east
    corners: np.ndarray  # every point that is drawn

    @property
    def extent(self) -> np.ndarray:
        return np.ptp(self.corners, axis=0) * [1, self.aspect] + 1e-12


def geometry(graph: Graph) -> Geometry:
    places, outlines = _shapes(graph)
    if np.isnan(places).all():
        places = layout(graph)
        wide, tall = np.ptp(places, axis=0) + 1e-12
        # A long, thin graph would leave no room for its names.
        return Geometry(places, [], False, float(np.clip(0.6 * wide / tall, 1, 2)), places)
    corners = np.vstack([places[~np.isnan(places[:, 0])], *(ring for _, ring in outlines)])
    degrees = (np.abs(corners) <= [360, 85]).all()
    return Geometry(
        places, outlines, True, 1 / np.cos(np.radians(corners[:, 1].mean())) if degrees else 1.0, corners
    )


def _shapes(graph: Graph) -> tuple[np.ndarray, list[tuple[int, np.ndarray]]]:
    """Each region's centre, NaN where unknown, and outer rings, the largest first so that enclaves show."""
    places = np.full((len(graph.labels), 2), np.nan)
    outlines = []
    for region, label in enumerate(graph.labels):
        shape = (graph.shapes or {}).get(label) or {}
        kind, coordinates = shape.get("type"), shape.get("coordinates")
        if kind == "Point" and coordinates:
            places[region] = coordinates[:2]
        elif kind in ("Polygon", "MultiPolygon") and coordinates:
            polygons = [coordinates] if kind == "Polygon" else coordinates
            rings = [
                np.array([point[:2] for point in polygon[0]], dtype=float) for polygon in polygons if polygon
            ]
            places[region] = _centroid(max(rings, key=_box_area))
            outlines += [(region, ring) for ring in rings]
    return places, sorted(outlines, key=lambda outline: -_box_area(outline[1]))


def _centroid(ring: np.ndarray) -> np.ndarray:
    here, after = ring - ring[0], np.roll(ring, -1, axis=0) - ring[0]
    areas = here[:, 0] * after[:, 1] - here[:, 1] * after[:, 0]
    return ring[0] + areas @ (here + after) / (3 * areas.sum() or 1)


def _box_area(ring: np.ndarray) -> float:
    return float(np.prod(np.ptp(ring, axis=0)))


def _label(figure: Figure, axes: Axes, names: list[str], places: np.ndarray, radius: float) -> None:
    """Each name on the first side of its dot where it covers no dot or earlier name. Sizes are in points."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # another pass would move the dots under their names
    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
    centres = axes.transData.transform(places) * 72 / figure.dpi
    taken = [(*centre, 0.8 * radius, 0.8 * radius) for centre in centres if radius]
    for name, place, centre in zip(names, places, centres, strict=True):
        half = np.array([2.25 * max(map(len, name.split("\n"))), 4.5 * (1 + name.count("\n"))])
        sides = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 0.7), (-1, 0.7), (1, -0.7), (-1, -0.7)]
        for shift in np.array(sides) * (half + radius) if radius else np.zeros((1, 2)):
            inside = centre[0] + shift[0] >= half[0]
            if inside and not any((np.abs(centre + shift - box[:2]) < half + box[2:]).all() for box in taken):
                taken.append((*(centre + shift), *half))
                text = axes.annotate(name, place, tuple(shift), textcoords="offset points", fontsize=8)
                text.set(color=INK, ha="center", va="center", path_effects=halo, zorder=4, in_layout=False)
                break
