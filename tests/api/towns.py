"""A small simulated map for the tests of the interface, and settings that fit it in a moment."""

import numpy as np
import pandas as pd

import bsmmr

LINKS = [("09001", "Bærum"), ("Bærum", "NA"), ("NA", "no rows")]
NOISE = 0.3
FAST = {
    "sampler": bsmmr.SamplerSettings(iterations=1500, chains=2, thin=30),
    "tuning": bsmmr.TuningSettings(folds=2, repetitions=2, max_evaluations=4, iterations=500),
    "executor": "serial",
    "progress": False,
}


def truth(frame):
    return 2.0 * (frame["rain (mm)"] > 50) - frame["height"] / 400


def towns(rows=240, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "town": rng.choice(["09001", "Bærum", "NA"], rows, p=[0.6, 0.3, 0.1]),
            "rain (mm)": rng.uniform(0, 100, rows).round(1),
            "height": rng.uniform(0, 400, rows).round(),
        }
    )
    return frame.assign(damage=(truth(frame) + NOISE * rng.standard_normal(rows)).round(3))


def model(**changes):
    roles = {"response": "damage", "region": "town", "increasing": ["rain (mm)"], "decreasing": ["height"]}
    return bsmmr.Model(**roles | changes)
