import numpy as np
import pytest

from bsmmr.tuning.folds import assign_folds
from bsmmr.tuning.scores import mean_and_noise, pool_folds, variance_of_mean

SIZES = [103, 1, 0, 2, 17, 1, 1, 5]
REGION = np.repeat(np.arange(len(SIZES)), SIZES)


@pytest.mark.parametrize("folds", [2, 5, 10])
def test_folds_are_even_within_each_region_and_overall(folds):
    table = np.zeros((len(SIZES), folds), dtype=int)
    np.add.at(table, (REGION, assign_folds(REGION, folds, seed=3, repetition=1) - 1), 1)
    assert table.sum(axis=1).tolist() == SIZES
    assert np.ptp(table, axis=1).max() == 1
    assert np.ptp(table.sum(axis=0)) <= 1


def test_folds_depend_on_seed_and_repetition_alone():
    first = assign_folds(REGION, 5, 3, 1)
    assert np.array_equal(first, assign_folds(REGION, 5, 3, 1))
    assert np.mean(first == assign_folds(REGION, 5, 3, 2)) < 0.4
    assert np.mean(first == assign_folds(REGION, 5, 4, 1)) < 0.4


def test_replicates_are_repetitions_or_else_folds():
    results = np.array([[[6.0, -3.0, 3], [2.0, -1.0, 2]], [[9.0, -2.0, 3], [3.0, -4.0, 2]]])
    scores = pool_folds(results)
    assert scores.mse == pytest.approx([8 / 5, 12 / 5])
    assert scores.log_density == pytest.approx([-4 / 5, -6 / 5])
    assert variance_of_mean(scores.mse) == pytest.approx(0.16)
    once = pool_folds(results[:1])
    assert len(once.mse) == 2
    assert once.mse.mean() == pytest.approx(8 / 5)  # every row weighs the same, in folds of any size


def test_noise_leaves_out_what_all_settings_share():
    rng = np.random.default_rng(0)
    trials, settings, repetitions, sd = 2000, 5, 2, 0.01
    estimates = []
    for _ in range(trials):
        own = sd * rng.standard_normal((settings, repetitions))
        losses = np.arange(settings)[:, None] + 100 * rng.standard_normal(repetitions) + own
        means, noise = mean_and_noise(list(losses))
        estimates.append(noise.mean())
    assert means == pytest.approx(losses.mean(axis=1))
    error = np.std(estimates) / np.sqrt(trials)
    assert np.mean(estimates) == pytest.approx(sd**2 / repetitions, abs=4 * error)
