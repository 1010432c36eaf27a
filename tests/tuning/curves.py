"""Searches of curves whose minimum is known, with the real BoTorch controller."""

import math

import numpy as np

from bsmmr.model.presets import PRESETS
from bsmmr.tuning.rounds import Rounds
from bsmmr.tuning.search import Search
from bsmmr.tuning.settings import TuningSettings
from bsmmr.tuning.space import Axis, Space

LOG = Axis("omega", 0.0, 1000.0, "log", offset=0.1)
PAPER = Axis("omega", 0.0, 50.0, "sqrt")


def bowl(omega, best=3.0):
    """1 at `best`, and 1.02 a decade to either side."""
    return 1 + 0.02 * math.log10((omega + 0.1) / (best + 0.1)) ** 2


def result(loss, rows=1):
    if not math.isfinite(loss):
        return {"failure": f"the loss is {loss}"}
    return {"rows": rows, "mse": rows * loss, "deviance": rows * loss, "log_density": -rows * loss / 2}


def searched(curve, axes=(LOG,), *, noise=0.0, common=0.0, seed=0, start=None, remember=None, **tuning):
    """The search, and the omegas of each round. `common` is noise that all settings share, as a fold's is."""
    rng = np.random.default_rng(seed)
    traits, tuning = PRESETS["paper" if axes[0] is PAPER else "default"], TuningSettings(**tuning)
    shared = common * rng.standard_normal(tuning.folds * tuning.repetitions)
    asked = []

    def evaluate(settings, tasks):
        if not tasks.start:
            asked.append([setting["omega"] for setting in settings])
        return [[result(curve(**s) + shared[t] + noise * rng.normal()) for t in tasks] for s in settings]

    rounds = Rounds(evaluate, tuning.criterion or "mse", tuning.folds, tuning.repetitions, traits.drops_early)
    rounds.least_gain = traits.least_gain
    search = Search(Space(axes, start or {"omega": 0.0}), tuning, traits, seed, rounds)
    search.remember = remember or search.remember
    search.run()
    return search, asked
