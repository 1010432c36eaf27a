"""Reasons to doubt a fit, in plain words, each with its cause and the way out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.analysis.between import Between
from bsmmr.analysis.checks.chain_warnings import chain_warnings
from bsmmr.analysis.checks.diagnostics import diagnostics
from bsmmr.analysis.checks.directions import Trends
from bsmmr.analysis.checks.fit_warning import CLEAR, FitWarning, in_regions
from bsmmr.analysis.checks.outliers import outliers
from bsmmr.analysis.misfit import Misfit, misfit_of
from bsmmr.analysis.residuals import fitted
from bsmmr.inputs.dataset import Dataset
from bsmmr.sampling.posterior import Posterior

DISPERSION = 1.3  # from about here, a 90% band covers less than 85%
ALIKE = 0.98  # a correlation of ranks, at which one covariate alone is known five times less well
FEWEST_ROWS = 12  # below which ranks agree by chance
DESIGN_EFFECT, FEWEST_CLUSTERS = 2.0, 50  # fewer sets of rows may just share a misfit of the curve
LOCAL_SHARE, FEWEST_REGIONS = 0.25, 8  # of an effect's variance; with less, it follows the map
BORNE_OUT = 2.0  # standard errors
MOST_NAMED = 3


def find_warnings(
    posterior: Posterior, summary: Mapping[str, Any] | None = None, *, table: pd.DataFrame | None = None
) -> list[FitWarning]:
    """All that apply. `table` spares working out `diagnostics` again."""
    misfit = misfit_of(posterior)
    table = diagnostics(posterior) if table is None else table
    caveats = (FitWarning("no mean", caveat) for caveat in posterior.caveats())
    return [*data_warnings(misfit), *caveats, *chain_warnings(posterior, misfit, table, summary or {})]


def data_warnings(misfit: Misfit) -> Iterator[FitWarning]:
    """The ways in which the rows contradict the model. They come first, since they can explain the rest."""
    family = misfit.dataset.family
    wild = np.zeros(0, int) if family.robust == family.name else outliers(misfit)
    yield from _outliers(misfit, wild)
    yield from _directions(misfit)
    yield from _overdispersion(misfit, wild)
    yield from _clusters(misfit)
    yield from _confounding(misfit)
    yield from _twins(misfit.dataset.take(misfit.sample))


def _outliers(misfit: Misfit, rows: np.ndarray) -> Iterator[FitWarning]:
    if not len(rows):
        return
    dataset, first = misfit.dataset, rows[:MOST_NAMED]
    expected = fitted(misfit.posterior, first).rate * dataset.size[first]
    named = [
        f"{dataset.place(row)}: {dataset.columns.response} is {dataset.y[row]:.15g} where the fit expects "
        f"{np.format_float_positional(mean, 3, fractional=False, trim='-')}"
        for row, mean in zip(first, expected, strict=True)
    ]
    table = dataset.source.rpartition(" ")[0] + " "
    named[1:] = [text.removeprefix(table) for text in named[1:]]
    more = f"; and {len(rows) - MOST_NAMED:,} more" if len(rows) > MOST_NAMED else ""
    these, they, them = (
        ("This is a gross outlier", "it is", "it")
        if len(rows) == 1
        else ("These are gross outliers", "they are", "them")
    )
    other = dataset.family.robust or dataset.family.wider
    keep = f"use --family {other}" if other else "expect more extremes than the bands allow"
    yield FitWarning(
        "outlier",
        f"{'; '.join(named)}{more}. {these}, which can pull the fit and its bands far off. If {they} wrong, "
        f"correct {them}, or name a code for missing values with --missing; if not, {keep}.",
    )


def _overdispersion(misfit: Misfit, wild: np.ndarray) -> Iterator[FitWarning]:
    columns, family = misfit.dataset.columns, misfit.dataset.family
    if family.wider is None:
        return
    ratio, error = misfit.dispersion(without=wild)
    if ratio > max(DISPERSION, 1 + CLEAR * error):
        rare = f", or negative-binomial with {columns.trials} as --exposure if the counts are far below it"
        yield FitWarning(
            "overdispersion",
            f"The counts are overdispersed: the variance of {columns.response} is {ratio:,.1f} times what "
            f"the {family.name} family allows, so bands are too narrow and noise can pass for detail. "
            f"Use --family {family.wider}{rare if columns.trials else ''}.",
        )


def _clusters(misfit: Misfit) -> Iterator[FitWarning]:
    for covariate, name in enumerate(misfit.dataset.columns.covariates):
        ratio, error, clusters = misfit.likeness(covariate)
        if clusters >= FEWEST_CLUSTERS and ratio > max(DESIGN_EFFECT, 1 + CLEAR * error):
            yield FitWarning(
                "clusters",
                f"Rows of one region with the same {name} are alike: their mean varies {ratio:,.1f} times as "
                "much as that of independent rows. So bands are too narrow, and the chains may chase that "
                "noise. If such rows come from one site, plot or household, give its column as --group.",
            )


def _confounding(misfit: Misfit) -> Iterator[FitWarning]:
    """An effect that only a trend over the map bears out."""
    if len(misfit.spans) < FEWEST_REGIONS or not len(misfit.dataset.graph.pairs):
        return
    between = Between(misfit)
    for covariate, name in enumerate(misfit.dataset.columns.covariates):
        unit = between.unit[:, covariate]
        means = np.bincount(between.region, unit) / np.bincount(between.region)
        if np.var(unit - means[between.region]) > LOCAL_SHARE * unit.var():
            continue
        share, evidence = between.local_evidence(covariate)
        if (
            share < LOCAL_SHARE
            and evidence < BORNE_OUT
            and between.signal(misfit.posterior, covariate).mean() > 1
        ):
            yield FitWarning(
                "confounding",
                f"The effect of {name} cannot be told apart from a trend over the map: {name} changes "
                "gradually between regions, and the differences between neighbours do not bear it out. "
                "Anything else that follows the same trend could explain it. Add such columns, or rows in "
                f"which {name} varies within regions.",
            )


def _directions(misfit: Misfit) -> Iterator[FitWarning]:
    columns = misfit.dataset.columns
    for covariate, name in enumerate(columns.covariates):
        if columns.turns[covariate]:
            continue
        trends = Trends(misfit, covariate)
        against = [int(r) for r in np.argsort(trends.regional) if trends.regional[r] < -trends.clear - 0.5]
        in_part, some_agree = trends.runs.min() < -trends.clear, trends.regional.max() > CLEAR
        rising = name in columns.increasing
        declared, moves, other = (
            ("increasing", "falls", "decreasing") if rising else ("decreasing", "rises", "increasing")
        )
        if trends.overall < -CLEAR and not some_agree and trends.runs.max() < CLEAR:
            where, advice = "", f"Declare it with --{other}."
        elif against and (some_agree or not in_part):
            where, advice = in_regions(misfit.dataset, against), f"Fit there separately, with --{other}."
        elif in_part:
            where = _between(*trends.stretch(), trends.x)
            advice = "Give it as --u-shaped or --peaked if it turns once, or else as --smooth."
        else:
            continue
        yield FitWarning(
            "direction",
            f"{name} is declared {declared}, but {columns.response} {moves} with {name}{where}. "
            f"The fit cannot follow, and stays flat instead. {advice}",
        )


def _between(low: float | None, high: float | None, x: np.ndarray) -> str:
    def rounded(value: float) -> str:
        """To about a hundredth of the data's spread, or finer where they crowd."""
        near = np.quantile(np.abs(x[x != value] - value), 0.5)
        return f"{round(float(value), 1 - int(np.floor(np.log10(near)))) + 0.0:,.12g}"

    if low is None:
        return "" if high is None else f" below about {rounded(high)}"
    if high is None:
        return f" above about {rounded(low)}"
    return f" between about {rounded(low)} and {rounded(high)}"


def _twins(dataset: Dataset) -> Iterator[FitWarning]:
    """Pairs of a monotone covariate and any other numeric one."""
    columns = dataset.columns
    if len(dataset.y) < FEWEST_ROWS:
        return
    numeric = [index for index, term in enumerate(dataset.terms) if term.level is None]
    names = [*columns.covariates, *(dataset.terms[index].name for index in numeric), *columns.smooth]
    table = np.hstack([dataset.x, dataset.z[:, numeric], dataset.context[:, : len(columns.smooth)]])
    correlation = pd.DataFrame(table).rank().corr().to_numpy()[: dataset.x.shape[1]]
    for first, second in np.argwhere(np.triu(np.abs(correlation) > ALIKE, 1)):
        yield FitWarning(
            "collinear",
            f"{names[first]} and {names[second]} are nearly the same: their ranks have a correlation of "
            f"{correlation[first, second]:.3f}. The data cannot tell their effects apart, so the effect, "
            "thresholds and inclusion of each mean little, as do predictions where they differ. Keep one.",
        )
