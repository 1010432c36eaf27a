"""The fitted rows beside data that the posterior replicates.

Rows are always held against one draw at a time. If the model is right, they are then distributed just as that
draw's replicate is; against the posterior mean, which has moved towards them, they would not be. A row that
is an interval is first given a response from within it, under one draw (Gelman and others, 2005).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bsmmr.analysis.blocks import blocks
from bsmmr.analysis.checks.fit_warning import CLEAR
from bsmmr.analysis.lookup import spaced
from bsmmr.families import intervals
from bsmmr.inputs.dataset import Dataset
from bsmmr.sampling.posterior import Posterior

DRAWS, MOST_ROWS = 60, 50_000
RANKED_DRAWS, MOST_RANKED = 4, 10_000  # a distribution function costs far more than a replicate
LEVELS, FEWEST_ROWS_A_LEVEL, BINS = 12, 15, 24
TAIL = 0.05
# Many rows make any model's flaws clear, so a departure must be large as well.
NEGLIGIBLE = 0.1  # of a standard deviation or a mean
NEGLIGIBLE_SHARE, NEGLIGIBLE_FEW = 0.02, 0.003  # of the rows; of those, in a tail or a bin
FARTHEST = 1e-9  # in probability


class Comparison(NamedTuple):
    """Of one statistic or several."""

    observed: np.ndarray
    middle: np.ndarray  # of the replicates, as is the band
    lower: np.ndarray
    upper: np.ndarray
    departs: np.ndarray


def compare(observed: np.ndarray, replicated: np.ndarray, negligible: float | np.ndarray) -> Comparison:
    """`replicated` has the draws first. Extremes are skewed, so their longer side gets more room."""
    least, lower, middle, upper, most = np.quantile(replicated, [0, TAIL, 0.5, 1 - TAIL, 1], axis=0)
    spread = np.where(observed > middle, upper - middle, middle - lower) / ndtri(1 - TAIL)
    clear = np.abs(observed - middle) > np.maximum(
        CLEAR * np.maximum(spread, replicated.std(axis=0)), negligible
    )
    outside = (observed < least) | (observed > most)
    return Comparison(observed, middle, lower, upper, clear & outside & (len(replicated) * TAIL >= 1))


def _as_the_population(dataset: Dataset, rng: np.random.Generator) -> np.ndarray:
    """A survey's rows, each kept with a chance in proportion to its weight. All of the heaviest are."""
    if dataset.columns.survey_weight is None:
        return np.arange(len(dataset.y))
    return np.flatnonzero(rng.random(len(dataset.y)) * np.quantile(dataset.power, 1 - TAIL) <= dataset.power)


def _completed(posterior: Posterior, rows: Dataset, rng: np.random.Generator) -> Dataset:
    if rows.bounds is None:
        return rows
    posterior = posterior.thinned(1)
    predictor = posterior.predictor_of(rows)
    noise = {name: values[0] for name, values in posterior.noise(rows.region, predictor).items()}
    given = rows.family.link.inverse(predictor[0]), rows.size, rows.weight, noise
    return replace(rows, y=intervals.completed(rows.family, rng, rows.y, rows.bounds, *given), bounds=None)


