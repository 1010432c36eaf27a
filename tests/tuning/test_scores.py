import math

import numpy as np
import pytest

from bsmmr.families import FAMILIES
from bsmmr.tuning.rounds import Rounds
from tests.tuning.curves import result


def scored(table, *, repetitions=1, rows=None, drops_early=False):
    """One round of omegas 0, 1, ..., with a row of losses by task for each."""
    table = np.array(table, dtype=float)
    rows = rows or [1] * table.shape[1]

    def evaluate(settings, tasks):
        return [[result(table[int(s["omega"]), task], rows[task]) for task in tasks] for s in settings]

    rounds = Rounds(evaluate, "mse", table.shape[1] // repetitions, repetitions, drops_early)
    rounds.score([{"omega": float(omega)} for omega in range(len(table))])
    return rounds


def records(rounds):
    return [rounds.record(evaluation) for evaluation in rounds.evaluations]


def test_every_row_weighs_the_same_and_replicates_are_repetitions_or_else_folds():
    (twice,) = records(scored([[2, 1, 3, 1.5]], repetitions=2, rows=[3, 2, 3, 2]))
    assert (twice["mse"], twice["variance"]) == pytest.approx((2, 0.16))
    (once,) = records(scored([[2, 1]], rows=[3, 2]))
    assert (once["mse"], once["variance"]) == pytest.approx((1.6, 0.64))


def test_the_papers_noise_leaves_out_what_all_settings_share():
    rng, sd = np.random.default_rng(0), 0.01
    tables = np.arange(5)[:, None] + 100 * rng.normal(size=(500, 1, 4)) + sd * rng.normal(size=(500, 5, 4))
    estimates = [scored(table, repetitions=2).scores.replicated_noise().mean() for table in tables]
    assert np.mean(estimates) == pytest.approx(sd**2 / 4, abs=4 * np.std(estimates) / np.sqrt(len(tables)))


def test_paired_noise_is_blind_to_hard_folds_and_sees_an_erratic_setting():
    rng = np.random.default_rng(0)
    table = 1 + np.arange(4)[:, None] + np.array([[0.01], [0.01], [0.01], [0.2]]) * rng.normal(size=(4, 200))
    noise = scored(table).scores.paired_noise()
    assert scored(table + 50 * rng.random(200)).scores.paired_noise() == pytest.approx(noise)
    # A variance from 200 values has a relative error of 0.1, and a difference of two such about twice that.
    assert 200 * noise == pytest.approx([1e-4, 1e-4, 1e-4, 0.04], rel=0.6)


def test_noise_alone_seldom_tells_omegas_apart():
    rng, trials = np.random.default_rng(0), 300
    tables = 1 + 0.1 * rng.random((trials, 1, 6)) + 0.01 * rng.normal(size=(trials, 5, 6))
    alarms = [len(scored(table, drops_early=True).scores.as_good()) < 5 for table in tables]
    assert np.mean(alarms) < 0.05 + 3 * math.sqrt(0.05 * 0.95 / trials)


def test_only_a_clear_and_sizeable_deficit_drops_a_setting():
    hard = np.array([1.0, 3, 2, 1, 2, 3])
    deficits = [[0, 0], [0.02, 0.021], [0.001, 0.001], [0.002, 0.06], [0.3, 2.0]]
    rounds = scored([hard + np.resize(deficit, 6) for deficit in deficits], drops_early=True)
    assert [row["folds"] for row in records(rounds)] == [6, 2, 6, 6, 2]


def test_a_fold_that_fails_everywhere_is_left_out_of_every_setting():
    rounds = scored([[1, math.nan, 3], [2, math.nan, 4], [0, math.nan, math.inf]])
    assert [row["mse"] for row in records(rounds)] == [2, 3, None]
    assert all(row["failure"] for row in records(rounds))


def test_a_dropped_setting_returns_if_the_leader_fails():
    rounds = scored([[1, 1, 1, math.nan], [2, 2, 2, 2], [3, 3, 3, 3]], drops_early=True)
    assert [(row["mse"], row["folds"]) for row in records(rounds)[:2]] == [(None, 3), (2, 4)]
    assert rounds.scores.best.setting == {"omega": 1.0}


@pytest.mark.parametrize("name", [name for name in FAMILIES if not FAMILIES[name].criterion])
def test_each_familys_loss_is_least_at_the_observed_rate(name):
    family, rates = FAMILIES[name], np.array([0.2, 0.3, 0.4, 0.5, 0.6])
    size = np.full(5, 10.0 if family.size_role else 1.0)
    losses = family.loss(0.4 * size, rates, size, np.ones(5))
    assert losses[2] == pytest.approx(0, abs=1e-12)
    assert np.sign(np.diff(losses)).tolist() == [-1, -1, 1, 1]
