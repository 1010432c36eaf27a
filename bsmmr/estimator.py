"""The model as a scikit-learn estimator."""

from __future__ import annotations

import logging
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags, assert_all_finite, check_consistent_length, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from bsmmr.api import Model
from bsmmr.errors import InputError
from bsmmr.execution.settings import ExecutorSettings
from bsmmr.inputs.columns import PARTS
from bsmmr.inputs.files.reading import to_frame
from bsmmr.inputs.labels import counted, listed, name_key, suggest, to_label
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.options import NeighbourOptions, ReadOptions
from bsmmr.inputs.signatures import with_parts
from bsmmr.inputs.table import header_of
from bsmmr.model.settings import ModelSettings, SamplerSettings
from bsmmr.tuning.settings import TuningSettings

logger = logging.getLogger("bsmmr")

_NESTED: dict[str, Any] = {
    "settings": ModelSettings,
    "sampler": SamplerSettings,
    "tuning": TuningSettings,
    "executor": ExecutorSettings,
    "read": ReadOptions,
    "links": NeighbourOptions,
}
_BY_NAME: dict[str, Callable[[str], Any]] = {
    "settings": lambda name: ModelSettings(preset=name),
    "tuning": TuningSettings.named,
    "executor": lambda name: ExecutorSettings(kind=name),
}


