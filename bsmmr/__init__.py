"""Bayesian spatial monotone multiple regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bsmmr.api import Model
    from bsmmr.errors import InputError
    from bsmmr.estimator import MonotoneRegressor
    from bsmmr.execution.settings import ExecutorSettings
    from bsmmr.fit import Fit, load
    from bsmmr.inputs.options import NeighbourOptions, ReadOptions
    from bsmmr.model.settings import ModelSettings, SamplerSettings
    from bsmmr.tracking.settings import TrackingSettings
    from bsmmr.tuning.settings import TuningSettings

# Not read from the installed metadata, which code sent to a cluster or carried by a model does not have.
__version__ = "0.3.0"

# Names load on first use: every Ray worker and `bsmmr --help` import this package, and need none of them.
_HOMES = {
    "ExecutorSettings": "execution.settings",
    "Fit": "fit",
    "InputError": "errors",
    "Model": "api",
    "ModelSettings": "model.settings",
    "MonotoneRegressor": "estimator",
    "NeighbourOptions": "inputs.options",
    "ReadOptions": "inputs.options",
    "SamplerSettings": "model.settings",
    "TrackingSettings": "tracking.settings",
    "TuningSettings": "tuning.settings",
    "load": "fit",
}

__all__ = [
    "ExecutorSettings",
    "Fit",
    "InputError",
    "Model",
    "ModelSettings",
    "MonotoneRegressor",
    "NeighbourOptions",
    "ReadOptions",
    "SamplerSettings",
    "TrackingSettings",
    "TuningSettings",
    "load",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bsmmr' has no attribute {name!r}")
    return getattr(import_module(f"bsmmr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
