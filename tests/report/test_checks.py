"""The check of fit passes the true family, and fails a wrong one for the right reason."""

import numpy as np
import pytest

from bsmmr.analysis.checks.replication import Replication
from bsmmr.families import FAMILIES
from bsmmr.report.checks import Check
from bsmmr.report.view import View
from tests.analysis.planted import SIZES, planted
from tests.analysis.simulated import dataset_of, sample
from tests.families.marks import EVERY_FAMILY


def check_of(frame, family, **roles):
    roles |= {SIZES[family]: "n"} if family in SIZES else {}
    dataset = dataset_of(frame.rename(columns={"region": "area", "x": "dose"}), family=family, **roles)
    posterior = sample(dataset, iterations=7000, draws=60, chains=1)
    return Check(View(posterior, 60), Replication(posterior))


@pytest.mark.parametrize("family", EVERY_FAMILY)
def test_the_true_family_reproduces_its_data(family):
    weighted = FAMILIES[family].takes_weight
    frame = planted(family, 600, seed=4, weighted=weighted)
    check = check_of(frame, family, weight="w" if weighted else None)
    assert check.finding().headline == "The model reproduces the data.", check.finding()
    normal, residuals = check.replication.residuals()
    assert np.abs(normal - residuals)[30:-30].max() < 0.3  # a quantile there has a standard error of 0.09
    assert check.histogram.observed.sum() == 600
    assert check.statistics["mean"].observed == pytest.approx(frame["y"].mean())
    assert len(check.figure().axes) == 3


@pytest.mark.parametrize(
    ("truth", "family", "statistic"),
    [
        ("negative-binomial", "poisson", "standard deviation"),
        ("beta-binomial", "binomial", "share of rows outside their 90% band"),
        ("student-t", "gaussian", "share of rows outside their 99.9% band"),
    ],
)
def test_too_narrow_a_family_is_told_the_wider_one(truth, family, statistic):
    check = check_of(planted(truth, 3000, seed=4), family)
    assert check.statistics[statistic].departs and not check.statistics["mean"].departs
    assert f"--family {truth}" in check.finding().detail


def test_too_many_zeros_are_seen():
    frame = planted("poisson", 600, seed=4)
    frame.loc[::5, "y"] = 0
    found = check_of(frame, "poisson").statistics["share of zeros"]
    assert found.departs and found.observed == pytest.approx(0.2) and found.upper < 0.01


def test_a_wrong_link_is_miscalibrated():
    """Two effects that add up are fitted as factors."""
    rng = np.random.default_rng(0)
    frame = planted("poisson", 900, seed=4).assign(region="a", kind=rng.integers(2, size=900))
    frame["y"] = rng.poisson(frame["n"] * (0.1 + frame["x"] / 50 + frame["kind"]))
    check = check_of(frame, "poisson", linear=("kind",))
    assert check.calibration.departs[0] and check.calibration.observed[0] < 0.8
    assert "are too high" in check.finding().detail
