"""A fitted model: its predictions, tables and plots, and its saved form."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bsmmr.analysis import blocks, parameters
from bsmmr.analysis.answers import prediction, rating, scores, totals
from bsmmr.analysis.answers.products import Factor
from bsmmr.analysis.findings import bends, borders, inclusion, lag_weights, thresholds
from bsmmr.errors import InputError
from bsmmr.inputs.new_rows import NewRows, prepare_new
from bsmmr.inputs.options import ReadOptions
from bsmmr.sampling.posterior import Posterior
from bsmmr.storage.store import load_fit, save_fit

if TYPE_CHECKING:
    from arviz import InferenceData
    from matplotlib.figure import Figure

    from bsmmr.analysis.checks.fit_warning import FitWarning

logger = logging.getLogger("bsmmr")


class Fit:
    """The posterior of a model. `Model.fit` and `bsmmr.load` make one.

    Regions go by their labels, and all values are in the units of the data. docs/results.md explains each
    table and plot. `summary` is the content of summary.json, and `config` the settings of the job.
    """

    def __init__(self, posterior: Posterior, summary: dict[str, Any], config: dict[str, Any]) -> None:
        self._posterior = posterior
        self.summary = summary
        self.config = config

    def __repr__(self) -> str:
        columns = self._posterior.dataset.columns
        return (
            f"<bsmmr.Fit of {columns.response} on {', '.join(columns.covariates)}: "
            f"{len(self.regions)} region(s), omega={self.omega:g}, {len(self._posterior.draws)} draws>"
        )

    @property
    def omega(self) -> float:
        """The strength with which neighbours were drawn together."""
        return float(self._posterior.omega)

    @property
    def regions(self) -> tuple[str, ...]:
        """The labels of all regions, with or without rows."""
        return self._posterior.dataset.graph.labels

    def predict(
        self,
        data: Any,
        *,
        interval: float = 0.9,
        observation: bool = False,
        exceed: float | None = None,
        quantiles: Iterable[float] = (),
        times: Fit | str | os.PathLike | None = None,
        unknown_region: str = "skip",
        read: ReadOptions | None = None,
    ) -> pd.DataFrame:
        """The rows of a frame or file, in order, with `prediction`, `lower`, `upper` and `extrapolated`.

        The band is for the expected response or, with `observation`, for a new observation. `exceed` adds
        the probability of lying above that level. A row that cannot be predicted gets a `note` saying why.
        `times` is a second fit, or its folder, whose expected response multiplies this one's. With
        `unknown_region="typical"`, a region that the fit lacks is a new one, drawn as the others vary.
        Some families add columns: an ordinal level's `p_LABEL`, a Weibull or Pareto `median`, and the
        Weibull's `survival` to the time `exceed`.
        """
        rows, factor = self._read_with(_second(times, observation), data, read, unknown_region, observation)
        found = prediction.predict(
            self._posterior,
            rows,
            interval=interval,
            observation=observation,
            exceed=exceed,
            quantiles=quantiles,
            times=factor,
        )
        table = rows.frame.copy()
        for name in found.columns:
            if name in table.columns:
                kept = f"{name}_input"
                while kept in table.columns:
                    kept += "_input"
                logger.warning(f"The input has a column {name!r} of its own, which is kept as {kept!r}.")
                table = table.rename(columns={name: kept})
            table[name] = found[name].array
        return table

    def predict_grid(
        self,
        region: object = None,
        *,
        points: int = 25,
        at: Mapping[str, Any] | None = None,
        interval: float = 0.9,
        quantiles: Iterable[float] = (),
        exceed: float | None = None,
    ) -> pd.DataFrame:
        """The expected response on a grid, for one region or all. `at` gives any column its values."""
        return prediction.predict_grid(
            self._posterior,
            region,
            points=points,
            at=at,
            interval=interval,
            quantiles=quantiles,
            exceed=exceed,
        )

    def total(
        self,
        data: Any,
        *,
        by: str | Sequence[str] = (),
        against: Any = None,
        interval: float = 0.9,
        observation: bool = False,
        seed: int = 1,
        times: Fit | str | os.PathLike | None = None,
        unknown_region: str = "skip",
        read: ReadOptions | None = None,
    ) -> pd.DataFrame:
        """The expected response summed over rows, with its band, for each value of the `by` columns.

        With `observation` the band is for the sum that will be observed. `against` is a table of another
        scenario. It adds the `difference`, the expected total of `data` less that of `against`, and that as a
        `fraction` of the total. `times` is a second fit that multiplies each row, as in `predict`. A row
        counts as often as its frequency and its survey weight say.
        """
        second = _second(times, observation)
        rows, factor = self._read_with(second, data, read, unknown_region, observation, summed=True)
        other, other_factor = (
            (None, None)
            if against is None
            else self._read_with(second, against, read, unknown_region, summed=True)
        )
        place = None if other is None else totals.paired(rows, other)
        if other is not None and place is not None:
            rows, other = (
                totals.restricted(rows, other, place),
                totals.restricted(other, rows, place.argsort()),
            )
        _tell_lost(rows, "left out of the total" + " and of --against" * (place is not None))
        if other is not None and place is None:
            _tell_lost(other, "left out of --against")
            if not (rows.valid.all() and other.valid.all()):
                logger.warning(
                    "The two tables differ in length, so a row that is left out of one stays in the other "
                    "and adds to the difference. Give both the same rows."
                )
        return totals.totals(
            self._posterior,
            rows,
            by=_names(by),
            against=other,
            interval=interval,
            observation=observation,
            seed=seed,
            times=(factor, other_factor),
        )

    def effects(
        self,
        reference: Mapping[str, Any] | None = None,
        at: Mapping[str, Any] | None = None,
        interval: float = 0.9,
    ) -> pd.DataFrame:
        """The rating table: every column's effect, shared and by region, and the regions' levels, with bands.

        An effect is a ratio under a log or logit link, and otherwise a difference. It is against the column's
        `reference`, by default its median or commonest category. `at` gives a column the values to list.
        """
        return rating.effects(self._posterior, reference, at, interval)

    def draws(
        self,
        data: Any,
        observation: bool = False,
        seed: int = 1,
        *,
        unknown_region: str = "skip",
        read: ReadOptions | None = None,
    ) -> np.ndarray:
        """Draws by rows of the expected response or, with `observation`, of new observations."""
        rows = self._read(data, read, lost="given NaN", noise=observation, unknown_region=unknown_region)
        return blocks.response_draws(self._posterior, rows, observation=observation, seed=seed)

    def score(
        self,
        data: Any = None,
        *,
        by: str | Sequence[str] = (),
        interval: float = 0.9,
        read: ReadOptions | None = None,
    ) -> pd.DataFrame:
        """Means over the rows of a test table or, without one, by leave-one-out over the fitted rows.

        One row, or one for each value of the `by` columns, with `log_density`, its `standard_error`,
        `deviance`, the `coverage` of the band, the sums `observed` and `expected`, and `gini`.
        """
        found = self._scores(data, interval, read, _names(by))
        if found.doubt:
            logger.warning(found.doubt)
        return found.table()

    def thresholds(
        self, *, min_jump: float | None = None, min_occurrence: float = 0.25, interval: float = 0.9
    ) -> pd.DataFrame:
        """Where each region's surface jumps and by how much, with bands, and in what share of the draws."""
        return thresholds.thresholds(
            self._posterior, min_jump=min_jump, min_occurrence=min_occurrence, interval=interval
        )

    def bends(self, *, min_occurrence: float = 0.5, interval: float = 0.9) -> pd.DataFrame:
        """Where each region's slope changes sharply or turns, with a band, and the slopes on either side."""
        return bends.bends(self._posterior, min_occurrence=min_occurrence, interval=interval)

    def lag_weights(self, *, interval: float = 0.9) -> pd.DataFrame:
        """For each lagged covariate and each of its arms, the share of the effect that comes at each lag."""
        return lag_weights.lag_weights(self._posterior, interval=interval)

    def borders(self) -> pd.DataFrame:
        """For each pair of neighbours, the probability that their shapes break there."""
        return borders.borders(self._posterior)

    def inclusion(self, *, min_effect: float | None = None) -> pd.DataFrame:
        """For each region and covariate, the probability that it matters and the size of its effect."""
        return inclusion.inclusion(self._posterior, min_effect=min_effect)

    def parameters(self, *, interval: float = 0.9) -> pd.DataFrame:
        """Linear coefficients, noise and dispersion, with their bands."""
        return parameters.parameters(self._posterior, interval=interval)

    def diagnostics(self) -> pd.DataFrame:
        """R-hat and effective sample sizes, at random covariate points and for the other parameters."""
        return self._diagnostics.copy()

    def acceptance(self) -> pd.DataFrame:
        """How often each kind of move was proposed and accepted."""
        return _diagnostics().acceptance(self._posterior)

    def warnings(self) -> list[str]:
        """Reasons to doubt this fit, each with the setting to change."""
        return [str(warning) for warning in self._warnings]

    def to_arviz(self) -> InferenceData:
        """The chains as ArviZ's `InferenceData`, with each row's log likelihood and replicates."""
        return import_module("bsmmr.analysis.checks.export").to_arviz(self._posterior)

    def plot_surface(
        self, region: object = None, *, covariates: Sequence[str] | None = None, interval: float = 0.9
    ) -> Figure:
        """A region's surface over two covariates, and its uncertainty."""
        return _plots().plot_surface(self._posterior, region, covariates=covariates, interval=interval)

    def plot_slices(self, region: object = None, *, interval: float = 0.9) -> Figure:
        """A region's response along each covariate, with bands and data."""
        return _plots().plot_slices(self._posterior, region, interval=interval)

    def plot_regions(self, regions: Sequence[object] | None = None) -> Figure:
        """Several regions compared."""
        return _plots().plot_regions(self._posterior, regions)

    def plot_map(self, *, at: Mapping[str, float] | None = None) -> Figure:
        """The map or neighbour graph, coloured by the prediction at the covariate values `at`."""
        return _plots().plot_map(self._posterior, at=at)

    def plot_traces(self) -> Figure:
        """Traces and autocorrelation of the chains."""
        return _plots().plot_traces(self._posterior)

    def plot_tuning(self) -> Figure:
        """The cross-validated loss against omega, with the Gaussian process that steered the search."""
        return _plots().plot_tuning(self.summary)

    def save(self, path: str | os.PathLike, *, report: bool = True) -> None:
        """Write a result folder, with report.html and its tables unless `report` is false.

        A folder that holds anything but this same fit is refused.
        """
        save_fit(path, self._posterior, self.summary, self.config)
        if report:
            self._write_report(Path(path).expanduser())

    def _read(
        self,
        data: Any,
        read: ReadOptions | None,
        lost: str = "",
        response: bool = False,
        noise: bool = False,
        unknown_region: str = "skip",
        summed: bool = False,
    ) -> NewRows:
        """`lost` says what becomes of rows that cannot be predicted, where the result has no note."""
        if unknown_region == "typical" and not self._posterior.model.traits.takes_context:
            raise InputError(
                f"model={self._posterior.model.preset} has no typical region. Use model=default."
            )
        rows = prepare_new(
            data,
            self._posterior.dataset,
            read=read,
            response=response,
            weight=noise or response,
            summed=summed,
            unknown_region=unknown_region,
        )
        for notice in (*rows.notices, *self._caveats):
            logger.warning(notice)
        if lost:
            _tell_lost(rows, lost)
        return rows

    def _read_with(
        self,
        second: Fit | None,
        data: Any,
        read: ReadOptions | None,
        unknown_region: str,
        noise: bool = False,
        summed: bool = False,
    ) -> tuple[NewRows, Factor | None]:
        """The rows that both fits can predict."""
        rows = self._read(data, read, noise=noise, unknown_region=unknown_region, summed=summed)
        if second is None:
            return rows, None
        theirs = second._read(data, read, unknown_region=unknown_region)
        factor = Factor(second._posterior, theirs, len(self._posterior.draws))
        return totals.restricted(rows, theirs, np.arange(len(rows.valid))), factor

    def _scores(
        self, data: Any, interval: float, read: ReadOptions | None, by: Sequence[str] = ()
    ) -> scores.Scores:
        test = None if data is None else self._read(data, read, lost="not scored", response=True)
        return scores.score(self._posterior, test, interval=interval, by=by)

    @cached_property
    def _caveats(self) -> list[str]:
        return self._posterior.caveats()

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return _diagnostics().diagnostics(self._posterior)

    @cached_property
    def _warnings(self) -> list[FitWarning]:
        from bsmmr.analysis.checks.warnings import find_warnings

        return find_warnings(self._posterior, self.summary, table=self._diagnostics)

    def _write_report(self, folder: Path) -> None:
        from bsmmr.report.write import write_report

        way_out = f"The fit itself is saved in {folder}; `bsmmr report` on that folder writes the report."
        try:
            write_report(
                self._posterior, self.summary, folder, table=self._diagnostics, warnings=self._warnings
            )
        except InputError as error:
            raise InputError(f"{error} {way_out}") from None
        except Exception as error:
            error.add_note(way_out)
            raise


