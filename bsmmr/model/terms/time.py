"""Time, as three terms that all regions share: a trend, a season, and shocks."""

import numpy as np

from bsmmr.model.terms.base import Region, Rows, Sample, Source, Term, combine, cosines
from bsmmr.model.terms.blocks import Parameters
from bsmmr.model.terms.group import Group

TREND_SD, SWING_SD, SEASON_SD = 0.2, 0.2, 0.2
TREND_MODES, SWING_MODES, HARMONICS = 8, 16, 4
YEAR = 365.2425
SEASON_DAYS = 550  # in fewer, a season takes up a trend, and a forecast would swing back with it


class Trend(Term):
    """A random walk, and swings about it that pass, such as a dry year. The data weigh one against the other.

    Beyond the fitted times it goes on from its last level, with no slope, while the last swing fades.
    """

    def __init__(self, parameters: Parameters, source: Source) -> None:
        name, column, times = source.name, source.column, source.values
        # The walk falls by `drift` times its variance, so that a forecast's mean stays level.
        distinct, drift = np.unique(times), 0.5 * (source.dataset.family.link.name == "log")
        self.column, self.drift, self.modes = column, drift, min(TREND_MODES, max(1, len(distinct) - 1))
        self.first = float(distinct[0]) if len(times) else 0.0
        self.length = float(distinct.max(initial=self.first) - self.first) or 1.0
        self.scale = parameters.scale(f"trend in {name}", TREND_SD)
        self.spans = [parameters.singles(1 / np.arange(1, self.modes + 1), self.scale)]
        if len(distinct) > 2 * SWING_MODES:
            self.swing_scale = parameters.scale(f"swings in {name}", SWING_SD)
            self.spans.append(parameters.singles([SWING_MODES**-0.5] * SWING_MODES, self.swing_scale))
        self.mean = cosines(self._position(times), SWING_MODES).sum(axis=0) / max(1, len(times))

    def _position(self, times: np.ndarray) -> np.ndarray:
        return (times - self.first) / self.length

    def columns(self, rows: Rows) -> list[tuple[slice, np.ndarray]]:
        if rows.context is None:
            return []
        inside = np.clip(self._position(rows.context[:, self.column]), 0, 1)
        basis = cosines(inside, SWING_MODES) - self.mean
        return [(span, basis[:, : span.stop - span.start]) for span in self.spans]

    def effect(self, sample: Sample, region: Region, rows: Rows) -> np.ndarray | float:
        if rows.context is None:
            return 0.0
        position = self._position(rows.context[:, self.column])
        # The record says nothing of how far the level wanders over more than its own length.
        ahead = np.minimum(np.abs(position - np.clip(position, 0, 1)), 1.0)
        sd = np.outer(np.pi * np.sqrt(ahead), sample.scales[self.scale])
        level, *swings = (combine(columns, sample.x[span]) for span, columns in self.columns(rows))
        level += sd * (sample.unseen(self.scale) - self.drift * sd)
        for swing in swings:
            left = np.exp(-2 * SWING_MODES * ahead)[:, None]  # about its own correlation over that time
            fresh = sample.scales[self.swing_scale] * sample.unseen(self.swing_scale)
            level += left * swing + np.sqrt(1 - left**2) * fresh
        return level


class Season(Term):
    """A cycle of one year, for dates."""

    def __init__(self, parameters: Parameters, source: Source) -> None:
        name, column, days = source.name, source.column, source.values
        self.column, self.harmonics = column, np.repeat(np.arange(1, HARMONICS + 1), 2)
        self.span = parameters.singles(1 / self.harmonics, parameters.scale(f"season in {name}", SEASON_SD))
        self.mean = self._basis(days).sum(axis=0) / max(1, len(days))

    def _basis(self, days: np.ndarray) -> np.ndarray:
        turns = np.outer(days / YEAR, self.harmonics) + np.tile([0, 0.25], HARMONICS)
        return np.sqrt(2) * np.sin(2 * np.pi * turns)

    def columns(self, rows: Rows) -> list[tuple[slice, np.ndarray]]:
        return (
            []
            if rows.context is None
            else [(self.span, self._basis(rows.context[:, self.column]) - self.mean)]
        )

    def effect(self, sample: Sample, region: Region, rows: Rows) -> np.ndarray | float:
        return sum((combine(columns, sample.x[span]) for span, columns in self.columns(rows)), 0.0)


class Shocks(Group):
    """A random effect for each period: each distinct time, or equal stretches where those are too many."""

    def __init__(self, parameters: Parameters, source: Source) -> None:
        self.stretch = source.shock_stretch
        super().__init__(parameters, source, "shocks in ")

    def _level(self, values: np.ndarray) -> np.ndarray:
        return np.floor(values / self.stretch) if self.stretch else values


TERMS = {"trend": Trend, "season": Season, "shocks": Shocks}


def kinds(source: Source) -> list[str]:
    times = source.values
    seasonal = source.dataset.dated and len(times) > 0 and np.ptp(times) > SEASON_DAYS
    many = len(np.unique(times)) > TREND_MODES + 1  # or the trend gives each period its level
    return ["trend", *["season"] * int(seasonal), *["shocks"] * many]
