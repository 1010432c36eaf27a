"""The numbers behind the pictures: slices and sheets of a surface, and the data beside them."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.answers.prediction import Question, extrapolated, summarise
from bsmmr.analysis.axes import signs
from bsmmr.analysis.lookup import reference_rows, region_index, rows_of, spaced
from bsmmr.analysis.residuals import residuals
from bsmmr.report.style import Ruler
from bsmmr.report.words import Response, as_written
from bsmmr.sampling.posterior import Posterior

MOST_DOTS = 1500
MOST_BINNED = 50_000
BINS = 16
LEAST_BIN = 0.02  # as a share of the information in all bins


class Band(NamedTuple):
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    outside: np.ndarray


class View:
    """A posterior on the scales on which it is shown, from about `draws` of its draws."""

    def __init__(self, posterior: Posterior, draws: int, interval: float = 0.9) -> None:
        self.question = Question(interval, of_rate=True)
        self.posterior = posterior.thinned(draws)
        self.dataset = posterior.dataset
        self.names = self.dataset.columns.covariates
        self.labels = self.dataset.graph.labels
        self.response = Response(self.dataset)
        self.rulers = [
            Ruler(column, self.dataset.rules.get(name))
            for name, column in zip(self.names, self.dataset.x.T, strict=True)
        ]
        self.typical = np.quantile(self.dataset.x, 0.5, axis=0, method="nearest")

    def name(self, region: int) -> str:
        """For a sentence, in which a bare number would read as a value."""
        label = self.labels[region]
        return f"region {label}" if label.isdigit() else label

    def value(self, name: str, value: float) -> str:
        """Of a monotone covariate or a context column, as the table has it."""
        dataset, columns = self.dataset, self.dataset.columns
        if name in dataset.levels:
            return dataset.levels[name][int(value)]
        table, names = (dataset.x, self.names) if name in self.names else (dataset.context, columns.context)
        return as_written(value, np.ptp(table[:, names.index(name)]), dataset.rules.get(name))

    def quantile(self, region: int, share: float) -> np.ndarray:
        """Observed values of a region's covariates; a higher share gives a higher response."""
        sign = signs(self.dataset)
        x = reference_rows(self.dataset, region, len(self.dataset.x))
        return np.quantile(x * sign, share, axis=0, method="nearest") * sign

    def band(self, region: int, x: np.ndarray) -> Band:
        found = summarise(self.posterior, region, x, self.question)
        mean, lower, upper = (found[name] * self.response.factor for name in ("prediction", "lower", "upper"))
        return Band(mean, lower, upper, extrapolated(self.dataset, region, x))

    def slice(self, region: int, covariate: int, values: np.ndarray, held: np.ndarray) -> Band:
        """Along one covariate, with the others at `held`."""
        x = np.tile(held, (len(values), 1))
        x[:, covariate] = values
        return self.band(region, x)

    def sheet(self, region: int, pair: tuple[int, int], points: int, held: np.ndarray) -> Band:
        """Over two covariates: arrays of (second, first)."""
        x = np.tile(held, (points, points, 1))
        x[:, :, pair[0]] = self.rulers[pair[0]].grid(points)
        x[:, :, pair[1]] = self.rulers[pair[1]].grid(points)[:, None]
        return Band(*(part.reshape(points, points) for part in self.band(region, x.reshape(-1, len(held)))))

    def own_range(self, region: int, covariate: int) -> tuple[float, float]:
        """Empty, with the first above the second, for a region without rows."""
        values = self.dataset.x[rows_of(self.dataset, region), covariate]
        return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))

    def data(self, region: int, covariate: int, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The region's rows moved onto a slice: each keeps its residual. Under a link, means in bins."""
        own = rows_of(self.dataset, region)
        rows = own.start + spaced(own.stop - own.start, MOST_DOTS if self.response.additive else MOST_BINNED)
        values = self.dataset.x[rows, covariate]
        if not len(rows):
            return values, values
        errors = residuals(self.posterior.thinned(48), region, rows)
        on_slice = self.slice(region, covariate, values, held).mean
        if self.response.additive:
            return values, on_slice + errors.working
        bins = np.digitize(values, self.rulers[covariate].grid(BINS + 1)[1:-1])
        bins = _merged(np.bincount(bins, errors.weight))[bins]
        size = self.dataset.size[rows]
        shift = np.bincount(bins, errors.weight * errors.working) / np.bincount(bins, errors.weight)
        centres, levels = (np.bincount(bins, size * v) / np.bincount(bins, size) for v in (values, on_slice))
        most = self.response.ceiling
        levels = np.clip(levels * (1 + (1 - levels / most) * shift), 0, most)
        return centres, np.where(
            np.bincount(bins, self.dataset.y[rows] > self.dataset.family.lowest) > 0, levels, 0
        )

    @cached_property
    def logarithmic(self) -> bool:
        """Whether to show the response on a log scale: a rate that spans orders of magnitude."""
        if self.response.additive:
            return False
        region = region_index(self.dataset, None)
        low, high = self.band(region, np.stack([self.quantile(region, share) for share in (0, 1)])).mean
        return bool(high > 30 * low > 0 and self.response.ceiling > 1)

    def spread(self, band: Band) -> np.ndarray:
        """How wide a band is: on a log scale, the ratio of its ends."""
        return band.upper / np.maximum(band.lower, 1e-300) if self.logarithmic else band.upper - band.lower


def _merged(information: np.ndarray) -> np.ndarray:
    """A new index for each bin, so that none says too little to be worth a dot."""
    least, index, held = LEAST_BIN * information.sum(), [0], 0.0
    for own, later in zip(information, information.sum() - information.cumsum(), strict=True):
        held += own
        full = held >= least and later >= least
        index.append(index[-1] + full)
        held *= not full
    return np.array(index[:-1])