class MonotoneRegressor(RegressorMixin, BaseEstimator):
    """`Model` for scikit-learn. The arguments are those of `Model` and `Model.fit`; `y` is the response.

    Columns of `X` go by name or by position. Where no column is given a direction, the response rises with
    every column that has no other part. Nothing is written or tracked, and the work stays in this process
    unless `executor` says otherwise. After fitting, `fit_` is the `Fit` and `omega_` the omega that it used.
    """

    @with_parts(without="response")
    def __init__(
        self,
        *,
        settings: ModelSettings | str = "default",
        neighbours: Any = None,
        omega: float | str = "auto",
        seed: int = 1,
        sampler: SamplerSettings | None = None,
        tuning: TuningSettings | str = "default",
        executor: ExecutorSettings | str = "serial",
        read: ReadOptions | None = None,
        links: NeighbourOptions | None = None,
        unknown_region: str = "skip",
        **parts: Any,
    ) -> None:
        self.__dict__.update(parts)
        self.unknown_region = unknown_region
        self.settings = settings
        self.neighbours = neighbours
        self.omega = omega
        self.seed = seed
        self.sampler = sampler
        self.tuning = tuning
        self.executor = executor
        self.read = read
        self.links = links

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """With `deep`, also the fields of the settings objects, under names such as `sampler__chains`."""
        params = super().get_params(deep)
        for key, kind in _NESTED.items() if deep else ():
            if isinstance(params[key], kind):
                params |= {f"{key}__{part.name}": getattr(params[key], part.name) for part in fields(kind)}
        return params

    def set_params(self, **params: Any) -> Self:
        """A name such as `settings__eta` changes a copy of the settings, also where they go by a name."""
        changes: dict[str, dict[str, Any]] = defaultdict(dict)
        for name in list(params):
            key, nested, part = name.partition("__")
            if nested and key in _NESTED:
                changes[key][part] = params.pop(name)
        for key, parts in changes.items():
            params[key] = _changed(key, params.get(key, getattr(self, key)), parts)
        return super().set_params(**params)

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the rows of `X`, paired with `y` by position. Gaps in `X` need `keep_missing`."""
        if y is None:
            raise InputError("MonotoneRegressor requires y to be passed, but the target y is None.")
        frame = self._frame(X, reset=True)
        response = to_label(getattr(y, "name", None)) or "y"
        while name_key(response) in map(name_key, header_of(frame)):
            response += "_response"
        frame = _with_response(frame, response, y)
        assert_all_finite(frame[response].to_numpy(), input_name="y")
        self.fit_ = self._model(response, list(frame.columns[:-1])).fit(
            frame,
            self.neighbours,
            omega=self.omega,
            seed=self.seed,
            sampler=self.sampler,
            tuning=self.tuning,
            executor=self.executor,
            progress=False,
            read=self.read,
            links=self.links,
        )
        self.omega_ = self.fit_.omega
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The expected response of each row; NaN, with a warning, where a row cannot be predicted."""
        check_is_fitted(self, "fit_")
        table = self.fit_.predict(
            self._frame(X, reset=False), read=self.read, unknown_region=self.unknown_region
        )
        prediction = table["prediction"].to_numpy(dtype=float, copy=True)
        if (gaps := np.isnan(prediction)).any():
            reasons = listed(table["note"][gaps].unique(), 4)
            warnings.warn(f"No prediction for {counted(int(gaps.sum()), 'row')}: {reasons}.", stacklevel=2)
        return prediction

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² over the rows that have a prediction and a response.

        `y` is read as it was in fitting, so that it may hold labels such as yes and no. An interval
        counts as its value that is nearest to the prediction.
        """
        prediction, dataset = self.predict(X), self.fit_._posterior.dataset
        frame = _with_response(self._frame(X, reset=False), dataset.columns.response, y)
        rows = prepare_new(frame, dataset, read=self.read, response=True, unknown_region=self.unknown_region)
        if rows.y is None or not rows.valid.any():
            raise InputError(f"No row can be scored: {listed(np.unique(rows.reason), 4)}.")
        weight = np.ones(len(frame)) if sample_weight is None else column_or_1d(sample_weight)
        check_consistent_length(frame, weight)
        weight = weight * rows.frequency * rows.survey_weight
        seen = rows.y if rows.bounds is None else np.clip(prediction, *rows.bounds.T)
        return float(r2_score(seen[rows.valid], prediction[rows.valid], sample_weight=weight[rows.valid]))

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        """`X` under the names of the fit: a frame's own, or x0, x1 and so on."""
        if hasattr(X, "columns") or (isinstance(X, Mapping) and not issparse(X)):
            frame = to_frame(X)
            validate_data(self, frame, reset=reset, skip_check_array=True)
        else:
            cells = (
                np.array(X, dtype=object) if isinstance(X, list) else X
            )  # or text would turn all into text
            least = 2 if reset else 1
            cells = validate_data(
                self, cells, reset=reset, dtype=None, ensure_all_finite=False, ensure_min_samples=least
            )
            frame = pd.DataFrame(cells).infer_objects()
        names = getattr(self, "feature_names_in_", [f"x{i}" for i in range(frame.shape[1])])
        return frame.set_axis(list(names), axis=1)

    def _model(self, response: str, header: list[str]) -> Model:
        def name(column: Any) -> Any:
            if not isinstance(column, Integral):
                return column
            if not -len(header) <= int(column) < len(header):
                raise InputError(f"There is no column at position {column}: X has {len(header)} feature(s).")
            return header[int(column)]

        def names(given: Any) -> list[Any]:
            if isinstance(given, str) or not isinstance(given, Iterable):
                given = [] if given is None else [given]
            return [name(column) for column in (sorted(given) if isinstance(given, set) else given)]

        parts = {key: getattr(self, key) for key in PARTS if key != "response"}
        taken: set[str] = set()
        for key, given in parts.items():
            if PARTS[key].read is None:
                parts[key] = names(given) if PARTS[key].several else name(given)
                taken.update(name_key(PARTS[key].column(each)) for each in names(given))
            elif isinstance(given, Mapping) and str(PARTS[key].metavar).startswith("COL"):
                parts[key] = {name(column): value for column, value in given.items()}
        if not any(parts[key] for key in parts if PARTS[key].array == "x"):
            parts["increasing"] = [column for column in header if name_key(column) not in taken]
            logger.warning(f"No direction is given, so {response} rises with {listed(parts['increasing'])}.")
        return Model(response=response, settings=self.settings, **parts)


def _changed(key: str, settings: Any, parts: dict[str, Any]) -> Any:
    kind = _NESTED[key]
    names = [part.name for part in fields(kind)]
    for name in parts:
        if name not in names:
            raise InputError(
                f"{key}__{name} is no setting.{suggest(name, names)} {key} has {listed(names, 20)}."
            )
    if isinstance(settings, str) and key in _BY_NAME:
        settings = _BY_NAME[key](settings)
    if not isinstance(settings, kind | None):
        raise InputError(f"{key} is {settings!r}; it must be a bsmmr.{kind.__name__}.")
    return replace(settings or kind(), **parts)


def _with_response(frame: pd.DataFrame, name: str, y: Any) -> pd.DataFrame:
    ordered = isinstance(getattr(y, "dtype", None), pd.CategoricalDtype) and y.dtype.ordered
    values = pd.Categorical(y) if ordered else column_or_1d(y, warn=True)
    check_consistent_length(frame, values)
    return frame.assign(**{name: values})
