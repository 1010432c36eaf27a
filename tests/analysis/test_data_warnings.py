"""Warnings about the rows name their cause, and clean rows raise none."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.analysis.planted import HARD, fit_of, planted

KINDS = ("outlier", "direction", "overdispersion", "collinear", "clusters")


def messages(fit):
    return {warning.kind: str(warning) for warning in fit._warnings if warning.kind in KINDS}


def test_an_outlier_is_named_by_line_and_value():
    found = messages(fit_of(HARD / "outlier.csv"))
    assert list(found) == ["outlier"]
    assert (
        "outlier.csv, line 252: y is 9999 where the fit" in found["outlier"]
        and "student-t" in found["outlier"]
    )


@pytest.mark.parametrize(
    ("family", "rows", "where", "value"),
    [
        ("gaussian", 30, [7], -999),
        ("gaussian", 200, [0, 50, 100, 150], 999),
        ("gaussian", 200, [199], 999),  # at the top of x, where a monotone fit can follow it
        ("gaussian", 200, [100], 8),
        ("poisson", 200, [100], 9999),
        ("negative-binomial", 200, [100], 9999),
    ],
)
def test_other_outliers(family, rows, where, value):
    frame = planted(family, rows, 5).sort_values("x", ignore_index=True)
    frame.loc[where, "y"] = value
    found = messages(fit_of(frame, family))["outlier"]
    assert set(re.findall(r"y is (-?\d+)", found)) == {str(value)}
    assert ("and 1 more" in found) == (len(where) == 4)


def test_a_j_shape_is_placed():
    found = messages(fit_of(HARD / "j_shape.csv"))
    assert list(found) == ["direction"] and "--smooth" in found["direction"]
    place = re.search(r"y falls with x below about (\d+)", found["direction"])[1]
    assert float(place) == pytest.approx(25, abs=3)


@pytest.mark.parametrize(
    ("curve", "sign", "words", "places"),
    [
        (lambda x: -(((x - 70) / 40) ** 2), 1, "falls with x above", [70]),
        (lambda x: 0.6 * np.sin(x / 100 * 2 * np.pi) + x / 100, 1, "falls with x between", [29, 71]),
        (lambda x: -(((x - 30) / 40) ** 2), -1, "rises with x below", [30]),
    ],
)
def test_other_contrary_stretches(curve, sign, words, places):
    frame = planted("poisson", 600, 2)
    frame["y"] = np.random.default_rng(0).poisson(frame["n"] * np.exp(curve(frame["x"])))
    roles = {} if sign > 0 else {"increasing": (), "decreasing": "x"}
    found = messages(fit_of(frame, "poisson", **roles))["direction"]
    assert words in found
    assert [float(number) for number in re.findall(r"\d+", found)] == pytest.approx(places, abs=5)


def test_nearly_equal_covariates_are_both_named():
    found = messages(fit_of(HARD / "collinear.csv", increasing=["x", "x_again"]))
    assert list(found) == ["collinear"] and found["collinear"].startswith("x and x_again are")
    frame = pd.read_csv(HARD / "collinear.csv")
    frame = frame.assign(
        feet=-np.log1p(frame["x"]), kin=frame["x"] + np.random.default_rng(0).normal(0, 12, len(frame))
    )
    found = [str(w) for w in fit_of(frame, linear=["feet", "kin"])._warnings if w.kind == "collinear"]
    assert len(found) == 1 and found[0].startswith("x and feet are")


@pytest.mark.parametrize(
    ("family", "wider"), [("poisson", "negative-binomial"), ("binomial", "beta-binomial")]
)
def test_overdispersion_names_the_family_and_blames_no_row(family, wider):
    found = messages(fit_of(planted(wider, 400, 0), family))
    assert list(found) == ["overdispersion"] and f"--family {wider}" in found["overdispersion"]


@pytest.mark.parametrize(("sd", "group", "warns"), [(1, (), True), (1, "plot", False), (0, (), False)])
def test_rows_that_share_a_site_are_noticed_until_it_is_a_group(sd, group, warns):
    rng, plot = np.random.default_rng(0), np.arange(800) // 10
    x, luck = rng.random(80)[plot], rng.normal(0, sd, 80)[plot]
    frame = pd.DataFrame({"x": x, "y": rng.normal(2 * x + luck), "plot": plot, "region": plot % 2})
    found = messages(fit_of(frame, group=group))
    assert list(found) == ["clusters"] * warns
    assert all("the same x" in text and "--group" in text for text in found.values())


@pytest.mark.slow
def test_clean_fits_seldom_warn():
    """Of any kind, at the default run length; the second covariate is idle."""
    warned = []
    for seed in range(60):
        family, rows = ("gaussian", "binomial", "poisson", "gamma")[seed % 4], (60, 300, 1500)[seed % 3]
        frame = planted(family, rows, seed, bend=(0.5, 1, 2, 4, 8)[seed % 5])
        frame["idle"] = np.random.default_rng([seed, 1]).lognormal(size=rows)
        fit = fit_of(frame, family, increasing=["x", "idle"], sampler=None)
        warned += [(seed, [warning.kind for warning in fit._warnings])] if fit._warnings else []
    print("warned:", warned)
    assert len(warned) <= 6  # at a true 5%, more come once in 30 runs
