"""The check of fit: its plot, its table and its verdict."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bsmmr.analysis.checks.replication import Comparison, Replication
from bsmmr.analysis.lookup import spaced
from bsmmr.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Ruler,
    across,
    drawing,
    panel_rows,
    panels,
    plain_ticks,
    room,
)
from bsmmr.report.view import View
from bsmmr.report.words import Finding, number, printable, within, wrapped

MOST_FLAWS = 2
TAIL_DOTS = 100  # residuals drawn one by one at each end


class Check:
    def __init__(self, view: View, replication: Replication) -> None:
        self.view, self.replication = view, replication
        self.levels, self.calibration = replication.calibration()
        self.statistics = dict(replication.statistics())
        self.edges, self.histogram = replication.histogram()

    def table(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "departs": bool(found.departs), "values": self._texts(name, found)}
            for name, found in self.statistics.items()
        ]

    def _texts(self, name: str, found: Comparison) -> list[str]:
        """Observed, replicated, and the band's ends."""
        span = 30 * float(found.upper - found.lower)
        percent = ".2%" if found.upper < 0.005 else ".1%"
        return [
            format(float(v), percent) if name.startswith("share") else within(float(v), span, 1000)
            for v in found[:4]
        ]

    @property
    def passed(self) -> bool:
        found = *self.statistics.values(), self.histogram, self.calibration
        return not any(np.any(each.departs) for each in found)

    def finding(self) -> Finding:
        flaws = [
            f"The {row['name']} is {row['values'][0]} in the data and {row['values'][1]} in replicates."
            for row in self.table()
            if row["departs"]
        ]
        sentences = flaws[:MOST_FLAWS]
        if len(flaws) > MOST_FLAWS:
            sentences.append("The table under Check of fit lists more.")
        if not flaws and self.histogram.departs.any():
            sentences.append("The response is distributed otherwise than its replicates.")
        if self.calibration.departs.any():
            gap = self.calibration.observed - self.calibration.middle
            worst = int(np.argmax(np.abs(gap) * self.calibration.departs))
            levels = self.view.response.factor * self.levels
            level = within(levels[worst], np.ptp(levels), 1000)
            sentences.append(f"Predictions near {level} are too {'low' if gap[worst] > 0 else 'high'}.")
        if not sentences:
            return Finding(
                "The model reproduces the data.",
                "Neither its calibration nor a statistic of its replicates is clearly off.",
            )
        family = self.replication.family
        other = family.wider or (family.robust if family.robust != family.name else None)
        zeros = self.statistics.get("share of zeros")
        if zeros and zeros.departs and zeros.observed > zeros.middle and family.inflated:
            other = " or --family ".join(filter(None, [other, family.inflated]))
        if self.replication.power < 1:
            sentences.append(
                f"The rows vary {1 / self.replication.power:.1f} times as much as the family allows, and the "
                "bands for means and effects have been widened to suit; those for new observations have not."
            )
        sentences.append(
            f"Try {f'--family {other}' if other else 'another family'} or a further term, "
            "and compare the fits with bsmmr score."
        )
        return Finding("The data differ from what the model replicates.", " ".join(sentences))

    def figure(self) -> Figure:
        binary = self.replication.binary
        with drawing(3.4 * panel_rows(1 if binary else 3), width=6 if binary else 10) as figure:
            grid = panels(figure, 1 if binary else 3, shared=False)
            self._calibration(grid[0])
            if not binary:
                self._histogram(grid[1])
                self._residuals(grid[2])
            figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=across(2))
        return figure

    def _calibration(self, axes: Axes) -> None:
        response, found = self.view.response, self.calibration
        x = response.factor * self.levels
        axes.axhline(0 if response.additive else 1, color=GREY, linewidth=0.7)
        axes.vlines(x, found.lower, found.upper, color=BLUE, alpha=0.3, lw=6, label="replicated, 90% band")
        _dots(axes, x, found)
        ruler = Ruler(x, linear=True)
        ruler.kind = "log" if not response.additive and x.max() > 10 * x.min() > 0 else "linear"
        ruler.dress(axes, "x", f"predicted {response.label}")
        label = f"observed {'less' if response.additive else 'over'} predicted"
        Ruler(found.observed, linear=True).dress(axes, "y", label)
        axes.set_title("Calibration", loc="left", fontweight="bold")

    def _histogram(self, axes: Axes) -> None:
        edges, found = self.edges, self.histogram
        x = np.arange(len(edges) + 1)
        axes.bar(x, found.upper - found.lower, 0.9, found.lower, color=BLUE, alpha=0.3)
        _dots(axes, x, found)
        axes.set_xticks(*self._histogram_ticks(room(axes)))
        axes.set_xlabel(wrapped(self.view.dataset.columns.response, room(axes)))
        ruler = Ruler(np.append(found.observed, found.upper))
        if found.observed.max() > max(100, found.observed.sum() / 2):  # as a mass of zeros is
            axes.set_yscale("symlog", linthresh=1, linscale=0.3)
            axes.set(ylim=(0, 2 * ruler.high), ylabel="rows (log scale)")
            plain_ticks(axes.yaxis)
        else:
            ruler.kind = "square-root" if ruler.high > 100 else "linear"
            ruler.dress(axes, "y", "rows")
            axes.set_ylim(0, 1.1 * ruler.high)
        axes.set_title("Distribution", loc="left", fontweight="bold")

    def _histogram_ticks(self, characters: int) -> tuple[np.ndarray, list[str]]:
        """Bins stand at 0, 1, 2 and so on, whatever their widths."""
        edges = self.edges
        if labels := self.replication.family.labels:
            step = -(-sum(len(label) + 1 for label in labels) // characters)
            return np.arange(0, len(labels), step), [printable(label) for label in labels[::step]]
        if self.replication.family.whole:  # a bin goes by its lowest count
            names = [f"<{edges[0]:.0f}" if edges[0] > 1 else "0", *(f"{edge:.0f}" for edge in edges)]
            names[-1] += "+"
            step = -(-len(names) * (len(names[-1]) + 1) // characters)
            return np.arange(0, len(names), step), names[::step]
        skewed = len(edges) > 3 and edges[-1] - edges[-2] > 2 * (edges[2] - edges[1])
        locator = ticker.LogLocator(numticks=6) if skewed else ticker.MaxNLocator(4, steps=[1, 2, 5, 10])
        values = np.array([v for v in locator.tick_values(edges[0], edges[-1]) if edges[0] <= v <= edges[-1]])
        places = np.interp(values, edges, np.arange(len(edges)) + 0.5)
        if (self.replication.rows.y <= self.replication.family.lowest).any():
            values, places = np.append(0, values[places > 3]), np.append(0, places[places > 3])
        return places, [number(value, 10) for value in values]

    def _residuals(self, axes: Axes) -> None:
        normal, residuals = self.replication.residuals()
        index = np.arange(len(normal))
        shown = np.unique([*index[:TAIL_DOTS], *spaced(len(index), 2 * TAIL_DOTS), *index[-TAIL_DOTS:]])
        axes.plot(normal[[0, -1]], normal[[0, -1]], color=BLUE, alpha=0.5)
        axes.plot(normal[shown], residuals[shown], ".", color=INK, markersize=4, mew=0)
        axes.set(xlabel="normal quantile", ylabel="quantile residual")
        axes.set_title("Tails", loc="left", fontweight="bold")


def _dots(axes: Axes, x: np.ndarray, found: Comparison) -> None:
    axes.plot(x, found.observed, "o", color=INK, markersize=3.5, label="observed", clip_on=False)
    axes.plot(x[found.departs], found.observed[found.departs], "o", color=ORANGE, markersize=5)
