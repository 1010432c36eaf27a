"""A table of deaths by county and year, and a user who does what a message says."""

import re
import shlex

import numpy as np
import pandas as pd

from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.prepare import prepare

DEATHS = Columns("deaths", "county", ("poverty",), family="poisson", exposure="people")


def deaths(rate=8e-4, counties=12, years=10, seed=0):
    rng, rows = np.random.default_rng(seed), counties * years
    people = np.repeat(rng.integers(10_000, 60_000, counties), years)
    poverty = rng.uniform(3, 28, rows).round(1)
    return pd.DataFrame(
        {
            "county": np.repeat([f"08{2 * i + 1:03}" for i in range(counties)], years),
            "year": np.tile(2010 + np.arange(years), counties),
            "poverty": poverty,
            "people": people,
            "deaths": rng.poisson(rate * people * np.exp(0.05 * (poverty - 15))),
        }
    )


def read(data, columns=DEATHS, **options):
    return prepare(data, None, columns, read=ReadOptions(**options))


def offered(message, flag):
    """The values that a message gives to a flag, as a shell would pass them on."""
    found = re.findall(rf"{flag} ('[^']*'|\S+)", message if isinstance(message, str) else " ".join(message))
    assert found, message
    return [shlex.split(value if value[0] == "'" else re.sub(r"[.;,]$", "", value))[0] for value in found]


def assert_same_rows(found, expected):
    for part in ("x", "y", "size", "z", "context", "weight"):
        np.testing.assert_allclose(getattr(found, part), getattr(expected, part), rtol=1e-12, err_msg=part)
