"""How well a fit predicts rows that it has not seen: those of a test table, or its own, each left out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bsmmr.analysis.answers.totals import groups_of
from bsmmr.analysis.arviz_import import import_arviz
from bsmmr.analysis.blocks import Block, blocks
from bsmmr.analysis.columns import columns_of, named
from bsmmr.analysis.lookup import check_share
from bsmmr.analysis.predictive import Predictive
from bsmmr.errors import InputError
from bsmmr.families import Family, intervals
from bsmmr.families.means import mean_of, shown
from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.new_rows import NewRows
from bsmmr.inputs.survey_weights import relative
from bsmmr.sampling.posterior import Posterior

FEWEST_DRAWS = 25  # below which no Pareto tail can be fitted
PROBES = 50  # rows from which the efficiency of the draws is estimated
SHORTEST_CHAIN = 4  # draws, below which a chain has no effective sample size
# Among many rows, some tails look heavy by chance. Weights are trusted if they leave this share of the draws
# effective, or this number: a longer run must not raise the bar.
HARMLESS, ENOUGH = 0.25, 250


@dataclass(frozen=True, eq=False)
class Scores:
    """One entry for each row that was scored."""

    row: np.ndarray  # its place in the test table or the file, which pairs it with another fit's
    y: np.ndarray  # NaN for an interval
    atom: np.ndarray  # whether `log_density` is of a probability
    log_density: np.ndarray
    deviance: np.ndarray
    covered: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    size: np.ndarray
    weight: np.ndarray
    survey_weight: np.ndarray  # with mean 1
    keys: pd.DataFrame  # a row for each group
    group: np.ndarray
    doubt: str | None = None  # why leave-one-out is unreliable

    def table(self) -> pd.DataFrame:
        """A row for each group that has a scored row."""
        order = np.argsort(self.group, kind="stable")
        groups, starts = np.unique(self.group[order], return_index=True)
        found = pd.DataFrame([self._figures(rows) for rows in np.split(order, starts[1:])])
        keys = self.keys.iloc[groups].reset_index(drop=True)
        return keys.rename(columns={name: f"{name}_input" for name in found}).join(found)

    def _figures(self, rows: np.ndarray) -> dict[str, float]:
        counts = self.survey_weight[rows]
        amounts = self.observed, self.expected, self.size
        observed, expected, size = (counts * self.weight[rows] * values[rows] for values in amounts)
        return {
            "log_density": np.average(self.log_density[rows], weights=counts),
            "standard_error": _standard_error(self.log_density[rows], counts),
            "deviance": np.average(self.deviance[rows], weights=counts),
            "coverage": np.average(self.covered[rows], weights=counts),
            "observed": observed.sum(),
            "expected": expected.sum(),
            "gini": _gini(observed, expected, size),
        }


def _gini(observed: np.ndarray, expected: np.ndarray, size: np.ndarray) -> float:
    """Twice the area between the diagonal and the Lorenz curve of the rows, by their predicted rate."""
    if observed.min() < 0 or observed.sum() <= 0 or np.isinf(expected).any():
        return np.nan
    rate = np.divide(expected, size, out=np.zeros(len(size)), where=size > 0)
    rank = np.unique(rate.astype(np.float32), return_inverse=True)[1]  # rounding must not order equal rates
    rise, run = (np.bincount(rank, values) / values.sum() for values in (observed, size))
    return float(1 - run @ (2 * np.cumsum(rise) - rise))


def _fitted_groups(dataset: Dataset, by: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """A fit keeps only the columns that it used."""
    columns, cells, codes = columns_of(dataset, sizes=True), {}, [np.zeros(len(dataset.y))]
    for name in by:
        if name == dataset.columns.region:
            codes.append(dataset.region)
            cells[name] = np.array(dataset.graph.labels, object)[dataset.region]
        else:
            codes.append(named(columns, name).observed)
            cells[name] = named(columns, name).written(codes[-1])
    _, first, group = np.unique(np.column_stack(codes), axis=0, return_index=True, return_inverse=True)
    return pd.DataFrame({name: v[first] for name, v in cells.items()}, index=range(len(first))), group.ravel()


def score(
    posterior: Posterior, test: NewRows | None = None, *, interval: float = 0.9, by: Sequence[str] = ()
) -> Scores:
    """Without `test`, by Pareto-smoothed importance sampling of the fit's own rows."""
    check_share("interval", interval)
    dataset, family = posterior.dataset, posterior.dataset.family
    if test is None and len(posterior.draws) < FEWEST_DRAWS:
        raise InputError(
            f"Leave-one-out needs at least {FEWEST_DRAWS} draws, and the fit has {len(posterior.draws)}. "
            "Raise sampler.iterations, or give a test table with --data."
        )
    rows = dataset if test is None else test
    assert rows.y is not None
    chosen = (
        np.arange(len(rows.y))
        if test is None
        else np.flatnonzero(test.valid & (test.frequency * test.survey_weight > 0))
    )
    if not len(chosen):
        raise InputError("No row of the test table can be scored; `bsmmr predict` says why for each.")
    if test is None:
        keys, group = _fitted_groups(dataset, by)
    else:
        keys, (group,) = groups_of([test], by)
    found = np.zeros((6, len(rows.y)))
    efficiency, power = (relative_efficiency(posterior), posterior.power) if test is None else (None, None)
    for block in blocks(posterior, rows, chosen):
        densities = np.maximum(block.log_likelihood(family, rows), -1e300)
        left_out = (
            None
            if efficiency is None or power is None
            else _leave_out(power[block.at] * densities, efficiency)
        )
        found[:, block.at] = _score_block(family, block, rows, densities, (1 - interval) / 2, left_out)
    place = dataset.lines if test is None else np.arange(len(rows.y))
    chosen = chosen[np.lexsort((rows.y[chosen], place[chosen]))]
    if test is not None:
        chosen = test.written_out(chosen)
    log_density, deviance, covered, _, expected, observed = found[:, chosen]
    y, within = rows.y[chosen], intervals.are_intervals(rows.bounds, len(rows.y))[chosen]
    return Scores(
        place[chosen],
        np.where(within, np.nan, y),
        within | family.whole | (y == family.lowest),
        log_density,
        deviance,
        covered,
        observed,
        expected,
        rows.size[chosen],
        rows.weight[chosen],
        relative(rows.survey_weight[chosen]),
        keys,
        group[chosen],
        _doubt(dataset, found[3], len(posterior.draws)) if test is None else None,
    )


