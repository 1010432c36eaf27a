"""Plots of effects with their bands: the monotone covariates, and the other terms."""

from __future__ import annotations

import calendar

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bsmmr.analysis.lookup import row_counts, spaced
from bsmmr.inputs.labels import counted
from bsmmr.model.terms.time import YEAR
from bsmmr.report.profiles import NoiseCurve, Profile, Profiles, TermCurve
from bsmmr.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Ruler,
    across,
    drawing,
    named_ticks,
    panel_rows,
    panels,
    room,
)
from bsmmr.report.view import View
from bsmmr.report.words import TIMES, number, wrapped

MOST_NAMED, MOST_LINES, MOST_LEVELS_NAMED = 6, 150, 16
MONTH_STARTS = np.arange("1970-01", "1971-01", dtype="datetime64[M]").astype("datetime64[D]").astype(int)
TITLES = {
    "smooth": "Smooth curve",
    "group": "Groups",
    "trend": "Trend",
    "season": "Season",
    "shocks": "Shocks",
}


def effects_figure(view: View, profiles: Profiles) -> Figure:
    regions, width = len(view.labels), len(view.names)
    named = np.flatnonzero(row_counts(view.dataset)).tolist() if 1 < regions <= MOST_NAMED else []
    palette = colormaps["tab10"]([1, 2, 3, 4, 5, 6])
    with drawing(0.5 + (3.3 if width <= 3 else 2.6) * panel_rows(width)) as figure:
        grid = panels(figure, width)
        for covariate, (axes, profile) in enumerate(zip(grid, profiles.covariates, strict=True)):
            lines = [_own_line(view, profile, covariate, r) for r in spaced(regions, MOST_LINES).tolist()]
            if regions > 1:
                colours, alpha = (palette, 1.0) if named else (GREY, 0.55)
                axes.add_collection(LineCollection(lines, colors=colours, alpha=alpha, linewidths=0.9))
            turns = view.dataset.columns.turns[covariate]
            if regions > MOST_NAMED and not turns and (ends := profiles.unlike(profile)):
                for region, word, colour in zip(ends[::-1], ("most", "least"), (ORANGE, GREEN), strict=True):
                    label = wrapped(f"{word}: {view.labels[region]}", room(axes))
                    axes.plot(
                        *_own_line(view, profile, covariate, region).T, color=colour, lw=1.2, label=label
                    )
                rising = profile.name in view.dataset.columns.increasing
                axes.legend(loc="upper left" if rising else "upper right", fontsize=8, handlelength=1.2)
            entry = _curve(axes, profile.values, view.response.shown(profile.shared))
            view.rulers[covariate].dress(axes, "x", profile.name)
            axes.set_xlim(profile.values[0], profile.values[-1])
            _rug(axes, view.dataset.x[:, covariate])
        _dress_effects(view, grid)
        entries = [(entry, "shared curve, 90% band" if regions > 1 else "mean, 90% band")]
        entries += [(Line2D([], [], color=palette[r]), f" {wrapped(view.labels[r], 24)}") for r in named]
        if regions > MOST_NAMED:
            part = f"{MOST_LINES} of " if regions > MOST_LINES else ""
            entries.append((Line2D([], [], color=GREY, lw=0.9), part + counted(regions, "region")))
        figure.legend(*zip(*entries, strict=True), loc="outside lower center", ncols=across(4))
    return figure


def terms_figure(view: View, terms: list[TermCurve], noise: NoiseCurve | None) -> Figure:
    count = len(terms) + (noise is not None)
    with drawing(0.2 + 2.7 * panel_rows(count), width=10 if count > 1 else 6) as figure:
        grid = panels(figure, count, shared=False)
        for axes, term in zip(grid, terms, strict=False):
            {"group": _group, "season": _season, "shocks": _shocks}.get(term.kind, _smooth)(view, axes, term)
            axes.set_title(TITLES.get(term.kind, term.kind.capitalize()), loc="left", fontweight="bold")
            _dress_effects(view, [axes])
        if noise is not None:
            _curve(grid[-1], noise.levels, noise.sd)
            Ruler(noise.levels, linear=True).dress(grid[-1], "x", f"expected {view.response.label}")
            Ruler(noise.sd, linear=True).dress(grid[-1], "y", "standard deviation of a row")
            grid[-1].set_ylim(bottom=0, top=1.1 * noise.sd.max())
            grid[-1].set_title("Noise", loc="left", fontweight="bold")
    return figure


