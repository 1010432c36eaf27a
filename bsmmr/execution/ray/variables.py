"""The environment variables through which Ray is configured."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

ONE_THREAD = dict.fromkeys(
    (
        "NUMBA_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
TOKEN_ADVICE = (
    "If the cluster has a token, set RAY_AUTH_TOKEN to it and RAY_AUTH_MODE=token; "
    "if it has none, set RAY_AUTH_MODE=disabled."
)


def token_is_named() -> bool:
    return bool(os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"))


def authentication() -> dict[str, str]:
    """Unless the user chose a mode, a token is sent if there is one. Ray's own default differs by version."""
    has_token = token_is_named() or os.path.isfile(os.path.expanduser("~/.ray/auth_token"))
    return {"RAY_AUTH_MODE": os.environ.get("RAY_AUTH_MODE") or ("token" if has_token else "disabled")}


@contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    """Set environment variables for the length of the block."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
