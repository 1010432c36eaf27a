"""What all plots share: the figure, its fonts and colours, and axes that suit skewed values."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bsmmr.inputs.dataset import Rule
from bsmmr.report.words import number, within, wrapped

BLUE, ORANGE, GREEN, GREY, INK = "#1f66a8", "#c8551b", "#2e7d4f", "#8a929b", "#1d2630"
LEVELS, WIDTHS = "viridis", "Oranges"
WIDTH, PHONE_WIDTH = 10.0, 3.9  # inches
FEW_VALUES = 16
# DejaVu Sans, which comes with matplotlib, lacks East Asian scripts.
FALLBACK_FONTS = ("Noto Sans CJK JP", "Noto Sans", "Arial Unicode MS", "Microsoft YaHei", "WenQuanYi Zen Hei")
_narrow = ContextVar("narrow", default=False)


class Picture(Figure):
    """A figure that a notebook shows without pyplot, whose list of open figures would only grow."""

    def _repr_png_(self) -> bytes:
        return png(self)


def png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        # Not savefig, which draws a figure with a layout twice.
        FigureCanvasAgg(figure).print_png(stream, metadata={"Software": None})
    return stream.getvalue()


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in FALLBACK_FONTS if name in installed)]


@contextmanager
def for_phones() -> Iterator[None]:
    """Figures made inside the block are narrow, with their panels below one another."""
    token = _narrow.set(True)
    try:
        yield
    finally:
        _narrow.reset(token)


def across(count: int) -> int:
    """How many of so many things stand side by side."""
    return 1 if _narrow.get() else count


@contextmanager
def drawing(height: float, width: float = WIDTH) -> Iterator[Picture]:
    """A new figure. Text made inside the block is literal: a `$` in a name starts no formula."""
    settings: Any = {
        "text.parse_math": False,
        "text.usetex": False,
        "font.family": _fonts(),
        "font.size": 10,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": GREY,
        "figure.titlesize": 11,
        "figure.titleweight": "bold",
        "legend.frameon": False,
        "legend.fontsize": 9,
    }
    width = PHONE_WIDTH if _narrow.get() else width
    with mpl.rc_context(settings):
        yield Picture(figsize=(width, height), dpi=110, facecolor="white", layout="constrained")


def panels(figure: Figure, count: int, shared: bool = True) -> list[Axes]:
    """`count` axes in rows, which may share their vertical axis."""
    grid = figure.subplots(panel_rows(count), _panel_columns(count), sharey=shared, squeeze=False).ravel()
    for spare in grid[count:]:
        spare.remove()
    return list(grid[:count])


def _panel_columns(count: int) -> int:
    return across(2 if count == 4 else min(count, 3 if count <= 9 else 4))


def panel_rows(count: int) -> int:
    return -(-count // _panel_columns(count))


def room(axes: Axes) -> int:
    """About how many characters fit across the axes, once a legend or colour bar has its share."""
    return round(92 * axes.figure.get_figwidth() / WIDTH) // axes.get_gridspec().ncols  # type: ignore[union-attr]


def plain_ticks(axis: Axis) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(value, 10)))
    axis.set_minor_locator(ticker.NullLocator())


def named_ticks(axes: Axes, axis: Axis, labels: Sequence[str]) -> None:
    """At 0, 1, 2 and so on. Names that do not fit side by side stand upright."""
    crowded = axis is axes.xaxis and max(map(len, labels)) + 1 > room(axes) // len(labels)
    lines = [wrapped(label, 18) for label in labels]
    axis.set_ticks(range(len(labels)), lines, rotation=90 * crowded, fontsize=8 if crowded else 10)


def log_ticks(low: float, high: float) -> ticker.Locator:
    if high < 8 * low:
        return ticker.MaxNLocator(5)
    return ticker.LogLocator(subs=(1, 3) if high < 300 * low else (1,), numticks=7)


def _in_millions(value: float, position: int) -> str:
    return f"{number(value / 1e6, 10)}M" if abs(value) >= 1e6 else number(value, 10)


def _root(values: Any) -> Any:
    return np.sign(values) * np.sqrt(np.abs(values))


def _square(values: Any) -> Any:
    return np.sign(values) * np.square(values)


class Ruler:
    """A linear axis, or a logarithmic or square-root one if that would crowd most values into one end."""

    def __init__(self, values: np.ndarray, rule: Rule | None = None, linear: bool = False) -> None:
        self.distinct, self.rule = np.unique(values), rule or Rule()
        self.low, self.high = float(self.distinct[0]), float(self.distinct[-1])
        self.whole = not (self.distinct % 1).any()
        crowded = self.low >= 0 and np.median(values) - self.low < 0.12 * (self.high - self.low)
        linear = linear or self.rule.kind != "number" or len(self.distinct) <= FEW_VALUES
        self.kind = "linear"
        if crowded and self.high > 30 * self.low and not linear:
            self.kind = "log" if self.low > 0 else "square-root"

    def observable(self, points: int) -> np.ndarray:
        """A grid, or the values themselves where they are few: no row says what lies between them."""
        if len(self.distinct) <= FEW_VALUES:
            return self.distinct
        return np.unique(self.grid(points).round()) if self.whole else self.grid(points)

    def share(self, values: np.ndarray) -> np.ndarray:
        """How far along the axis the values lie, from 0 to 1."""
        return np.interp(values, self.grid(200), np.linspace(0, 1, 200))

    def grid(self, points: int) -> np.ndarray:
        """Values that look evenly spaced."""
        if self.kind == "log":
            return np.geomspace(self.low, self.high, points)
        if self.kind == "linear":
            return np.linspace(self.low, self.high, points)
        return np.clip(np.linspace(self.low**0.5, self.high**0.5, points) ** 2, self.low, self.high)

    def ticks(self) -> np.ndarray:
        """A few round values within the range."""
        if self.rule.labels:
            return self.distinct
        if self.rule.kind == "date":
            return np.linspace(self.low, self.high, 3).round()
        if self.kind == "square-root":
            values = [
                float(f"{value:.1g}") for value in self.high * np.array([0, 0.03, 0.13, 0.33, 0.62, 0.9])
            ]
        else:
            linear = ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=self.whole)
            locator = log_ticks(self.low, self.high) if self.kind == "log" else linear
            values = list(locator.tick_values(self.low, self.high))
        return np.unique([value for value in values if self.low <= value <= self.high])

    def dress(self, axes: Axes, which: str, label: str) -> None:
        """Give the x or y axis this scale, round ticks and a label."""
        axis = axes.xaxis if which == "x" else axes.yaxis
        if label:
            label += "" if self.kind == "linear" else f" ({self.kind} scale)"
            axis.set_label_text(wrapped(label, room(axes) + 4 if which == "x" else 40))
        if self.rule.kind == "date":
            locator = dates.AutoDateLocator(minticks=2, maxticks=max(5, room(axes) // 6))
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif labels := self.rule.labels:
            named_ticks(axes, axis, labels)
        else:
            self._dress_numbers(axes, which)

    def _dress_numbers(self, axes: Axes, which: str) -> None:
        axis, set_scale = (axes.xaxis, axes.set_xscale) if which == "x" else (axes.yaxis, axes.set_yscale)
        if self.kind == "log":
            set_scale("log")
            axis.set_major_locator(log_ticks(self.low, self.high))
        elif self.kind == "square-root":
            set_scale("function", functions=(_root, _square))
            axis.set_major_locator(ticker.FixedLocator(self.ticks().tolist()))
        else:
            longest = max(len(within(end, self.high - self.low)) for end in (self.low, self.high))
            bins = 7 if which == "y" else int(np.clip(room(axes) // (longest + 1), 2, 9))
            axis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10], integer=self.whole))
        plain_ticks(axis)
        if which == "x" and 1e6 <= max(-self.low, self.high) < 1e10:
            axis.set_major_formatter(ticker.FuncFormatter(_in_millions))
