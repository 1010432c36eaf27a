"""Plots of how a fit was made: the search for omega, and the chains."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from bsmmr.analysis.checks.chain_warnings import answers
from bsmmr.analysis.checks.diagnostics import diagnostics, traces
from bsmmr.analysis.lookup import spaced
from bsmmr.errors import InputError
from bsmmr.report.style import BLUE, GREY, INK, ORANGE, across, drawing, plain_ticks, room
from bsmmr.report.words import number, wrapped
from bsmmr.sampling.posterior import Posterior
from bsmmr.tuning.wording import CRITERION_NAMES

LAGS = 40
MOST_CHAINS = 8
CRITERIA = CRITERION_NAMES | {"log_density": "minus the mean log density"}


def plot_tuning(summary: Mapping[str, Any]) -> Figure:
    """The cross-validation error of each omega that was tried, and the Gaussian process through them."""
    tuning, tried = summary.get("tuning"), summary.get("evaluations")
    if not tuning or not tried:
        raise InputError(
            'This fit did not search for omega, so it has no tuning curve; fit with omega="auto".'
        )
    omega, loss, variance = (
        np.array([e[key] for e in tried], dtype=float) for key in ("omega", "loss", "noise_variance")
    )
    with drawing(3.6) as figure:
        axes = figure.subplots()
        if tuning.get("curve"):
            grid, mean, sd = (np.array(tuning["curve"][key], dtype=float) for key in ("omega", "mean", "sd"))
            axes.fill_between(grid, mean - 2 * sd, mean + 2 * sd, color=BLUE, alpha=0.18, linewidth=0)
            axes.plot(grid, mean, color=BLUE, label="Gaussian process, ± 2 sd")
        axes.errorbar(
            omega, loss, np.sqrt(variance), fmt="o", color=INK, label="evaluations, ± 1 standard error"
        )
        axes.axvline(
            summary["omega"], color=ORANGE, linestyle="--", label=f"chosen: {number(summary['omega'])}"
        )
        if tuning["scale"] == "log" and omega.max() > 0:
            least = 10 ** np.floor(np.log10(omega[omega > 0].min()))
            axes.set_xscale("symlog", linthresh=least, linscale=0.5)
            axes.set_xlim(-0.1 * least, 1.3 * omega.max())
        elif omega.max() > 0:
            axes.set_xscale(
                "function", functions=(lambda v: np.sign(v) * np.abs(v) ** 0.5, lambda v: v * np.abs(v))
            )
            axes.set_xlim(-2e-4 * omega.max(), 1.04 * omega.max())
            axes.set_xticks(
                [float(f"{v:.1g}") for v in omega.max() * np.array([0, 0.01, 0.05, 0.2, 0.5])] + [omega.max()]
            )
        for axis in (axes.xaxis, axes.yaxis):
            plain_ticks(axis)
        axes.set_xlabel(wrapped("omega (0: no smoothing between neighbours; higher: more alike)", room(axes)))
        axes.set_ylabel(CRITERIA[tuning["criterion"]])
        figure.legend(loc="outside lower center", ncols=across(3))
        figure.suptitle("Cross-validation error")
    return figure


def plot_traces(posterior: Posterior) -> Figure:
    """Traces and autocorrelation of the worst and a typical quantity, and of the likelihood."""
    return traces_figure(posterior, diagnostics(posterior))


def traces_figure(posterior: Posterior, table: pd.DataFrame) -> Figure:
    judged = answers(table)
    ranked = judged.sort_values(["r_hat", "ess_bulk"], ascending=[False, True]).index
    levels = ranked[judged.loc[ranked, "quantity"] == "linear_predictor"]
    chosen = {levels[len(levels) // 2]: "Typical: ", ranked[0]: "Worst: "}
    chosen |= dict.fromkeys(table.index[table["quantity"] == "log_likelihood"], "")
    every = traces(posterior)
    with drawing(0.6 + 1.7 * len(chosen)) as figure:
        grid = figure.subplots(len(chosen), 2, width_ratios=[3, 1], sharex="col", squeeze=False)
        for (left, right), (row, prefix) in zip(grid, chosen.items(), strict=True):
            trace = every[row]
            values = trace.values[spaced(len(trace.values), MOST_CHAINS)]
            left.plot(values.T, linewidth=0.6, alpha=0.85)
            right.axhline(0, color=GREY, linewidth=0.6)
            right.plot(_autocorrelation(values)[:, : LAGS + 1].T, linewidth=0.9)
            right.set_ylim(-0.3, 1)
            left.yaxis.set_major_locator(ticker.MaxNLocator(4))
            plain_ticks(left.yaxis)
            where = f" in {trace.region}" if trace.region and posterior.dataset.columns.region else ""
            what = trace.quantity.replace("_", " ") + (
                f" of {trace.at}" if trace.quantity == "coefficient" else ""
            )
            r_hat, effective = table.loc[row, ["r_hat", "ess_bulk"]]
            scores = f"R-hat {number(r_hat)}, effective draws {number(effective, 2)}"
            left.set_title(
                wrapped(f"{prefix}{what}{where} ({scores})", 2 * room(left)), loc="left", fontsize=9
            )
        grid[-1, 0].set_xlabel("draw (one colour a chain)")
        grid[-1, 1].set_xlabel("autocorrelation\nby lag")
    return figure


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    """(chains, lags) from (chains, draws); NaN for a chain that never moved."""
    draws = values.shape[1]
    power = np.abs(np.fft.rfft(values - values.mean(axis=1, keepdims=True), 2 * draws)) ** 2
    covariance = np.fft.irfft(power)[:, :draws]
    return covariance / np.where(covariance[:, :1] > 0, covariance[:, :1], np.nan)
