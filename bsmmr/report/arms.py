"""Turning curves, lags and modifiers, in sentences and a plot for the report."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from bsmmr.analysis.findings.lag_weights import weight_draws
from bsmmr.analysis.findings.modifications import modifications
from bsmmr.report.profiles import Profile, banded
from bsmmr.report.style import BLUE, drawing, panel_rows, panels, room
from bsmmr.report.view import View
from bsmmr.report.words import Finding, number, wrapped


def turn_sentence(view: View, profile: Profile) -> str:
    """The shared curve at both ends of its span, against its extreme between them."""
    j = view.names.index(profile.name)
    sign, inside = view.dataset.columns.turns[j], profile.values.clip(*profile.span)
    turn = inside[np.argmin(sign * np.interp(inside, profile.values, profile.shared[0]))]
    x = np.tile(view.typical, (3, 1))
    x[:, j] = turn, *profile.span
    levels = view.posterior.shared_predictor(x)
    below, above = (view.response.banded(band) for band in banded(sign * (levels[:, 1:] - levels[:, :1])).T)
    at, low, high = (view.value(profile.name, value) for value in x[:, j])
    does = view.response.does("rise" if sign > 0 else "fall")
    return f"Away from {at}, {does} by {below} towards {low}, and by {above} towards {high}"


def lag_findings(view: View) -> Iterator[Finding]:
    for name, arm, weights in weight_draws(view.posterior):
        turns = view.dataset.columns.turns[view.names.index(name)]
        mean, lower, upper = (number(v, 2) for v in banded(np.arange(len(weights)) @ weights))
        what = f"The {arm} arm of {name}" if turns else name
        yield Finding(
            f"{what} acts most at lag {weights.mean(axis=1).argmax()}.",
            f"Its mean delay is {mean} periods of {view.dataset.period} (90% band {lower} to {upper}). "
            f"The curves show the effect summed over lags 0 to {len(weights) - 1}.",
        )


def modifier_findings(view: View) -> Iterator[Finding]:
    """For each curve and modifier, the two values between which its height and its place differ most."""
    groups: dict[tuple[str, str, str], list] = {}
    for each in modifications(view.posterior):
        groups.setdefault((each.modifier, each.curve, each.kind), []).append(each)
    for (modifier, curve, kind), members in groups.items():
        low, high = (pick(members, key=lambda each: np.median(each.draws)) for pick in (min, max))
        moves = kind == "shift"
        gap = banded(high.draws - low.draws if moves else high.draws / low.draws)
        size = "{} (90% band {} to {})".format(*map(number, gap))
        what = f"{'place' if moves else 'height'} of the curve of {curve}"
        if gap[1] > (0 if moves else 1):
            change = f"lies {size} further up its axis than" if moves else f"is {size} times as high as"
            yield Finding(f"{modifier} changes the {what}.", f"At {high.value} it {change} at {low.value}.")
        else:
            yield Finding(f"{modifier} does not clearly change the {what}.", "")


def lags_figure(view: View, table: pd.DataFrame) -> Figure:
    arms = list(table.groupby(["covariate", "arm"], sort=False))
    with drawing(0.2 + 2.7 * panel_rows(len(arms)), width=10 if len(arms) > 1 else 6) as figure:
        for axes, ((name, arm), rows) in zip(panels(figure, len(arms), shared=False), arms, strict=True):
            axes.fill_between(rows["lag"], rows["lower"], rows["upper"], color=BLUE, alpha=0.22, linewidth=0)
            axes.plot(rows["lag"], rows["weight"], ".-", color=BLUE)
            axes.set_title(wrapped(f"{name}, {arm}", room(axes)), loc="left", fontweight="bold")
            axes.set(xlabel=f"lag, in periods of {view.dataset.period}", ylabel="share of the effect", ylim=0)
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    return figure