class Replication:
    """Of all rows, or of an even sample of very many."""

    def __init__(self, posterior: Posterior) -> None:
        posterior, dataset = posterior.thinned(DRAWS), posterior.dataset
        self.family, self.power, rng = dataset.family, posterior.scaling.power, np.random.default_rng(0)
        kept = _as_the_population(dataset, rng)
        seen = dataset.take(kept[spaced(len(kept), MOST_ROWS)])
        self.rows = rows = _completed(posterior, seen, rng)
        self.rate, self.replicates = np.empty((2, len(posterior.draws), len(rows.y)))
        self.gauges = np.broadcast_to(rows.y, self.rate.shape), self.replicates
        if self.family.rate_name:
            self.gauges = np.empty_like(self.rate), np.empty_like(self.rate)
        ranked = spaced(len(posterior.draws), RANKED_DRAWS)
        noise = {name: np.empty((len(ranked), len(rows.y))) for name in self.family.noise_names}
        for block in blocks(posterior, rows, np.arange(len(rows.y))):
            self.rate[:, block.at] = block.rate
            self.replicates[:, block.at] = self.family.draw(rng, *block[1:])
            for gauge, y in zip(self.gauges, (rows.y, self.replicates), strict=True):
                if self.family.rate_name:
                    gauge[:, block.at] = self.family.gauge(y[..., block.at], block.rate, block.noise)
            for name, values in block.noise.items():
                noise[name][:, block.at] = values[ranked]
        at = spaced(len(rows.y), MOST_RANKED)
        given = self.rate[ranked][:, at], rows.size[at], rows.weight[at]
        self.ranks = self._ranks(rng, seen.take(at), *given, {name: v[:, at] for name, v in noise.items()})

    @property
    def binary(self) -> bool:
        """Then the mean says all, and only the calibration can be wrong."""
        return self.family.highest(self.rows.size).max() - self.family.lowest <= 1

    def _ranks(self, rng: np.random.Generator, rows: Dataset, *given: object) -> np.ndarray:
        """(draws, rows): each row's place in its own distribution, at random within a tie or interval."""
        cdf: Callable[..., np.ndarray] = self.family.cdf
        y = rows.y
        upto = cdf(y, *given)
        below = cdf(y - 1, *given) if self.family.whole else upto
        below = np.where(y <= self.family.lowest, 0.0, below)
        if rows.bounds is not None:
            within = intervals.are_intervals(rows.bounds, len(y))
            below[:, within], upto[:, within] = intervals.ranks(
                self.family, rows.bounds[within], *intervals.some(within, *given)
            )
        return np.clip(below + rng.random(upto.shape) * (upto - below), FARTHEST, 1 - FARTHEST)

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Normal quantiles, and the rows' quantile residuals in order (Dunn and Smyth, 1996)."""
        rows = self.ranks.shape[1]
        return ndtri((np.arange(rows) + 0.5) / rows), np.sort(ndtri(self.ranks), axis=1).mean(axis=0)

    def _outside(self, share: float, negligible: float) -> Comparison:
        """The rows that lie outside the central `share` of their own distribution."""
        rows = self.ranks.shape[1]
        replicated = np.random.default_rng(0).binomial(rows, 1 - share, 1000) / rows
        return compare(np.mean(np.abs(self.ranks - 0.5) > share / 2), replicated, negligible)

    def calibration(self) -> tuple[np.ndarray, Comparison]:
        """Rows in groups by their predicted rate: that rate, and the observed one over it, or less it."""
        rows, ratio = self.rows, self.family.link.ratio_of is not None
        mean, amount = self.rate.mean(axis=0), rows.size * rows.weight
        order = np.argsort(mean, kind="stable")
        # Rare events are nearly all in a few rows, which must not be one group.
        mass = amount / amount.sum() + (amount * mean / (amount @ mean) if ratio else 0)
        groups = int(np.clip(len(mean) // FEWEST_ROWS_A_LEVEL, 1, LEVELS))
        cuts = np.searchsorted(np.cumsum(mass[order]), np.arange(1, groups) / groups * mass.sum())
        edges = np.unique(mean[order[cuts]])
        sums = np.empty((4, len(self.rate), len(edges) + 1))
        for draw, (rate, y, replicate) in enumerate(zip(self.rate, *self.gauges, strict=True)):
            group = np.searchsorted(edges, rate)
            parts = amount, amount * rate, rows.weight * y, rows.weight * replicate
            sums[:, draw] = [np.bincount(group, part, len(edges) + 1) for part in parts]
        sums = sums[..., (sums[0] > 0).mean(axis=0) >= 0.5]
        size, expected, observed, replicated = sums
        divisor = (expected if ratio else size).mean(axis=0)
        found = [ratio + (total - expected) / np.maximum(divisor, 1e-300) for total in (observed, replicated)]
        negligible = NEGLIGIBLE * (1 if ratio else float(rows.y.std()))
        return expected.sum(axis=0) / size.sum(axis=0), compare(found[0].mean(axis=0), found[1], negligible)

    def histogram(self) -> tuple[np.ndarray, Comparison]:
        """Rising edges, and the rows below the first, from each to the next, and from the last upwards."""
        edges = self._edges()
        counts = np.array(
            [
                np.bincount(np.searchsorted(edges, y, side="right"), minlength=len(edges) + 1)
                for y in (self.rows.y, *self.replicates)
            ]
        )
        usual = counts[1:].mean(axis=0)
        # Among so many bins, a few replicates can happen to agree more closely than counts do.
        # Small counts are skewed, but their roots have a standard deviation of a half.
        chance = (np.sqrt(usual) + CLEAR / 2) ** 2 - usual
        negligible = np.maximum(3 * NEGLIGIBLE * usual, chance).clip(min=NEGLIGIBLE_FEW * len(self.rows.y))
        return edges, compare(counts[0], counts[1:], negligible)

    def _edges(self) -> np.ndarray:
        y, lowest = self.rows.y, self.family.lowest
        if self.family.ordered:
            return self.family.values[1:]
        above = y[y > lowest]
        if not len(above):
            return np.ones(1)
        low, middle, high = np.quantile(above, [0.001, 0.5, 0.999])
        bins = min(BINS, 2 + round(len(y) ** 0.5))
        skewed = lowest == 0 and high > 8 * middle
        if self.family.whole:
            low = max(1, round(low))
            if not skewed:
                return np.arange(low, high + 2, np.ceil((high - low + 1) / bins))
            return np.unique(np.geomspace(low, high + 1, bins).round())
        edges = np.unique((np.geomspace if skewed else np.linspace)(low, high, bins))
        return edges if len(above) == len(y) else np.append(above.min(), edges[1:])

    def statistics(self) -> Iterator[tuple[str, Comparison]]:
        """Of the response as a whole. Each is in its units, unless it is named as a share."""
        y, bounded = self.rows.y, np.isfinite(self.family.lowest)
        both = np.vstack([y, self.replicates])
        found = {"mean": both.mean(axis=1)}
        if not self.binary:
            low, high = np.quantile(both, [0.01, 0.99], axis=1)
            found |= {"standard deviation": both.std(axis=1)}
            found |= {} if bounded and low.max() == 0 else {"1st percentile": low}
            found |= {"99th percentile": high, "largest value": both.max(axis=1)}
        for name, values in found.items():
            # A percentile of counts moves in whole steps, and one step is no news.
            step = self.family.whole and name.endswith("percentile")
            yield name, compare(values[0], values[1:], max(NEGLIGIBLE * float(y.std()), step))
        if bounded and not self.binary and (zeros := (both == 0).mean(axis=1)).any():
            yield "share of zeros", compare(zeros[0], zeros[1:], NEGLIGIBLE_SHARE)
        if not self.binary:
            yield "share of rows outside their 90% band", self._outside(0.9, NEGLIGIBLE_SHARE)
            yield "share of rows outside their 99.9% band", self._outside(0.999, NEGLIGIBLE_FEW)
