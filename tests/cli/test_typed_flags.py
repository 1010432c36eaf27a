"""Typed values from the command line, through a saved fit, to predictions."""

import io
from pathlib import Path

import pandas as pd

HARD = Path(__file__).parents[1] / "data" / "hard_inputs"
LIGHT = [
    "--region",
    "region",
    "--increasing",
    "x",
    "--omega",
    "0",
    "sampler.iterations=300",
    "sampler.chains=1",
]
LIGHT += ["executor=serial", "tracking=none", "report=false"]


def test_order_event_and_dates_are_kept_with_the_fit(bsmmr_command, tmp_path):
    roles = ["--response", "claimed", "--family", "binomial", "--event", "N", "--linear", "day"]
    roles += ["--increasing", "grade", "--order", "grade=low,medium,high"]
    done = bsmmr_command("fit", HARD / "typed_columns.csv", *roles, *LIGHT, "--out", tmp_path / "fit")
    assert done.status == 0 and "'N' is 1" in done.err and "'high' is 2" in done.err
    new = tmp_path / "new.csv"
    new.write_text("region,x,grade,day\nr00,5,low,2024-04-03\nr00,5,Low,03/04/2024\nr00,5,high,3 Apr 2024\n")
    assert "--date-order" in bsmmr_command("predict", tmp_path / "fit", new).err
    done = bsmmr_command("predict", tmp_path / "fit", new, "--date-order", "dmy")
    low, again, high = pd.read_csv(io.StringIO(done.out))["prediction"]
    assert low == again <= high


def test_no_exposure_is_predicted_as_zero(bsmmr_command, tmp_path):
    data, roles = (
        HARD / "zero_exposure.csv",
        ["--response", "y", "--family", "poisson", "--exposure", "years"],
    )
    assert bsmmr_command("fit", data, *roles, *LIGHT, "--out", tmp_path).status == 0
    for flags in ([], ["--observation"]):
        table = pd.read_csv(io.StringIO(bsmmr_command("predict", tmp_path, data, *flags).out))
        assert table.loc[table["years"] == 0, ["prediction", "lower", "upper"]].stack().unique().tolist() == [
            0
        ]
