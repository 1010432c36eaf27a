"""What the report says and draws of planted effects."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from bsmmr.report.profiles import Profiles
from bsmmr.report.style import png
from bsmmr.report.view import View
from tests.analysis.simulated import dataset_of, noisy, sample, simulate
from tests.report.reading import figures_after, report_of, words_of

SHORT = {"iterations": 12_000, "draws": 60, "chains": 1}


def test_ratios_follow_each_covariates_direction_and_units():
    frame = simulate({"a": lambda unit, rng: rng.poisson(np.exp(3 + unit[:, 1]))}, 2, 600)
    frame["income"] = np.random.default_rng(1).uniform(0, 40_000, 600)
    frame["y"] = np.random.default_rng(2).binomial(frame["y"], 0.8 ** (frame["income"] / 10_000))
    dataset = dataset_of(frame.assign(n=2.0), family="poisson", linear=("income",), exposure="n")
    text, figures = report_of(sample(dataset, **SHORT))
    pattern = r"depth matters\. From # to #, the rate of y falls by a factor of # \(90% band # to #\)"
    low, high, fall, lower, upper = figures_after(pattern, text)
    assert lower < fall < upper and fall == pytest.approx(np.exp((high - low) / 0.002), rel=0.15)
    assert figures_after(r"income: 10,000 more .#", text) == pytest.approx([0.8], abs=0.03)
    assert "dose matters" not in text
    dose, depth = figures["effects"].axes
    assert (dose.get_ylabel(), dose.get_yscale()) == ("rate ratio of y", "log")
    x, ratio = depth.lines[0].get_data()
    np.testing.assert_allclose(ratio, np.exp((frame["depth"].median() - x) / 0.002), rtol=0.2)


def test_a_logit_link_gives_odds_ratios_and_a_binary_response_only_its_calibration():
    frame = simulate({"a": lambda unit, rng: rng.binomial(1, expit(2 * unit[:, 0] - 1))}, 1, 3000)
    text, figures = report_of(sample(dataset_of(frame, family="binomial"), **SHORT))
    [ratio] = figures_after(r"the odds of y rise by a factor of #", text)
    assert np.log(ratio) == pytest.approx(1.96, abs=0.5)
    assert figures["effects"].axes[0].get_ylabel() == "odds ratio of y"
    assert [axes.get_title("left") for axes in figures["check"].axes] == ["Calibration"]


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_shared_curve_lies_among_the_regions(preset):
    slopes = {"flat": 1.0, "middle": 2.0, "steep": 3.0}
    frame = simulate({name: noisy(lambda u, s=s: s * u[:, 0], 0.1) for name, s in slopes.items()}, 1, 200)
    posterior = sample(dataset_of(frame), preset, omega=0.0, **SHORT)
    view = View(posterior, 60)
    [profile] = Profiles(view).covariates
    np.testing.assert_allclose(profile.regional_change[:, 0], list(slopes.values()), atol=0.3)
    assert 1.3 < profile.change[0] < 2.7
    pattern = r"least in flat \(#, # to #\) and most in steep \(#, # to #\)"
    least, low, high, most, *_ = figures_after(pattern, words_of(posterior))
    assert [least, most] == pytest.approx([1, 3], abs=0.3) and low < least < high


@pytest.fixture(scope="module")
def every_term():
    rng, rows = np.random.default_rng(3), 1500
    days = pd.date_range("2019-01-01", "2022-12-31", freq="10D")
    frame = pd.DataFrame(
        {
            "area": rng.choice(["a", "b"], rows),
            "dose": rng.choice(["low", "medium", "high"], rows),
            "age": rng.integers(20, 81, rows),
            "firm": rng.choice(list("pqrstu"), rows),
            "day": rng.choice(days, rows),
        }
    )
    level = (
        frame["dose"].map({"low": 0, "medium": 2, "high": 6})
        + ((frame["age"] - 50) / 30) ** 2
        + frame["firm"].map({"p": -1, "u": 1}).fillna(0)
        + np.cos(2 * np.pi * (frame["day"].dt.day_of_year - 196) / 365)
        + (frame["day"].dt.year - 2019) / 2
        + 2 * (frame["day"] == days[40])
    )
    frame["y"] = level + (0.2 + 0.04 * (level + 2)) * rng.normal(size=rows)
    roles = {"smooth": ("age",), "group": ("firm",), "time": "day"}
    dataset = dataset_of(frame, order=(("dose", ("low", "medium", "high")),), **roles)
    return *report_of(sample(dataset, **SHORT)), days[40]


def test_each_term_is_put_into_words(every_term):
    text, _, storm = every_term
    assert figures_after("From low to high, y rises by #", text) == pytest.approx([6], abs=0.2)
    assert figures_after(
        "age has an effect. Over the middle 98% of the rows, it is lowest at #", text
    ) == pytest.approx([50], abs=7)
    assert figures_after(
        "lowest at .p. and highest at .u.; between them, y differs by #", text
    ) == pytest.approx([2], abs=0.2)
    figures_after(r"season in day has an effect. It is lowest on # \w+ and highest on # (?:Ju|Aug)", text)
    figures_after(r"trend in day has an effect. It is lowest on 2019-\S+ and highest on 2022", text)
    assert (
        0.7 < figures_after(rf"Most of all: {storm:%Y-%m-%d} \(#, # to #\)", text)[0] < 2.5
    )  # shrunk from 2
    least, low, most, high = figures_after("deviation is # where # is expected, and # where # is", text)
    assert [least, most] == pytest.approx([0.28 + 0.04 * low, 0.28 + 0.04 * high], rel=0.35)


def test_each_term_is_drawn_in_its_own_units(every_term):
    figures = every_term[1]
    assert png(figures["terms"]).startswith(b"\x89PNG")
    panels = {axes.get_title("left"): axes for axes in figures["terms"].axes}
    assert list(panels) == ["Smooth curve", "Groups", "Trend", "Season", "Shocks", "Noise"]
    age, effect = panels["Smooth curve"].lines[0].get_data()
    np.testing.assert_allclose(effect, ((age - 50) / 30) ** 2 - 0.345, atol=0.25)
    panels["dose"] = figures["effects"].axes[0]
    ticks = {name: [label.get_text() for label in axes.get_xticklabels()] for name, axes in panels.items()}
    assert ticks["Groups"][::5] == ["p", "u"] and "2021" in ticks["Trend"] and "Jul" in ticks["Season"]
    assert ticks["dose"] == ["low", "medium", "high"]


def test_even_noise_and_idle_terms_are_not_findings():
    frame = simulate({"a": noisy(lambda unit: unit[:, 0], 0.2)}, 1, 500)
    frame["age"] = np.random.default_rng(1).uniform(20, 80, 500)
    text, figures = report_of(sample(dataset_of(frame, smooth=("age",)), **SHORT))
    assert "No clear effect: age." in text and "noise changes" not in text
    assert len(figures["terms"].axes) == 1


def test_twenty_covariates_each_get_a_panel():
    x = pd.DataFrame(np.random.default_rng(0).random((100, 20))).add_prefix("x")
    dataset = dataset_of(x.assign(area="a", y=x["x0"] + x["x1"] ** 2), increasing=tuple(x))
    figure = report_of(sample(dataset, iterations=5, draws=5, chains=1))[1]["effects"]
    assert [axes.get_xlabel() for axes in figure.axes] == list(x)
