"""The EGO-CV loop with the real BoTorch controller, on curves whose minimum is known."""

import json
import math

import numpy as np
import pytest
from scipy import stats

from bsmmr.tuning.scores import Scores
from bsmmr.tuning.search import Search
from bsmmr.tuning.settings import TuningSettings
from bsmmr.tuning.space import FURTHER_AXES, Axis, Space

LOG = Axis("omega", 0.0, 1000.0, "log", offset=0.1)
PAPER = Axis("omega", 0.0, 50.0, "sqrt")


def bowl(omega, best=3.0):
    """1 at `best`, and 1.02 a decade to either side."""
    return 1 + 0.02 * math.log10((omega + 0.1) / (best + 0.1)) ** 2


def searched(curve, axes=(LOG,), *, noise=0.0, common=0.0, seed=0, start=None, remember=None, **tuning):
    """Search a curve seen through noise, of which `common` is shared by all settings, as a split's is."""
    rng = np.random.default_rng(seed)
    tuning = TuningSettings(**tuning)
    shared = common * rng.standard_normal(tuning.repetitions)
    rounds = []

    def evaluate(settings):
        rounds.append(settings)
        losses = [curve(**s) + shared + noise * rng.standard_normal(len(shared)) for s in settings]
        return [Scores(loss, -0.5 * np.log(loss)) for loss in losses]

    search = Search(Space(axes, start or {"omega": 0.0}), tuning, seed, evaluate)
    search.remember = remember or search.remember
    search.run()
    return search, [[setting["omega"] for setting in settings] for settings in rounds]


@pytest.mark.parametrize("best", [0.3, 3.0, 30.0, 300.0])
def test_finds_the_minimum_of_a_noisy_curve(best):
    # The opening design alone misses each of these minima by half a decade, which costs 0.005.
    noise = 0.001
    search, _ = searched(lambda omega: bowl(omega, best), noise=noise, common=0.05, seed=round(10 * best))
    # Two settings whose means differ by less than twice the error of that difference cannot be told apart.
    assert bowl(search.best["omega"], best) - 1 < 2 * noise
    assert len(search.settings) <= 8
    assert not search.outcome()["at_bound"]


@pytest.mark.parametrize("unit", [1e-8, 1e10])
def test_the_units_of_the_error_do_not_matter(unit):
    assert searched(lambda omega: unit * bowl(omega))[1] == searched(bowl)[1]


def test_the_opening_is_one_round_that_covers_zero_and_small_values():
    _, rounds = searched(bowl)
    assert rounds[0] == [0.0, 0.9, 9.9, 99.9, 1000.0]
    assert {len(later) for later in rounds[1:]} == {1}


def test_the_curve_follows_the_truth():
    outcome = searched(bowl, noise=0.001)[0].outcome()
    omega, mean, sd = (np.array(outcome["curve"][key]) for key in ("omega", "mean", "sd"))
    assert (omega[0], omega[-1]) == (0, 1000)
    # The noise is estimated, from eight settings of two repetitions, so errors follow Student's t.
    assert np.all(np.abs(mean - [bowl(value) for value in omega]) < stats.t.ppf(0.999, 7) * sd)
    assert sd.max() < 0.2 * np.ptp(mean)


def test_the_papers_bound_rises_tenfold_until_the_error_is_a_tenth_higher():
    def curve(omega):  # 1.04 at 0, 1.05 at 500 and 1.84 at 5,000
        return 1 + 0.0004 * (math.sqrt(omega) - 10) ** 2 * (0.8 if omega > 100 else 1)

    search, rounds = searched(curve, (PAPER,), max_evaluations=30, noise=0.0005)
    assert rounds[:4] == [[0, 50], [500], [5000], [2500]]
    assert curve(search.best["omega"]) < 1.001
    assert len(search.settings) < 30
    assert "expected improvement" in search.stopped
    assert search.outcome()["scale"] == "sqrt"


def test_the_papers_bound_is_capped_and_says_so():
    search, rounds = searched(lambda omega: 2 - 0.05 * math.log1p(omega), (PAPER,))
    assert max(map(max, rounds)) == search.best["omega"] == 50_000
    assert "capped at 50000" in search.stopped
    assert search.outcome()["at_bound"]


def test_the_log_density_is_maximised_by_choice():
    def evaluate(settings):
        return [
            Scores(np.full(2, bowl(s["omega"], 0.3)), np.full(2, -bowl(s["omega"], 100))) for s in settings
        ]

    search = Search(Space((LOG,), {"omega": 0.0}), TuningSettings(criterion="log_density"), 0, evaluate)
    search.run()
    assert 60 < search.best["omega"] < 160
    assert all(row["loss"] == -row["log_density"] for row in search.evaluations())


@pytest.mark.parametrize("axis", [LOG, PAPER])
def test_a_batch_holds_several_distinct_omegas(axis):
    search, rounds = searched(bowl, (axis,), noise=0.01, batch=3, max_evaluations=12)
    omegas = [omega for settings in rounds for omega in settings]
    assert len(set(omegas)) == len(omegas) <= 12
    assert len(rounds) > 1 and {len(settings) for settings in rounds[1:-1]} <= {3}
    assert bowl(search.best["omega"]) < 1.02


def test_a_flat_curve_ends_at_zero_without_repeats():
    search, rounds = searched(lambda omega: 1.0)
    omegas = [omega for settings in rounds for omega in settings]
    assert search.best == {"omega": 0.0}
    assert len(set(omegas)) == len(omegas)


def test_an_infinite_loss_is_never_chosen_and_stays_valid_json():
    with np.errstate(divide="ignore"):
        search, _ = searched(lambda omega: math.inf if omega > 500 else bowl(omega))
    assert bowl(search.best["omega"]) < 1.005
    json.dumps([search.evaluations(), search.outcome()], allow_nan=False)


def test_tunes_p_together_with_omega():
    def surface(omega, p):
        return bowl(omega, 30) + 0.02 * (p + 0.4) ** 2

    search, _ = searched(surface, (LOG, FURTHER_AXES["p"]), start={"omega": 0.0, "p": 1.0}, noise=0.0005)
    assert surface(**search.best) < 1.004  # at p = 1, no omega is below 1.039
    assert len(search.settings) <= 16


def test_recorded_proposals_are_replayed_without_the_controller():
    journal = {}

    def keep(key, function):
        journal[key] = json.loads(json.dumps(function(), sort_keys=True))
        return journal[key]

    first, rounds = searched(bowl, noise=0.01, remember=keep)
    outcome = first.outcome()
    again, replayed = searched(bowl, noise=0.01, remember=lambda key, function: journal[key])
    assert len(rounds) > 1
    assert (replayed, again.outcome()) == (rounds, outcome)
