"""Versions of the software behind a result, found without importing it."""

import platform
from importlib import metadata

from bsmmr import __version__

_PACKAGES = ("bsmmr", "numpy", "numba", "scipy", "ray", "botorch", "torch", "mlflow", "hydra-core")


def version(package: str) -> str:
    if package == "bsmmr":
        return __version__
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES}
