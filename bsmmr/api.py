"""The model as Python users declare it."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from bsmmr.errors import InputError
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.fit import Fit
from bsmmr.inputs.columns import Columns
from bsmmr.inputs.options import NeighbourOptions, ReadOptions
from bsmmr.inputs.prepare import prepare
from bsmmr.inputs.roles import check_columns
from bsmmr.inputs.signatures import with_parts
from bsmmr.job import Job, launch
from bsmmr.model.settings import ModelSettings, SamplerSettings
from bsmmr.tracking.settings import TrackingSettings
from bsmmr.tuning.settings import TuningSettings

logger = logging.getLogger("bsmmr")

Settings = TypeVar(
    "Settings", ModelSettings, SamplerSettings, TuningSettings, ExecutorSettings, TrackingSettings
)


class Model:
    """Which column plays which part, and the prior.

    The response rises with the columns in `increasing`, falls with those in `decreasing`, and turns once with
    those in `u_shaped` and `peaked`. `lags` maps such a column to the number of earlier periods over which it
    acts. Each argument is a flag of `bsmmr fit`, and docs/settings.md lists them all. `settings` is
    "default", "paper" or a `ModelSettings`.
    """

    @with_parts()
    def __init__(self, *, settings: ModelSettings | str = "default", **parts: Any) -> None:
        self._columns = Columns.given(**parts)
        check_columns(self._columns)
        self.settings = _settings("settings", settings, ModelSettings, lambda n: ModelSettings(preset=n))

    def __repr__(self) -> str:
        described = self._columns.described() | {
            key: dict(getattr(self._columns, key)) for key in ("order", "lags", "interval_code")
        }
        parts = [f"{name}={value!r}" for name, value in described.items() if value]
        return f"Model({', '.join(parts)}, settings={self.settings!r})"

    def fit(
        self,
        data: Any,
        neighbours: Any = None,
        *,
        omega: float | str = "auto",
        seed: int = 1,
        sampler: SamplerSettings | None = None,
        tuning: TuningSettings | str = "default",
        executor: ExecutorSettings | str = "ray",
        tracking: TrackingSettings | str = "none",
        out: str | os.PathLike | None = None,
        report: bool = True,
        progress: bool = True,
        read: ReadOptions | None = None,
        links: NeighbourOptions | None = None,
    ) -> Fit:
        """Choose omega by cross-validation, unless it is given, and run the final chains.

        `data` is a pandas or polars frame, a dict of arrays or the path of a table; `neighbours` is any form
        in docs/inputs.md, and `read` and `links` say how to read the two. With `out`, work is kept in that
        folder as it finishes, so that repeating the call carries on, and the fit is saved there, with its
        report if `report` is true. Without `out`, nothing is written. Notices about the data and warnings
        about the fit go to the logger "bsmmr".
        """
        model = _settings("settings", self.settings, ModelSettings, lambda n: ModelSettings(preset=n))
        sampler = _settings("sampler", SamplerSettings() if sampler is None else sampler, SamplerSettings)
        tuning = _settings("tuning", tuning, TuningSettings, TuningSettings.named)
        executor = _settings("executor", executor, ExecutorSettings, lambda n: ExecutorSettings(kind=n))
        tracking = _settings("tracking", tracking, TrackingSettings, lambda n: TrackingSettings(kind=n))
        dataset = prepare(data, neighbours, self._columns, read=read, links=links)
        job = Job(dataset=dataset, model=model, sampler=sampler, tuning=tuning, omega=omega, seed=seed)
        folder = None if out is None else Path(out)
        fit, _ = launch(job, executor, tracking, folder, report=report, progress=progress)
        for warning in fit.warnings():
            logger.warning(warning)
        return fit


def _settings(
    key: str, value: object, kind: type[Settings], named: Callable[[str], Settings] | None = None
) -> Settings:
    """A checked copy: the caller may have changed the object since making it, and may do so again."""
    if isinstance(value, kind):
        return replace(value)
    if isinstance(value, str) and named is not None:
        return named(value)
    raise InputError(
        f"{key} is {value!r}; it must be a bsmmr.{kind.__name__}{' or a name' if named else ''}."
    )
