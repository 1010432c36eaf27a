"""The entry point through which `mlflow.pyfunc.load_model` opens a logged fit."""

import inspect
import sys
from functools import cache, wraps
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.fit import Fit, load
from bsmmr.tracking.mlflow.errors import BadRequest


class _Answer(pd.DataFrame):
    """A frame whose records, which MLflow's server sends, hold null where JSON has no word for a number."""

    def to_dict(self, *arguments: Any, **keywords: Any) -> Any:
        cells = pd.DataFrame(self).astype(object)
        return cells.mask(_gaps(self), None).to_dict(*arguments, **keywords)


def _gaps(table: pd.DataFrame) -> np.ndarray:
    return (table.isna() | table.isin([np.inf, -np.inf])).to_numpy(bool)


class _Predictor:
    def __init__(self, fit: Fit) -> None:
        self._fit = fit

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        try:
            table = self._fit.predict(model_input, **(params or {}))
        except InputError as error:
            raise BadRequest(str(error)) from None
        return _Answer(table) if _gaps(table).any() else table


@cache
def _leave_columns_to_the_fit() -> None:
    """Exempt our models, and no others, from MLflow's check of a frame against the signature.

    The signature is there for parsing requests. The check would refuse whole numbers in a column of
    doubles and drop columns such as an id, and `Fit.predict` checks its rows anyway. MLflow has no public
    switch for this; where the private name is gone, its check applies.
    """
    pyfunc: Any = sys.modules.get("mlflow.pyfunc")
    check = getattr(pyfunc, "_validate_prediction_input", None)
    if check is None or not {"input_schema", "flavor"} <= inspect.signature(check).parameters.keys():
        return

    @wraps(check)
    def check_others(*arguments: Any, **keywords: Any) -> Any:
        call = inspect.signature(check).bind(*arguments, **keywords)
        if call.arguments.get("flavor") == __name__:
            call.arguments["input_schema"] = None
        return check(*call.args, **call.kwargs)

    pyfunc._validate_prediction_input = check_others


def _load_pyfunc(path: str) -> _Predictor:
    _leave_columns_to_the_fit()
    return _Predictor(load(path))
