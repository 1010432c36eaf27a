"""Each warning is raised by one fit, and by no fit that lacks its cause."""

from dataclasses import replace

import pytest

from bsmmr.analysis.checks.warnings import find_warnings
from tests.analysis.simulated import PRESETS, dataset_of, noisy, sample, simulate

RISING = noisy(lambda unit: 2 * unit[:, 0], 0.5)
FALLING = noisy(lambda unit: -2 * unit[:, 0], 0.5)


def messages(posterior, summary=None):
    return {warning.kind: str(warning) for warning in find_warnings(posterior, summary)}


@pytest.fixture(scope="module")
def dataset():
    return dataset_of(simulate({"a": RISING, "b": RISING}, 1, 100))


@pytest.fixture(scope="module", params=PRESETS)
def sound(request, dataset):
    iterations = {"default": 70_000, "paper": 500_000}[request.param]
    return sample(dataset, request.param, iterations=iterations, burn_in=iterations // 4, chains=4, draws=500)


def test_a_sound_fit_raises_none(sound):
    assert messages(sound, {"tuning": {"at_bound": False}}) == {}


def test_chains_at_different_levels_disagree(sound):
    name = "baseline" if hasattr(sound.draws, "baseline") else "x"
    shifted = replace(sound.draws, **{name: getattr(sound.draws, name) + 0.5})
    found = messages(replace(sound, draws=sound.draws_type.join([sound.draws, shifted])))
    assert "sampler.iterations" in found["chains_disagree"]


def test_chains_that_have_barely_started_disagree(dataset):
    assert "chains_disagree" in messages(sample(dataset, iterations=100, burn_in=0, chains=4))


def test_a_short_single_chain_has_few_draws(dataset):
    assert "sampler.iterations" in messages(sample(dataset, chains=1, draws=30))["few_draws"]


@pytest.mark.parametrize("preset", PRESETS)
def test_the_point_cap_binds(dataset, preset):
    assert "model.max_points" in messages(sample(dataset, preset, max_points=2))["point_cap"]


def test_a_cap_reached_through_large_units_calls_for_rescaling():
    frame = simulate({"a": noisy(lambda unit: 1e4 * unit.sum(axis=1), 3000)}, 2, 100)
    found = messages(sample(dataset_of(frame), "paper"))
    assert "rescale the response" in found["point_cap"]


@pytest.mark.parametrize(
    ("preset", "model", "side"),
    [
        ("paper", {"levels": [0, 0.5]}, "above"),
        ("default", {"levels": [0, 0.2]}, None),  # they bound its steps, but not its curves
        ("paper", {"levels": [1, 4], "baseline": "none"}, "below"),
        ("paper", {"levels": [-0.2, 2.1], "baseline": "none"}, None),
    ],
)
def test_the_level_range_binds_only_where_the_data_lie_beyond_it(preset, model, side):
    dataset = dataset_of(simulate({"a": RISING}, 1, 300))
    found = messages(sample(dataset, preset, **model))
    if side is None:
        assert "level_range" not in found
    else:
        assert side in found["level_range"] and "model.levels" in found["level_range"]


def test_omega_at_its_bound(sound):
    assert "tuning.upper" in messages(sound, {"tuning": {"at_bound": True}})["omega_bound"]
    assert "omega_bound" not in messages(sound, {"tuning": None})


@pytest.mark.parametrize(
    ("family", "shape", "warned"),
    [
        ("poisson", 2, True),
        ("poisson", 1e6, False),
        ("binomial", 2, True),
        ("binomial", 1e6, False),
        ("negative-binomial", 2, False),
    ],
)
def test_overdispersion(family, shape, warned):
    def counts(unit, rng):
        return rng.binomial(1000, 0.01 * unit[:, 0] * rng.gamma(shape, 1 / shape, len(unit)))

    frame = simulate({"a": counts}, 1, 400).assign(n=1000)
    dataset = dataset_of(frame, family=family, trials="n" if family == "binomial" else None)
    found = messages(sample(dataset, iterations=3000))
    assert ("negative-binomial" in found.get("overdispersion", "")) == warned


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    ("responses", "words"),
    [
        ((FALLING, FALLING), "Declare it with --decreasing"),
        ((RISING, FALLING), "falls with dose in b"),
        ((noisy(lambda unit: -6 * abs(unit[:, 0] - 0.6), 0.3),) * 2, "falls with dose above about 1"),
        ((RISING, noisy(lambda unit: 0 * unit[:, 0], 0.5)), None),
    ],
)
def test_data_against_the_declared_direction(responses, words, preset):
    frame = simulate(dict(zip("ab", responses, strict=True)), 1, 200)
    found = messages(sample(dataset_of(frame), preset, omega=200.0, iterations=3000))
    assert words in found["direction"] if words else "direction" not in found


def test_only_the_wrongly_declared_covariate_is_named():
    frame = simulate({"a": noisy(lambda unit: unit[:, 0] - unit[:, 1], 0.3)}, 3, 300)
    found = [w for w in find_warnings(sample(dataset_of(frame), iterations=3000)) if w.kind == "direction"]
    assert len(found) == 1 and found[0].message.startswith("depth is declared decreasing, but y rises")
    assert found[0].message.endswith("--increasing.")
