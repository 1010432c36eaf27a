"""Versions of the software behind a result, found without importing it."""

import platform
from importlib import metadata

_PACKAGES = ("bsmmr", "numpy", "numba", "scipy", "ray", "botorch", "torch", "mlflow", "hydra-core")


def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # such as code that was sent to a cluster
        return "unknown"


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES}
