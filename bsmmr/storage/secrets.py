"""Keeps passwords and tokens out of everything that is printed or stored."""

import os
import re
from collections.abc import Mapping
from typing import Any

MASK = "***"
_VARIABLES = ("RAY_AUTH_TOKEN", "MLFLOW_TRACKING_TOKEN", "MLFLOW_TRACKING_PASSWORD")
_SHORTEST = 6  # masking a shorter value wherever it occurs would garble ordinary words
_USER = re.compile(r"(?<=://)[^\s/]*@|(?<=://)[^\s/:]*:(?!\d+/)\S*@")
_QUERY = re.compile(r"([?&;][\w-]*(?:password|passwd|pwd|token|secret|key|sig)[\w-]*=)[^\s&;'\"]+", re.I)


def redact(value: Any) -> Any:
    """A copy of a text, or of nested lists and dicts, with credentials masked."""
    if isinstance(value, Mapping):
        return {key: redact(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [redact(item) for item in value]
    if not isinstance(value, str):
        return value
    for name in _VARIABLES:
        secret = os.environ.get(name, "")
        if len(secret) >= _SHORTEST:
            value = value.replace(secret, MASK)
    return _QUERY.sub(rf"\1{MASK}", _USER.sub(f"{MASK}@", value))
