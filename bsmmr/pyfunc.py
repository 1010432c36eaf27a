"""The entry point through which `mlflow.pyfunc.load_model` opens a logged fit."""

from typing import Any

import pandas as pd

from bsmmr.fit import Fit, load


class _Predictor:
    def __init__(self, fit: Fit) -> None:
        self._fit = fit

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        return self._fit.predict(model_input, **(params or {}))


def _load_pyfunc(path: str) -> _Predictor:
    return _Predictor(load(path))
