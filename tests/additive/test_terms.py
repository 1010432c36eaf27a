"""Each term without a direction recovers what was planted, and its bands cover new rows."""

import numpy as np
import pandas as pd
import pytest

from tests.analysis.planted import covered, fit_of

FAMILIES = ["gaussian", "poisson"]
GROUP_SD, SHOCK_SD, YEARLY_SD, WEEKS = 0.4, 0.2, 0.15, 8 * 52


def rows_with(family, effect, rng, **columns):
    """`level` is the linear predictor: a region's baseline, a curve in x and the effect."""
    region, x = rng.integers(3, size=len(effect)), rng.random(len(effect))
    level = 3 + 0.2 * region + x**2 + effect
    y = rng.normal(level, 0.25) if family == "gaussian" else rng.poisson(np.exp(level))
    return pd.DataFrame({"region": np.array(list("abc"))[region], "x": x, "level": level, "y": y, **columns})


def levels(fit, frame):
    """Draws of the linear predictor."""
    return fit._posterior.dataset.family.link.of(fit.draws(frame))


def error(fit, frame):
    return np.sqrt(np.mean((levels(fit, frame).mean(axis=0) - frame["level"]) ** 2))


def coverage(fit, frame):
    return covered(fit.predict(frame, observation=True)).mean()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_smooth_curve_with_no_direction(family):
    rng = np.random.default_rng(0)
    fitted, new = (
        rows_with(family, 0.5 * np.cos(age / 9), rng, age=age) for age in rng.uniform(18, 90, (2, 800))
    )
    fit = fit_of(fitted, family, smooth="age")
    assert error(fit, new) < 0.06  # the curve's sd is 0.35
    assert 0.84 <= coverage(fit, new) <= 0.96


@pytest.mark.parametrize("family", FAMILIES)
def test_groups_seen_and_unseen(family):
    rng = np.random.default_rng(0)
    effects = rng.normal(0, GROUP_SD, 1000)
    fitted, seen, unseen = (
        rows_with(family, effects[firm], rng, firm=[f"f{each}" for each in firm])
        for firm in (np.arange(1600) % 200, np.arange(800) % 200, np.arange(200, 1000))
    )
    fit = fit_of(fitted, family, group="firm")
    assert error(fit, seen) < 0.3 * GROUP_SD
    assert 0.84 <= coverage(fit, seen) <= 0.96
    assert 0.84 <= coverage(fit, unseen) <= 0.96
    draws = levels(fit, unseen)
    assert draws.std(axis=0).mean() == pytest.approx(GROUP_SD, rel=0.15)
    assert abs((draws.mean(axis=0) - unseen["level"]).mean()) < 0.1


def season(week):
    return 0.4 * np.sin(2 * np.pi * 7 * week / 365.25) + 0.15 * np.cos(4 * np.pi * 7 * week / 365.25)


def dates(week):
    return (pd.Timestamp("2010-01-04") + pd.to_timedelta(7 * week, "D")).strftime("%Y-%m-%d")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_trend_a_season_and_shocks(family):
    rng = np.random.default_rng(0)
    trend = np.cumsum(rng.normal(0, YEARLY_SD / np.sqrt(52), WEEKS))
    shocks = rng.normal(0, SHOCK_SD, WEEKS)

    def rows(week, effect):
        return rows_with(family, season(week) + effect, rng, day=dates(week))

    kept = np.flatnonzero(np.arange(WEEKS) % 5 != 2)
    week = np.repeat(kept, 6)
    fit = fit_of(rows(week, trend[week] + shocks[week]), family, time="day")
    week = rng.choice(kept, 800)
    seen = rows(week, trend[week] + shocks[week])
    assert error(fit, seen) < 0.6 * SHOCK_SD
    assert 0.84 <= coverage(fit, seen) <= 0.96

    # From here on every row has a shock, and a future, of its own.
    week = rng.choice(np.arange(2, WEEKS, 5), 800)
    assert error(fit, rows(week, trend[week])) < 0.11  # the season's sd is 0.3
    assert 0.84 <= coverage(fit, rows(week, trend[week] + rng.normal(0, SHOCK_SD, 800))) <= 0.96

    widths = []
    for years in (0, 1, 4):
        ahead = 52 * years + rng.integers(1, 53, 600)
        sd = np.sqrt(SHOCK_SD**2 + YEARLY_SD**2 * ahead / 52)
        future = rows(WEEKS - 1 + ahead, rng.normal(trend[-1], sd))
        assert 0.84 <= coverage(fit, future) <= 0.96
        widths.append(levels(fit, future).std(axis=0).mean())
    assert widths[0] < widths[1] < widths[2] / 1.2
    week = WEEKS + np.arange(52)
    assert error(fit, rows(week, np.full(52, trend[-1]))) < 0.15


@pytest.mark.parametrize(("course", "last", "later"), [("swinging", -0.5, 0.0), ("shifted", 0.5, 0.5)])
def test_a_forecast_starts_from_the_last_level_and_keeps_it_unless_such_levels_pass(course, last, later):
    def rows(week):
        swing = 0.25 * (np.cos(7 * np.pi * week / WEEKS) + np.cos(13 * np.pi * week / WEEKS))
        effect = swing if course == "swinging" else 0.5 * np.tanh(6 * (week / WEEKS - 0.5))
        return rows_with("gaussian", effect, rng, week=week).assign(effect=effect)

    rng = np.random.default_rng(0)
    fit = fit_of(rows(np.repeat(np.arange(WEEKS), 4)), "gaussian", time="week")
    for week, wanted in ((WEEKS, last), (WEEKS + 100, later)):
        future = rows(np.full(50, week))
        found = np.mean(levels(fit, future) - (future["level"] - future["effect"]).to_numpy())
        assert found == pytest.approx(wanted, abs=0.12)
