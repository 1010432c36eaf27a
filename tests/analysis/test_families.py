"""Every family, fitted by the default model, recovers what was planted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bsmmr.families import FAMILIES
from tests.analysis.planted import HARD, PARAMETERS, SHORT, covered, fit_of, planted
from tests.families.marks import EVERY_FAMILY

ROWS = {"ordinal": 8100, "pareto": 3800}  # that hold as much information as 900 of the gamma's
LUMPY = (
    "ordinal",
    "zero-inflated-poisson",
    "zero-inflated-negative-binomial",
)  # a band's end holds many rows
CASES = [pytest.param(*each.values, False, marks=each.marks) for each in EVERY_FAMILY] + [
    (name, True) for name in FAMILIES if FAMILIES[name].takes_weight
]


@pytest.mark.parametrize(("family", "weighted"), CASES)
def test_the_truth_is_recovered_and_new_rows_are_covered(family, weighted):
    fit = fit_of(
        planted(family, ROWS.get(family, 900), 0, weighted), family, **({"weight": "w"} if weighted else {})
    )
    found = fit.parameters(interval=0.998).drop_duplicates("parameter").set_index("parameter")
    for name, value in PARAMETERS[family].items():
        assert found.at[name, "lower"] < value < found.at[name, "upper"] < 3 * value
    new = planted(family, 500, 1, weighted)
    table = fit.predict(new, observation=True)
    error = np.abs(table["prediction"] - table["truth"]) / new["n"]
    assert error.mean() < 0.15 * (new["truth"] / new["n"]).std()
    inside = table["y"].between(table["lower"], table["upper"], "neither" if family in LUMPY else "both")
    assert covered(table).mean() >= 0.84 and inside.mean() <= 0.96
    assert fit.score(new)["coverage"][0] == pytest.approx(covered(table).mean(), abs=0.005)
    if weighted:
        assert 0.84 <= covered(table[new["w"] < 10]).mean() <= 0.96
    assert not [warning for warning in fit._warnings if warning.kind in ("outlier", "direction")]


def test_unequal_noise_is_covered_at_both_ends():
    table = fit_of(HARD / "unequal_noise.csv").predict(
        pd.read_csv(HARD / "unequal_noise.csv"), observation=True
    )
    for end in (table["x"] < 25, table["x"] > 75):
        assert 0.84 <= covered(table[end]).mean() <= 0.96


def test_student_t_fits_as_if_the_outlier_were_absent():
    frame = pd.read_csv(HARD / "outlier.csv")
    sound = frame[frame["y"] < 9999]
    robust, without = fit_of(frame, "student-t"), fit_of(sound)
    first, second = robust.predict(sound), without.predict(sound)
    assert (first["prediction"].between(second["lower"], second["upper"])).all()
    assert 0.84 <= covered(robust.predict(sound, observation=True)).mean() <= 0.96
    assert not [warning for warning in robust.warnings() if "outlier" in warning]


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.02, 1.0])
def test_the_noise_of_very_many_rows(share):
    frame = planted("gaussian", 200_000, 0)
    sd = share * frame["truth"].std()
    frame["y"] = np.random.default_rng(1).normal(frame["truth"], sd)
    one_chain = replace(SHORT, chains=1, iterations=SHORT.iterations // 4)
    found = fit_of(frame, sampler=one_chain).parameters().query("parameter == 'noise_sd'")["mean"]
    np.testing.assert_allclose(found, sd, rtol=0.02)


@pytest.mark.parametrize("family", EVERY_FAMILY)
def test_far_beyond_skewed_rows_a_prediction_stays_in_its_band(family):
    frame = planted(family, 600, 0)
    frame = frame.assign(x=np.exp(frame["x"] / 50 + (frame["x"] / 100) ** 30), v=frame.index % 17 * 1.0)
    top, span = frame[["x", "v"]].max(), np.ptp(frame[["x", "v"]], axis=0)
    at = {name: [top[name] + ranges * span[name] for ranges in (-4, -1, 0, 0.3, 3)] for name in ("x", "v")}
    grid = fit_of(frame, family, increasing=["x", "v"]).predict_grid(at=at)
    assert covered(grid, "prediction").all()