def comparisons(scores: Mapping[str, Scores]) -> Iterator[str]:
    """Each fit against the best. Rows are paired, which is far sharper than the separate standard errors."""
    leader = max(
        scores, key=lambda name: np.average(scores[name].log_density, weights=scores[name].survey_weight)
    )
    best = scores[leader]
    for name, other in scores.items():
        if name == leader:
            continue
        if not (np.array_equal(best.row, other.row) and np.array_equal(best.y, other.y, equal_nan=True)):
            yield f"{name} and {leader} were scored on different rows or responses, so they do not compare."
        elif not np.allclose(best.survey_weight, other.survey_weight):
            yield f"{name} and {leader} were scored with different survey weights, so they do not compare."
        elif (best.atom != other.atom).any():
            yield (
                f"Of {name} and {leader}, one gives a probability where the other gives a density, "
                "so their log_density may not compare; look at coverage too."
            )
        else:
            gap, counts = best.log_density - other.log_density, best.survey_weight
            error = f", with a standard error of {_standard_error(gap, counts):.2g}" if best.row.any() else ""
            yield f"The log_density of {name} is {np.mean(counts * gap):.3g} below that of {leader}{error}."


def relative_efficiency(posterior: Posterior) -> float:
    """What one draw is worth in independent ones, for the likelihood of a typical row.

    It sets how many of the largest weights count as the tail that is smoothed (Vehtari and others, 2024).
    """
    dataset, sizes = posterior.dataset, []
    probes = np.unique(np.linspace(0, len(dataset.y) - 1, PROBES).astype(int))
    for block in blocks(posterior, dataset, probes):
        densities = np.maximum(block.log_likelihood(dataset.family, dataset), -1e300)
        likelihoods = np.exp(densities - densities.max(axis=0)).T
        for chains in likelihoods.reshape(len(block.at), posterior.draws.chains, -1):
            if chains.shape[1] >= SHORTEST_CHAIN:
                sizes.append(import_arviz().ess(chains, method="mean"))
    # Chains that alternate can beat independent draws, but too short a tail cannot be fitted.
    return min(1.0, float(np.mean(sizes)) / len(posterior.draws)) if sizes else 1.0


