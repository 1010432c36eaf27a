"""Bayesian spatial monotone multiple regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bsmmr.api import Model
    from bsmmr.errors import InputError
    from bsmmr.fit import Fit, load
    from bsmmr.inputs.options import NeighbourOptions, ReadOptions
    from bsmmr.runtime.settings import ExecutorSettings, TrackingSettings
    from bsmmr.sampling.settings import ModelSettings, SamplerSettings
    from bsmmr.tuning.settings import TuningSettings

# Names load on first use: every Ray worker and `bsmmr --help` import this package, and need none of them.
_HOMES = {
    "ExecutorSettings": "runtime.settings",
    "Fit": "fit",
    "InputError": "errors",
    "Model": "api",
    "ModelSettings": "sampling.settings",
    "NeighbourOptions": "inputs.options",
    "ReadOptions": "inputs.options",
    "SamplerSettings": "sampling.settings",
    "TrackingSettings": "runtime.settings",
    "TuningSettings": "tuning.settings",
    "load": "fit",
}

__all__ = [
    "ExecutorSettings",
    "Fit",
    "InputError",
    "Model",
    "ModelSettings",
    "NeighbourOptions",
    "ReadOptions",
    "SamplerSettings",
    "TrackingSettings",
    "TuningSettings",
    "load",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("bsmmr")
    if name not in _HOMES:
        raise AttributeError(f"module 'bsmmr' has no attribute {name!r}")
    return getattr(import_module(f"bsmmr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
