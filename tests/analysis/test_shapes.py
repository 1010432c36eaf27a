"""Bends and borders are listed where they were planted, and the diagnostics watch them."""

import itertools

import numpy as np
import pandas as pd
import pytest

import bsmmr
from tests.analysis.planted import fit_of

PLACES = {"a": 0.4, "b": 0.5, "c": 0.6}


def rows(truth, regions, each=300, noise=0.15):
    """x is in tens, so that the unit scale cannot pass for the user's."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"region": np.repeat(list(regions), each), "x": rng.random(each * len(regions))})
    return frame.assign(y=rng.normal(truth(frame["x"], frame["region"]), noise), x=10 * frame["x"])


def hinges(x, region):
    return 4 * (x - region.map(PLACES)).clip(0)


@pytest.mark.parametrize("sign", [1, -1])
def test_each_region_has_its_own_bend_in_the_users_units(sign):
    frame = rows(hinges, "abc").eval(f"x = {sign} * x")
    fit = fit_of(frame, omega=0.0, **{} if sign > 0 else {"increasing": (), "decreasing": "x"})
    found = fit.bends()
    assert found[["region", "covariate", "kind"]].values.tolist() == [[name, "x", "bend"] for name in "abc"]
    np.testing.assert_allclose(found["at"], sign * np.array([4, 5, 6]), atol=0.4)
    assert (found["at_lower"] < found["at"]).all() and (found["at"] < found["at_upper"]).all()
    flat, steep = (found[name] for name in ("slope_below", "slope_above")[::sign])
    np.testing.assert_allclose(flat, 0, atol=0.06)
    np.testing.assert_allclose(steep, sign * 0.4, rtol=0.2)
    assert fit.thresholds().empty
    watched = fit.diagnostics().query("quantity == 'beside_bend'")
    assert watched["region"].tolist() == list("aabbcc") and watched["r_hat"].notna().all()


def test_a_line_has_no_bend_and_no_border():
    fit = fit_of(rows(lambda x, region: 2 * x + (region == "b"), "abc"), omega=0.0)
    assert fit.bends().empty and "slope_above" in fit.bends()
    assert len(fit.borders()) == 2 and fit.borders()["probability"].max() < 0.1
    with pytest.raises(bsmmr.InputError, match="min_occurrence"):
        fit.bends(min_occurrence=2)


@pytest.mark.parametrize("regions", ["cd", "abcdef"])
def test_a_border_lies_where_the_shape_breaks(regions):
    frame = rows(lambda x, region: np.where(region < "d", 1 - np.exp(-6 * x), x**4), regions, 150)
    found = fit_of(frame, omega=0.0).borders()
    assert list(zip(found["region"], found["neighbour"], strict=True)) == list(itertools.pairwise(regions))
    np.testing.assert_allclose(found["probability"], found["region"] == "c", atol=0.1)


def test_both_sides_of_a_threshold_and_every_term_are_watched():
    frame = rows(lambda x, region: x > 0.5, "ab")
    frame = frame.assign(age=np.arange(600) % 50, firm=np.arange(600) % 7, week=np.arange(600) % 29)
    table = fit_of(frame, smooth="age", group="firm", time="week").diagnostics()
    sides = table.query("quantity == 'beside_threshold'")
    assert sides["region"].tolist() == list("aabb")
    np.testing.assert_allclose(sides["mean"], [0, 1, 0, 1], atol=0.15)
    kinds = {at.split()[0] for at in table.query("quantity == 'term'")["at"]}
    assert kinds == {"smooth", "group", "trend", "shocks"}