def load(path: str | os.PathLike) -> Fit:
    """Open a result folder, written by `bsmmr fit` or `Fit.save`. Nothing in it is executed."""
    saved = load_fit(path)
    return Fit(saved.posterior, saved.summary, saved.config)


def _second(times: Fit | str | os.PathLike | None, observation: bool) -> Fit | None:
    if times is None:
        return None
    if not isinstance(times, Fit | str | os.PathLike):
        raise InputError(f"times is {times!r}; give a second fit, or its result folder.")
    if observation:
        raise InputError(
            "A product of two fits has a band for its expectation only; leave out --observation."
        )
    return times if isinstance(times, Fit) else load(times)


def _names(by: str | Sequence[str]) -> list[str]:
    return [by] if isinstance(by, str) else list(by or ())


def _tell_lost(rows: NewRows, lost: str) -> None:
    if not rows.valid.all():
        first = int(rows.valid.argmin())
        logger.warning(
            f"{(~rows.valid).sum():,} of {len(rows.valid):,} rows are {lost}. "
            f"The first is row {first + 1:,}: {rows.reason[first]}."
        )


# matplotlib and ArviZ take seconds to import, and predicting needs neither.
def _plots() -> ModuleType:
    return import_module("bsmmr.report.plots")


def _diagnostics() -> ModuleType:
    return import_module("bsmmr.analysis.checks.diagnostics")