def _own_line(view: View, profile: Profile, covariate: int, region: int) -> np.ndarray:
    """(points, 2), as far as the region's own rows go."""
    low, high = view.own_range(region, covariate)
    x = np.unique(np.clip(profile.regional_values, low, high)) if low <= high else np.zeros(0)
    effect = np.interp(x, profile.regional_values, profile.regional[region, 0])
    return np.column_stack([x, view.response.shown(effect)])


def _curve(axes: Axes, x: np.ndarray, band: np.ndarray) -> object:
    fill = axes.fill_between(x, band[1], band[2], color=BLUE, alpha=0.22, linewidth=0, zorder=1)
    return fill, axes.plot(x, band[0], color=BLUE, linewidth=2.2, zorder=4)[0]


def _rug(axes: Axes, column: np.ndarray) -> None:
    """A mark for each hundredth of the rows."""
    x = np.unique(np.quantile(column, np.linspace(0, 1, 101), method="nearest"))
    axes.plot(x, np.full(len(x), 0.015), "|", color=INK, ms=5, mew=0.5, transform=axes.get_xaxis_transform())


def _smooth(view: View, axes: Axes, term: TermCurve) -> None:
    _curve(axes, term.values, view.response.shown(term.band))
    term.ruler.dress(axes, "x", term.column)
    if term.kind == "smooth":
        _rug(axes, view.dataset.context[:, view.dataset.columns.context.index(term.column)])


def _season(view: View, axes: Axes, term: TermCurve) -> None:
    """Months without rows stay blank."""
    gaps = np.flatnonzero(np.diff(term.values) > 32) + 1
    days, band = np.insert(term.values, gaps, np.nan), np.insert(term.band, gaps, np.nan, axis=1)
    _curve(axes, days, view.response.shown(band))
    months = np.flatnonzero((term.values[0] - 28 < MONTH_STARTS) & (term.values[-1] + 2 >= MONTH_STARTS))
    months = months[:: -(-5 * len(months) // room(axes))]
    axes.set_xticks(MONTH_STARTS[months], [calendar.month_abbr[int(month) + 1] for month in months])
    axes.set(
        xlim=np.clip(axes.get_xlim(), -2, YEAR), xlabel=wrapped(f"{term.column} in the year", room(axes))
    )


def _shocks(view: View, axes: Axes, term: TermCurve) -> None:
    _intervals(axes, term.values, view.response.shown(term.band))
    term.ruler.dress(axes, "x", term.column)


def _group(view: View, axes: Axes, term: TermCurve) -> None:
    order = np.argsort(term.band[0], kind="stable")
    _intervals(axes, np.arange(len(order)), view.response.shown(term.band[:, order]))
    if len(order) <= MOST_LEVELS_NAMED:
        named_ticks(axes, axes.xaxis, [view.value(term.column, level) for level in term.values[order]])
    else:
        axes.set_xticks([])
    axes.set_xlabel(wrapped(f"{term.column}: {counted(len(order), 'level')} in order", room(axes)))


def _intervals(axes: Axes, x: np.ndarray, band: np.ndarray) -> None:
    # One broken line draws thousands of intervals much faster than a collection does.
    ends = np.column_stack([band[1], band[2], np.full(len(x), np.nan)]).ravel()
    axes.plot(np.repeat(x, 3), ends, color=BLUE, alpha=0.3, linewidth=float(np.clip(100 / len(x), 0.6, 3)))
    axes.plot(x, band[0], ".", color=BLUE, markersize=float(np.clip(60 / len(x) ** 0.5, 2, 8)), mew=0)


def _dress_effects(view: View, grid: list[Axes]) -> None:
    """The vertical axis that the panels share: differences, or ratios on a logarithmic scale."""
    response, first = view.response, grid[0]
    for axes in grid:
        axes.axhline(float(response.shown(np.zeros(()))), color=GREY, linewidth=0.7, zorder=0)
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel(wrapped(response.effect, 30))
    if response.additive:
        first.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        first.yaxis.set_major_formatter(ticker.FuncFormatter(lambda v, _: "+" * int(v > 0) + number(v, 10)))
    else:
        first.set_yscale("log")
        first.autoscale_view(scalex=False)
        _ratio_ticks(first)


def _ratio_ticks(axes: Axes) -> None:
    low, high = axes.get_ylim()
    if high < 4 * low:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]))
    else:
        steps = (1, 2, 5) if high < 150 * low else (1,)
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=9))
    axes.yaxis.set_minor_locator(ticker.NullLocator())
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: TIMES + number(value, 6)))
