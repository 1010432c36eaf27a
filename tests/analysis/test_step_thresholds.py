"""Thresholds from draws that are written down, so that the right answer owes nothing to the sampler."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from bsmmr.analysis.findings.jumps import Nearby, evidence
from bsmmr.analysis.findings.thresholds import thresholds
from bsmmr.kernel.constants import CORNERS, COVARIATE, ORDER, OWNER, POSITION, SHARED, SIZE, STEP_WIDTH
from tests.analysis.simulated import UNITS, dataset_of, sample, simulate

DRAWS, LEVEL = 200, 4.0


def step(size, *corners, covariates=(0,), owner=SHARED):
    row, flat = np.zeros(STEP_WIDTH), np.ravel(corners)
    row[[OWNER, SIZE, ORDER, CORNERS]] = owner, size, len(covariates), len(corners)
    row[COVARIATE : COVARIATE + len(covariates)] = covariates
    row[POSITION : POSITION + len(flat)] = flat
    return row


def listed(truth, steps, covariates=1, offsets=0.0, **options):
    """Counts that follow `truth`, or one for each region, and flat curves with `steps(rng)` in each draw.

    Places come back on the unit scale.
    """
    responses = {
        label: lambda unit, rng, log_rate=log_rate: rng.poisson(np.exp(LEVEL + log_rate(*unit.T)))
        for label, log_rate in (truth if isinstance(truth, dict) else {"a": truth}).items()
    }
    dataset = dataset_of(simulate(responses, covariates, 2000), family="poisson")
    real, rng = sample(dataset, iterations=1, burn_in=0, draws=1, chains=1), np.random.default_rng(1)
    x, each = np.zeros((DRAWS, real.draws.x.shape[1])), [steps(rng) for _ in range(DRAWS)]
    x[:, real.additive.curves.at[:, 0]] = -5
    draws = replace(
        real.draws,
        x=x,
        others=np.repeat(real.draws.others, DRAWS, axis=0),
        bends=np.zeros((DRAWS, *real.draws.bends.shape[1:])),
        offsets=np.zeros((DRAWS, *real.draws.offsets.shape[1:])) + offsets,
        log_likelihood=np.zeros(DRAWS),
        step_counts=np.array([len(rows) for rows in each]),
        steps=np.reshape([row for rows in each for row in rows], (-1, STEP_WIDTH)),
    )
    table = thresholds(replace(real, draws=draws, scaling=replace(real.scaling, centre=LEVEL)), **options)
    for name in dataset.columns.covariates:
        low, high = UNITS[name]
        for column in (name, f"{name}_lower", f"{name}_upper"):
            table[column] = (table[column] - low) / (high - low)
    return table


def test_place_size_bands_and_probability_are_those_of_the_draws():
    def steps(rng):
        return [step(rng.normal(0.5, 0.05), rng.uniform(0.39, 0.41))] * (rng.random() < 0.7)

    row = listed(lambda u: 0.5 * (u > 0.4), steps, interval=0.8).iloc[0]
    assert row["occurrence"] == pytest.approx(0.7, abs=0.1) and not row["slanted"]
    assert list(row[["dose_lower", "dose", "dose_upper"]]) == pytest.approx([0.392, 0.4, 0.408], abs=0.003)
    assert list(row[["jump_lower", "jump", "jump_upper"]]) == pytest.approx([0.436, 0.5, 0.564], abs=0.02)


def test_a_jump_that_a_draw_splits_is_listed_once_and_whole():
    def steps(rng):
        return [step(share, rng.uniform(0.595, 0.605)) for share in rng.dirichlet([1] * rng.integers(1, 4))]

    table = listed(lambda u: 1.0 * (u > 0.6), steps)
    assert table[["jump", "occurrence"]].to_numpy().tolist() == [pytest.approx([1, 1])]


@pytest.mark.parametrize("number", [9, 15])
def test_a_staircase_lists_every_step_and_none_of_the_priors(number):
    places = np.arange(1, number + 1) / (number + 1)

    def steps(rng):
        tiny = [step(0.005 * rng.random(), rng.random()) for _ in range(8)]
        return [step(0.3, place) for place in places] + tiny

    table = listed(lambda u: 0.3 * np.searchsorted(places, u), steps, min_occurrence=0)
    assert sorted(table["dose"]) == pytest.approx(places, abs=0.003)
    assert list(table["jump"]) == pytest.approx([0.3] * number, abs=0.01)


@pytest.mark.parametrize(("number", "wander"), [(1, 0.001), (3, 0.001), (5, 0.02)])
def test_steps_along_a_steep_slope_are_not_listed(number, wander):
    places = 0.4 + 0.15 * (np.arange(number) + 0.5) / number

    def steps(rng):
        return [step(1 / number, rng.normal(place, wander)) for place in places]

    assert listed(lambda u: np.clip((u - 0.4) / 0.15, 0, 1), steps, min_occurrence=0).empty


@pytest.mark.parametrize("seed", range(4))
def test_noisy_rows_tell_an_s_from_two_steps(seed):
    rng = np.random.default_rng(seed)
    offset = rng.uniform(-0.2, 0.2, 400)
    noise, weight = rng.normal(0, 0.3, 400), np.full(400, 0.3**-2)
    smooth, stairs = 2 * expit((offset - 0.05) / 0.03), 1.0 * (offset > 0) + (offset > 0.1)
    assert evidence(Nearby(offset, smooth + noise, weight), 0.001).over_ramp < 0
    assert min(evidence(Nearby(offset, stairs + noise, weight), 0.001)) > 9


def test_a_jump_on_a_steep_slope_is_listed():
    def steps(rng):
        return [step(0.3, rng.normal(0.5, 0.001)), step(0.4, rng.normal(0.44, 0.005))]

    table = listed(lambda u: expit((u - 0.47) / 0.04) + 0.3 * (u > 0.5), steps)
    assert list(table["dose"]) == pytest.approx([0.5], abs=0.003)


def test_a_corner_is_one_threshold_however_the_draws_bend_it():
    def steps(rng):
        forms = [(0.6, 0.3)], [(0.595, 0.9), (0.602, 0.3)], [(0.6, 0.33), (0.63, 0.3), (0.97, 0.29)]
        return [step(0.5, *forms[rng.integers(3)], covariates=(0, 1))]

    table = listed(lambda dose, depth: 0.5 * (dose > 0.6) * (depth > 0.3), steps, covariates=2)
    assert table[["dose", "depth", "occurrence"]].to_numpy().tolist() == [
        pytest.approx([0.6, 0.3, 1], abs=0.01)
    ]


def test_a_condition_that_bars_next_to_no_row_is_none():
    def steps(rng):
        return [
            step(0.5, (0.01, 0.5), covariates=(0, 1))
            if rng.random() < 0.7
            else step(0.5, 0.5, covariates=(1,))
        ]

    table = listed(lambda dose, depth: 0.5 * (depth > 0.5), steps, covariates=2)
    assert table[["dose", "depth", "occurrence"]].to_numpy().tolist() == [
        pytest.approx([0, 0.5, 1], abs=0.01)
    ]
    assert table["dose_lower"].isna().all() and table["depth_lower"].notna().all()


def test_a_slanted_boundary_is_listed_as_points_on_it():
    def steps(rng):
        edge = rng.uniform(0.001, 0.01)
        return [step(0.5, (edge, 1 - edge), (1 - edge, edge), covariates=(0, 1))]

    table = listed(lambda dose, depth: 0.5 * (dose + depth > 1), steps, covariates=2)
    assert len(table) == 3 and table["slanted"].all() and np.ptp(table["dose"]) > 0.5
    assert list(table["dose"] + table["depth"]) == pytest.approx([1] * 3, abs=0.015)


def test_a_shared_step_is_listed_at_each_regions_own_place():
    places = {"a": 0.3, "b": 0.5, "c": 0.65}
    truth = {label: lambda u, place=place: 1.0 * (u > place) for label, place in places.items()}
    table = listed(truth, lambda rng: [step(1, rng.normal(0.5, 0.001))], offsets=[-0.2, 0, 0.15, 0])
    assert dict(zip(table["region"], table["dose"], strict=True)) == pytest.approx(places, abs=0.003)


def test_a_region_with_a_slope_or_next_to_nothing_where_another_jumps_lists_none():
    truth = {
        "jump": lambda u: 1.0 * (u > 0.5),
        "slope": lambda u: np.clip((u - 0.4) / 0.2, 0, 1),
        "flat": lambda u: 0 * u,
    }

    def steps(rng):  # the regions are in sorted order
        return [step(rng.exponential(0.01), 0.5), step(1, 0.5, owner=1), step(1, 0.5, owner=2)]

    assert list(listed(truth, steps)["region"]) == ["jump"]
