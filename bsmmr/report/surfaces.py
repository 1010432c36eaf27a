"""Plots of one region's surface, and of regions side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bsmmr.analysis.lookup import position, region_index, region_indices, row_counts, rows_of, spaced
from bsmmr.errors import InputError
from bsmmr.inputs.labels import counted
from bsmmr.report import style
from bsmmr.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Ruler,
    drawing,
    log_ticks,
    panel_rows,
    panels,
    plain_ticks,
    room,
)
from bsmmr.report.view import View
from bsmmr.report.words import printable, settings_text, wrapped
from bsmmr.sampling.posterior import Posterior

DRAWS = 400
SHEET_POINTS = 48
SLICE_POINTS = 120
MOST_NAMED = 12
MOST_LINES = 200


def plot_surface(
    posterior: Posterior,
    region: object = None,
    *,
    covariates: Sequence[str] | None = None,
    interval: float = 0.9,
) -> Figure:
    """The mean surface over two covariates, beside the width of its band.

    Without `covariates`, a fit with one covariate or more than two is shown as slices.
    """
    view = View(posterior, DRAWS, interval)
    index = region_index(view.dataset, region)
    if covariates is None:
        return surface_figure(view, index, (0, 1)) if len(view.names) == 2 else slices_figure(view, index)
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    pair = [position("monotone covariate", name, view.names) for name in names]
    if len(pair) != 2 or pair[0] == pair[1]:
        raise InputError(f"covariates is {covariates!r}; name two different ones, or use plot_slices.")
    return surface_figure(view, index, (pair[0], pair[1]))


def plot_slices(posterior: Posterior, region: object = None, *, interval: float = 0.9) -> Figure:
    """The mean and its band along each covariate, with the data."""
    return slices_figure(View(posterior, DRAWS, interval), region_index(posterior.dataset, region))


def plot_regions(posterior: Posterior, regions: object = None) -> Figure:
    """The means of several regions along each covariate, with the others at their overall medians."""
    return regions_figure(View(posterior, 100), region_indices(posterior.dataset, regions))


def surface_figure(view: View, region: int, pair: tuple[int, int]) -> Figure:
    held = view.quantile(region, 0.5)
    band = view.sheet(region, pair, SHEET_POINTS, held)
    grids = [view.rulers[j].grid(SHEET_POINTS) for j in pair]
    own = view.dataset.x[rows_of(view.dataset, region)][:, pair]
    dots = np.unique(own, axis=0)
    dots = dots[spaced(len(dots), 1500)]
    others = [j for j in range(len(view.names)) if j not in pair]
    share = f"{view.question.interval * 100:g}% band"
    width = f"ratio of the {share}'s ends" if view.logarithmic else f"width of the {share}"
    sheets = [
        (f"Expected {view.response.label}", band.mean, style.LEVELS, "white"),
        (f"Uncertainty: {width}", view.spread(band), style.WIDTHS, INK),
    ]
    with drawing(0.4 + 3.6 * panel_rows(2)) as figure:
        for axes, (title, values, shades, ink) in zip(panels(figure, 2, shared=False), sheets, strict=True):
            norm = "log" if view.logarithmic else "linear"
            mesh = axes.pcolormesh(*grids, values, cmap=shades, norm=norm, shading="nearest")
            # An extrapolated corner would otherwise take most of the colours.
            known = values[~band.outside] if (~band.outside).sum() > SHEET_POINTS else values
            mesh.set_clim(known.min(), known.max())
            bar = figure.colorbar(
                mesh, ax=axes, extend="max" if known.max() < values.max() else "neither"
            ).ax.yaxis
            if view.logarithmic:
                bar.set_major_locator(log_ticks(known.min(), known.max()))
            plain_ticks(bar)
            size = 4.0 if len(dots) < 300 else 2.5
            axes.plot(*dots.T, ".", color=ink, markersize=size, alpha=0.6, markeredgewidth=0)
            for which, covariate in zip("xy", pair, strict=True):
                view.rulers[covariate].dress(axes, which, view.names[covariate])
            axes.set(xlim=grids[0][[0, -1]], ylim=grids[1][[0, -1]], title=wrapped(title, room(axes)))
            if len(own):
                (left, bottom), (right, top) = own.min(axis=0), own.max(axis=0)
                box = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
                axes.plot(*box, "--", color=ink, linewidth=0.9)
        where = f", at {settings_text(view.dataset, held, others)}" if others else ""
        figure.suptitle(wrapped(_title(view, region) + where, round(9.5 * figure.get_figwidth())))
    return figure


def slices_figure(view: View, region: int) -> Figure:
    width = len(view.names)
    held = view.quantile(region, 0.5)
    adjusted = width > 1 or view.dataset.terms or view.dataset.columns.context
    shown: list[np.ndarray] = []
    legend: dict[str, Any] = {}
    with drawing(0.7 + 3.1 * panel_rows(width)) as figure:
        grid = panels(figure, width)
        for covariate, axes in enumerate(grid):
            values = view.rulers[covariate].grid(SLICE_POINTS)
            band = view.slice(region, covariate, values, held)
            x, y = view.data(region, covariate, held)
            size, alpha = (4, 0.4) if len(x) > 200 else (7, 0.5) if view.response.additive else (9, 0.7)
            zero = (y <= 0) & view.logarithmic
            [dots] = axes.plot(x[~zero], y[~zero], ".", color=INK, markersize=size, alpha=alpha, mew=0)
            if zero.any():
                floor = axes.get_xaxis_transform()
                [legend["zero"]] = axes.plot(x[zero], y[zero] + 0.02, "v", color=GREY, ms=4, transform=floor)
            fill = axes.fill_between(values, band.lower, band.upper, color=BLUE, alpha=0.2, linewidth=0)
            [line] = axes.plot(values, band.mean, color=BLUE, linewidth=2)
            legend |= {f"mean, {view.question.interval * 100:g}% band": (fill, line)}
            if len(x):
                kind = "data" if view.response.additive else "binned data"
                legend[kind + (", adjusted" if adjusted else "")] = dots
            shown += [band.lower, band.upper, y]
            for share in (0.1, 0.9) if width > 1 else ():
                mean = view.slice(region, covariate, values, view.quantile(region, share)).mean
                [other] = axes.plot(values, mean, "--", color=ORANGE, linewidth=1, zorder=1.5)
                legend["other covariates low and high"] = other
                shown.append(mean)
            legend |= _shade_outside(axes, values, *view.own_range(region, covariate))
            if width == 2:
                axes.set_title(wrapped(f"at {settings_text(view.dataset, held, [1 - covariate])}", 46))
        _dress(view, grid, np.concatenate(shown))
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=5)
        figure.suptitle(
            wrapped(_title(view, region) + ", other covariates at their medians" * (width > 2), 95)
        )
    return figure


def regions_figure(view: View, regions: list[int]) -> Figure:
    width = len(view.names)
    asked = len(regions)
    levels = [view.band(region, view.typical[None]).mean[0] for region in regions]
    regions = [regions[i] for i in np.argsort(levels)[::-1][spaced(asked, MOST_LINES)]]
    named = regions
    if asked > MOST_NAMED:
        counts = row_counts(view.dataset)[regions]
        large = np.array(regions)[counts >= np.median(counts)]
        named = large[spaced(len(large), 5)].tolist()
    palette = [*colormaps["tab10"](np.arange(10)), INK, "#e6b800"]
    shown, dotted = [], False
    with drawing(0.7 + 3.4 * panel_rows(width)) as figure:
        grid = panels(figure, width)
        for covariate, axes in enumerate(grid):
            values = view.rulers[covariate].grid(60)
            rest = []
            for region in regions:
                mean = view.slice(region, covariate, values, view.typical).mean
                low, high = view.own_range(region, covariate)
                known = np.where((values >= low) & (values <= high), mean, np.nan)
                shown.append(mean)
                if region in named:
                    dotted |= bool(np.isnan(known).any())
                    axes.plot(values, mean, ":", color=palette[named.index(region)], linewidth=1.2)
                    axes.plot(values, known, color=palette[named.index(region)], linewidth=1.8)
                else:
                    rest.append(np.column_stack([values, known]))
            axes.add_collection(LineCollection(rest, colors=GREY, linewidths=0.7, alpha=0.5, zorder=1), False)
            if width == 2:
                axes.set_title(
                    wrapped(f"at {settings_text(view.dataset, view.typical, [1 - covariate])}", 46)
                )
        _dress(view, grid, np.concatenate(shown))
        entries: list[tuple[str, Any, Any]] = [
            (wrapped(view.labels[r], 24), palette[i], "-") for i, r in enumerate(named)
        ]
        if len(regions) > len(named):
            part = f"{len(regions) - len(named)} of " if asked > len(regions) else ""
            entries.append((part + counted(asked - len(named), "other"), GREY, "-"))
        if dotted:
            entries.append(("extrapolated", GREY, ":"))
        handles = [Line2D([], [], color=colour, linestyle=dashes) for _, colour, dashes in entries]
        # The space keeps matplotlib from hiding a label that starts with an underscore.
        figure.legend(handles, [f" {text}" for text, _, _ in entries], loc="outside right center")
        figure.suptitle("Regions compared" + (", other covariates at their medians" if width > 2 else ""))
    return figure


def _title(view: View, region: int) -> str:
    rows = rows_of(view.dataset, region)
    size = counted(rows.stop - rows.start, "row")
    return f"{printable(view.labels[region])} ({size})" if view.dataset.columns.region else size


def _shade_outside(axes: Axes, values: np.ndarray, low: float, high: float) -> dict[str, Any]:
    spans = [(values[0], values[-1])] if low > high else [(values[0], low), (high, values[-1])]
    shades = [axes.axvspan(a, b, color="#eceef1", zorder=0) for a, b in spans if a < b]
    return {"extrapolated": shades[0]} if shades else {}


def _dress(view: View, grid: list[Axes], shown: np.ndarray) -> None:
    """Scales, labels, and limits that hold all the responses `shown`."""
    shown = shown[shown > 0] if view.logarithmic else shown
    ruler = Ruler(shown)
    ruler.kind = "log" if view.logarithmic else "linear"
    for covariate, axes in enumerate(grid):
        view.rulers[covariate].dress(axes, "x", view.names[covariate])
        axes.set_xlim(view.rulers[covariate].low, view.rulers[covariate].high)
        first = axes.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        ruler.dress(axes, "y", view.response.label if first else "")
    margin = 0.04 * (ruler.high - ruler.low)
    if view.logarithmic:
        grid[0].set_ylim(ruler.low / 1.5, ruler.high * 1.3)
    elif margin > 0:
        grid[0].set_ylim(ruler.low - margin, ruler.high + margin)
