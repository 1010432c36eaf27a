import numpy as np
import pytest
from scipy.special import expit

from bsmmr.analysis.findings.inclusion import inclusion
from bsmmr.analysis.findings.thresholds import thresholds
from bsmmr.errors import InputError
from bsmmr.kernel.constants import OWNER, SHARED, SIZE
from tests.analysis.simulated import PRESETS, UNITS, dataset_of, in_units, noisy, sample, simulate


def past(unit, corner):
    return (unit >= corner).all(axis=1).astype(float)


def assert_only_threshold(table, corner, jump):
    """Exactly one likely threshold: in `jumpy`, within 5% of each covariate's range of `corner`."""
    likely = table[table["occurrence"] > 0.5]
    assert likely["region"].tolist() == ["jumpy"]
    for name, wanted in in_units(np.array([corner])).iloc[0].items():
        assert abs(likely[name].item() - wanted) < 0.05 * np.ptp(UNITS[name]), name
    for name, place in zip(UNITS, corner, strict=False):
        low, middle, high = likely[[f"{name}_lower", name, f"{name}_upper"]].iloc[0]
        assert low <= middle <= high < low + 0.1 * np.ptp(UNITS[name]) if place else np.isnan(low), name
    assert likely["jump_lower"].item() < likely["jump"].item() < likely["jump_upper"].item()
    assert likely["jump"].item() == pytest.approx(jump, rel=0.3)


ITERATIONS = {"default": 10_000, "paper": 30_000}
CASES = {
    "corner": ((0.6, 0.4), lambda unit: unit.sum(axis=1)),
    "along one of two, beside a steep slope": ((0.4, 0), lambda unit: 2 * expit((unit[:, 0] - 0.4) / 0.05)),
    "one covariate, beside a ramp": ((0.3,), lambda unit: np.clip(10 * unit[:, 0] - 5, 0, 2)),
    "near the edge, beside a flat region": ((0.2, 0.15), lambda unit: 0 * unit[:, 0]),
    "two of three": ((0.5, 0.6, 0), lambda unit: 2 * unit.prod(axis=1)),
}


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("case", CASES)
def test_a_planted_jump_is_listed_and_a_smooth_neighbour_has_none(case, preset):
    corner, smooth = CASES[case]
    jumpy = noisy(lambda unit: 0.3 * unit.sum(axis=1) + past(unit, corner), 0.15)
    frame = simulate({"jumpy": jumpy, "smooth": noisy(smooth, 0.15)}, len(corner), 800)
    frame["y"] = 500 + 7 * frame["y"]
    table = thresholds(sample(dataset_of(frame), preset, omega=0.1, iterations=ITERATIONS[preset]))
    assert_only_threshold(table, corner, 7)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_jump_in_counts_is_given_on_the_link_scale(preset):
    responses = {
        "jumpy": lambda unit, rng: rng.poisson(np.exp(2 + past(unit, (0.5, 0.4)))),
        "smooth": lambda unit, rng: rng.poisson(np.exp(1 + unit.sum(axis=1))),
    }
    dataset = dataset_of(simulate(responses, 2, 800), family="poisson")
    # Four chains of the default burn-in: about one of the default's in ten misses a region's own corner.
    posterior = sample(dataset, preset, iterations=10_000, chains=4, burn_in=28_200)
    assert_only_threshold(thresholds(posterior), (0.5, 0.4), 1)


def skewed_doses():
    responses = {
        "jumpy": noisy(lambda unit: unit[:, 0] + past(unit, 0.5), 0.15),
        "smooth": noisy(lambda unit: 2 * unit[:, 0], 0.15),
    }
    frame = simulate(responses, 1, 800)
    frame["dose"] = np.exp(8 * (frame["dose"] - 1000) / 30_000)
    return dataset_of(frame)


def test_a_logarithm_of_a_skewed_covariate_is_no_threshold_but_a_jump_on_it_is():
    table = thresholds(sample(skewed_doses()))
    assert table["region"].tolist() == ["jumpy"]
    assert table["dose"].item() == pytest.approx(np.exp(4), rel=0.1)


def test_no_chain_keeps_one_regions_jump_as_a_shared_step():
    """The other region's curve can hide a trace of it, which a change of owner must then take back."""
    steps = sample(skewed_doses(), chains=32).draws.steps
    assert np.mean(steps[steps[:, SIZE] > 0.5, OWNER] == SHARED) < 0.05


def test_on_whole_numbers_the_first_value_past_the_jump_is_listed():
    rng = np.random.default_rng(0)
    frame = simulate({"jumpy": noisy(lambda unit: 0 * unit[:, 0], 0.2)}, 1, 600)
    frame["dose"] = rng.integers(1, 9, len(frame))
    frame["y"] += 0.3 * frame["dose"] + 1.5 * (frame["dose"] >= 6)
    assert thresholds(sample(dataset_of(frame)))["dose"].tolist() == [6]


def test_regions_too_small_to_show_a_jump_alone_show_it_together():
    response = noisy(lambda unit: past(unit, 0.5), 0.4)
    frame = simulate({f"r{index}": response for index in range(20)}, 1, 40)
    table = thresholds(sample(dataset_of(frame), omega=20.0, iterations=5000))
    found = table[(table["occurrence"] > 0.5) & (abs(table["dose"] - 16_000) < 1500)]
    assert found["region"].nunique() == len(table) >= 17


def test_a_region_without_rows_has_the_shared_threshold_and_effect():
    response = noisy(lambda unit: past(unit, 0.5), 0.2)
    frame = simulate({"a": response, "b": response}, 1, 200)
    posterior = sample(dataset_of(frame, [("a", "b"), ("b", "empty")]), omega=20.0, burn_in=20_000)
    assert thresholds(posterior)["region"].tolist() == ["a", "b", "empty"]
    assert (inclusion(posterior)["probability"] > 0.9).all()


@pytest.mark.parametrize("preset", PRESETS)
def test_options_filter_the_table_and_names_cannot_collide(preset):
    response = noisy(lambda unit: past(unit, 0.3) + 3 * past(unit, 0.7), 0.1)
    frame = simulate({"a": response}, 1, 500).rename(columns={"dose": "jump"})
    posterior = sample(dataset_of(frame, increasing=("jump",)), preset)
    assert sorted(thresholds(posterior)["jump"].round()) == [1, 3]
    assert thresholds(posterior, min_jump=2)["jump"].round().tolist() == [3]
    empty = thresholds(posterior, min_jump=10)
    assert empty.empty and list(empty) == list(thresholds(posterior)) and empty.columns.is_unique
    assert list(empty)[:6] == ["region", "jump (covariate)", "jump", "occurrence", "jump_lower", "jump_upper"]
    with pytest.raises(InputError, match="interval"):
        thresholds(posterior, interval=90)
    with pytest.raises(InputError, match="from 0 to 1"):
        thresholds(posterior, min_occurrence=50)
