"""Effects as differences in the linear predictor: of each covariate, of the other terms, and on the noise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bsmmr.analysis.lookup import FEW_ROWS, row_counts, spaced
from bsmmr.model.terms.time import YEAR
from bsmmr.report.style import Ruler
from bsmmr.report.view import View

SHARED_POINTS, REGION_POINTS = 120, 61
MOST_POINTS = 400_000  # of all regions' curves
SPAN = (0.01, 0.99)  # the quantiles between which an effect is put into words
MOST_PERIODS = 6000
NOISE_REGIONS = 20
LEAST_NOISE_RATIO = 1.1
ALIKE = 0.1  # of an effect: regions that differ by less are not told apart


def banded(draws: np.ndarray) -> np.ndarray:
    """(3, ...): the mean, and the ends of the 90% band."""
    return np.stack([draws.mean(axis=0), *np.quantile(draws, [0.05, 0.95], axis=0)])


class Profile(NamedTuple):
    """One covariate's effect against its median, with the other covariates at theirs."""

    name: str
    span: np.ndarray  # (2,) a low and a high value
    values: np.ndarray
    shared: np.ndarray  # (3, values)
    change: np.ndarray  # (3,) of the shared curve over the span
    regional_values: np.ndarray
    regional: np.ndarray  # (regions, 3, regional_values)
    regional_change: np.ndarray  # (regions, 3)


class Profiles:
    """Each region is evaluated once, for all that the report says of it."""

    def __init__(self, view: View) -> None:
        dataset, self._typical = view.dataset, view.typical
        region_points = int(np.clip(MOST_POINTS // (len(view.labels) * len(view.names)), 7, REGION_POINTS))
        spans = [_span(column) for column in dataset.x.T]
        dense, sparse = (
            [
                np.append(span, ruler.observable(points))
                for span, ruler in zip(spans, view.rulers, strict=True)
            ]
            for points in (SHARED_POINTS, region_points)
        )
        shared = _contrasts(view.posterior.shared_predictor(self._rows(dense)), dense)
        x, levels, regional = self._rows(sparse), [], []
        for region in range(len(view.labels)):
            predictor = view.posterior.linear_predictor(region, x)
            levels.append(dataset.family.link.inverse(predictor[:, 0]))
            regional.append(_contrasts(predictor, sparse))
        self.levels = view.response.factor * banded(np.transpose(levels)).T  # (regions, 3) at the medians
        self.covariates = []
        for j, name in enumerate(view.names):
            own = np.array([parts[j] for parts in regional])
            overall = dense[j][2:], shared[j][:, 2:], shared[j][:, 1]
            self.covariates.append(
                Profile(name, spans[j], *overall, sparse[j][2:], own[..., 2:], own[..., 1])
            )
        counts = row_counts(dataset)
        solid = np.flatnonzero(counts >= FEW_ROWS)
        # Those that may be named as the highest or lowest, which a region of a few rows would be by chance.
        self.solid = solid if len(solid) >= max(2, len(counts) / 2) else np.arange(len(counts))

    def extremes(self, values: np.ndarray) -> tuple[int, int]:
        """The regions with the least and the most."""
        return self.solid[values[self.solid].argmin()], self.solid[values[self.solid].argmax()]

    def unlike(self, profile: Profile) -> tuple[int, int] | None:
        """The regions with the least and the most of an effect, unless those are about the same."""
        sizes = np.abs(profile.regional_change[:, 0])
        least, most = self.extremes(sizes)
        return (least, most) if sizes[least] < (1 - ALIKE) * sizes[most] else None

    def _rows(self, grids: list[np.ndarray]) -> np.ndarray:
        """The medians, and then each covariate along its grid."""
        x = np.tile(self._typical, (1 + sum(map(len, grids)), 1))
        x[np.arange(1, len(x)), np.repeat(np.arange(len(grids)), list(map(len, grids)))] = np.hstack(grids)
        return x


def _span(column: np.ndarray) -> np.ndarray:
    span = np.quantile(column, SPAN, method="nearest")
    return span if span[0] < span[1] else np.array([column.min(), column.max()])


def _contrasts(predictor: np.ndarray, grids: list[np.ndarray]) -> list[np.ndarray]:
    """Bands against the medians. Each grid opens with its span, whose high end is taken against the low."""
    starts = np.cumsum([0, *map(len, grids[:-1])])
    changes = predictor[:, 1:] - predictor[:, :1]
    changes[:, starts + 1] -= changes[:, starts]
    return np.split(banded(changes), starts[1:], axis=1)


class TermCurve(NamedTuple):
    """A term without a direction, against its average."""

    kind: str
    column: str
    values: np.ndarray  # of a group, indices into its labels; of a season, days of the year
    band: np.ndarray  # (3, values)
    ends: tuple[int, int]  # the indices of the lowest mean and the highest
    swing: np.ndarray  # (3,) from one to the other
    ruler: Ruler


def term_curves(view: View) -> Iterator[TermCurve]:
    dataset = view.dataset
    for kind, name in view.posterior.context_terms:
        column = dataset.context[:, dataset.columns.context.index(name)]
        ruler = Ruler(column, dataset.rules.get(name))
        if kind == "season":
            values = np.unique(np.floor(column % YEAR))
        elif kind == "group":
            values = np.unique(column)
        elif kind == "shocks":
            values = np.unique(column)
            values = values[spaced(len(values), MOST_PERIODS)]
        else:
            values = ruler.observable(SHARED_POINTS)
        draws = view.posterior.context_effect(kind, name, values)
        band = banded(draws)
        # A curve is wildest beyond its last few rows, which should not make the headline.
        first, last = _span(column) if kind == "smooth" else (-np.inf, np.inf)
        usual = np.flatnonzero((values >= first) & (values <= last))
        usual = usual if len(usual) > 1 else np.arange(len(values))
        low, high = usual[band[0, usual].argmin()], usual[band[0, usual].argmax()]
        yield TermCurve(kind, name, values, band, (low, high), banded(draws[:, high] - draws[:, low]), ruler)


class NoiseCurve(NamedTuple):
    levels: np.ndarray
    sd: np.ndarray  # (3, levels) of a row of weight 1, averaged over regions


def noise_curve(view: View, fitted: np.ndarray) -> NoiseCurve | None:
    """Over the `fitted` means, if an additive noise clearly changes with them. Any other always does."""
    if not view.response.additive:
        return None
    posterior, one = view.posterior, np.ones(1)
    low, high = np.quantile(fitted, SPAN)
    levels = np.linspace(low, high, REGION_POINTS)
    predictor = np.tile(levels, (len(posterior.draws), 1))
    variances = [
        view.dataset.family.variance(predictor, one, one, posterior.noise(region, predictor))
        for region in spaced(len(view.labels), NOISE_REGIONS).tolist()
    ]
    sd = np.sqrt(variances).mean(axis=0)
    band = banded(sd)
    ratio = sd[:, band[0].argmax()] / sd[:, band[0].argmin()]
    clear = np.quantile(ratio, 0.01) > 1 and ratio.mean() > LEAST_NOISE_RATIO
    return NoiseCurve(levels, band) if clear else None