def _score_block(
    family: Family,
    block: Block,
    rows: NewRows | Dataset,
    densities: np.ndarray,
    tail: float,
    left_out: tuple[np.ndarray, np.ndarray] | None,
) -> list[np.ndarray]:
    """Each row's log density, deviance, whether its band holds it, its weights' Pareto shape, and its
    expected and observed response. An interval counts as the response that the fit expects within it.
    """
    assert rows.y is not None
    y = rows.y[block.at]
    log_weights, shape = left_out or (np.full(densities.shape, -np.log(len(densities))), np.zeros(len(y)))
    weights = np.exp(log_weights)
    mixture = Predictive(family, *block[1:]) if left_out is None else None

    def mean(values: np.ndarray) -> np.ndarray:
        return (weights * values).sum(axis=0)

    def cdf(level: np.ndarray) -> np.ndarray:
        return mean(family.cdf(level, *block[1:])) if mixture is None else mixture.cdf(level)

    up_to = cdf(y)
    below = cdf(y - 1) if family.whole else np.where(y > family.lowest, up_to, 0.0)
    covered = ((up_to >= tail) & (below < 1 - tail)).astype(float)
    given = mean(block.rate), block.size, block.weight, {name: mean(v) for name, v in block.noise.items()}
    deviance, means = family.deviance(y, *given), block.means(family)
    if rows.bounds is not None and (within := intervals.are_intervals(rows.bounds[block.at], len(y))).any():
        # What intervals hide, the data may leave open, and then the mean of a parameter is far from typical.
        noise = {name: np.median(values, axis=0) for name, values in block.noise.items()}
        bounds, given = rows.bounds[block.at[within]], intervals.some(within, *given[:3], noise)
        shares, possible = intervals.possible(family, bounds, *given)
        y[within], deviance[within] = shares @ possible, shares @ family.deviance(possible, *given)
        below, up_to = intervals.ranks(family, bounds, *given)
        covered[within] = (up_to.clip(tail, 1 - tail) - below.clip(tail, 1 - tail)) / (up_to - below + 1e-300)
    expected = mean(means) if np.isfinite(shown(means.max())) else mean_of(means)
    return [logsumexp(densities + log_weights, axis=0), deviance, covered, shape, expected, y]


def _leave_out(densities: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Log weights that take each row out of the posterior, and the shape of their tail."""
    with np.errstate(all="ignore"):
        log_weights, shape = import_arviz().psislw(np.ascontiguousarray(-densities.T), efficiency)
    effective = np.exp(2 * logsumexp(-densities, axis=0) - logsumexp(-2 * densities, axis=0))
    return log_weights.T, np.where(effective > min(HARMLESS * len(densities), ENOUGH), 0.0, shape)


def _doubt(dataset: Dataset, shape: np.ndarray, draws: int) -> str | None:
    limit = min(1 - 1 / np.log10(draws), 0.7)
    bad = np.flatnonzero(~(shape <= limit))
    if not len(bad):
        return None
    worst = [dataset.place(row) for row in bad[np.argsort(-shape[bad], kind="stable")][:3]]
    return (
        f"Leave-one-out is unreliable, and likely too kind, for {len(bad):,} of {len(shape):,} rows, on "
        f"which the fit leans heavily (Pareto k above {limit:.2g}). Worst: {'; '.join(worst)}. "
        "Score a test table with --data instead."
    )


def _standard_error(values: np.ndarray, counts: np.ndarray) -> float:
    """Of their weighted mean."""
    parts = counts / counts.mean() * (values - np.average(values, weights=counts))
    with np.errstate(over="ignore"):  # a row that the fit rules out
        return float(parts.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
