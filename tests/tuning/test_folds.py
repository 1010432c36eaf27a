import numpy as np
import pytest

from bsmmr.inputs.dataset import Columns, Dataset, Graph
from bsmmr.inputs.prepare import prepare
from bsmmr.tuning.folds import Fold, assign_folds, assign_periods, fold_count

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


def timed(periods):
    """Three regions with two rows in each period, and a smooth column before the time."""
    region, time = np.repeat(np.arange(3), 2 * periods), np.tile(2000.0 + np.arange(periods), 6)
    noise = np.random.default_rng(0).random((len(time), 1))
    columns = Columns("y", "region", ("x",), smooth=("age",), time="year")
    graph = Graph(("a", "b", "c"), np.array([[0, 1]]), np.ones(1))
    rows = (noise, noise[:, 0], np.ones(len(time)), np.zeros((len(time), 0)))
    return Dataset(columns, graph, region, *rows, context=np.column_stack([noise, time]))


@pytest.mark.parametrize("periods", [2, 3, 4, 7, 13, 100])
@pytest.mark.parametrize("seed", range(3))
def test_folds_hold_out_blocks_of_whole_periods(periods, seed):
    dataset = timed(periods)
    folds = fold_count(dataset, 6)
    assert folds == min(6, periods)
    held = np.array([Fold(seed, 1, number + 1, folds).held_out(dataset) for number in range(folds)])
    assert (held.sum(axis=0) == 1).all()
    by_period = held.argmax(axis=0).reshape(6, periods)
    assert (by_period == by_period[0]).all()
    assert set(by_period[0]) == set(range(folds))
    assert (by_period[0] != np.roll(by_period[0], 1)).sum() == folds


def test_a_single_period_is_split_by_rows():
    dataset = timed(1)
    assert fold_count(dataset, 2) == 2
    assert np.bincount(dataset.region[Fold(1, 1, 1, 2).held_out(dataset)]).tolist() == [1, 1, 1]


@pytest.mark.parametrize("seed", range(10))
def test_no_cut_falls_inside_an_epidemic(seed):
    month = np.arange(144)
    days = np.arange("2000-01", "2012-01", dtype="datetime64[M]").astype("datetime64[D]").astype(float)
    winter = (month + 2) % 12 < 5
    fold = assign_periods(days, np.where(winter, 50.0, 1.0), 6, seed, 1)
    assert all(len(set(fold[winter & ((month + 2) // 12 == year)])) == 1 for year in range(13))


@pytest.mark.parametrize("seed", range(10))
def test_cuts_fall_where_the_record_pauses(seed):
    summer, day = np.divmod(np.arange(12 * 90), 90)
    fold = assign_periods(365.0 * summer + day, np.random.default_rng(0).random(len(day)), 6, seed, 1)
    assert (np.ptp(fold.reshape(12, 90), axis=1) == 0).all()


def test_repetitions_cut_time_elsewhere():
    time, rate = np.arange(300.0), np.random.default_rng(0).random(300)
    cuts = {tuple(np.diff(assign_periods(time, rate, 6, 1, repetition)) != 0) for repetition in (1, 2, 3)}
    assert len(cuts) > 1


@pytest.mark.parametrize("by_plot", [True, False])
def test_folds_keep_the_rows_of_a_site_together_where_a_covariate_shows_it(by_plot):
    """Rounding alone makes ties too, but those run across the regions."""
    rng, plot = np.random.default_rng(0), np.repeat(np.arange(100), 10)
    density = rng.uniform(0, 300, 100).round(1)[plot] if by_plot else rng.integers(20, size=1000)
    table = {"region": plot % 5, "size": rng.random(1000), "density": density, "y": rng.random(1000)}
    dataset = prepare(table, None, Columns("y", "region", ("size", "density")))
    fold = sum(number * Fold(1, 1, number, 5).held_out(dataset) for number in range(1, 6))
    apart = np.unique(np.column_stack([dataset.region, dataset.x[:, 1], fold]), axis=0)
    assert (len(apart) <= 100) == by_plot and np.bincount(fold)[1:].min() >= 180
