"""Tables of every family with a known mean, and fits of them through the public interface."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, gamma

import bsmmr

HARD = Path(__file__).parents[1] / "data" / "hard_inputs"
SHORT = bsmmr.SamplerSettings(iterations=4000, burn_in=4000, chains=2, thin=20)
SIZES = {
    **dict.fromkeys(("binomial", "beta-binomial"), "trials"),
    **dict.fromkeys(("poisson", "negative-binomial", "tweedie"), "exposure"),
    **dict.fromkeys(("zero-inflated-poisson", "zero-inflated-negative-binomial"), "exposure"),
}
PARAMETERS = {
    "gaussian": {"noise_sd": 0.5},
    "student-t": {"noise_sd": 0.5, "degrees_of_freedom": 4.0},
    "binomial": {},
    "beta-binomial": {"dispersion": 10.0},
    "poisson": {},
    "negative-binomial": {"dispersion": 4.0},
    "gamma": {"shape": 3.0},
    "tweedie": {"power": 1.4},
    "zero-inflated-poisson": {"zero_share": 0.25},
    "zero-inflated-negative-binomial": {"dispersion": 4.0, "zero_share": 0.25},
    "ordinal": {"cutpoint 3|4": 1.0, "cutpoint 4|5": 1.8},
    "weibull": {"shape": 1.7},
    "pareto": {"tail_shape": 0.2},
}
CUTPOINTS = np.array([-1.2, 0.0, 1.0, 1.8])


def planted(family, rows, seed, weighted=False, bend=1.0):
    """Three regions; `truth` is each row's expected y. `bend` shapes the curve in x."""
    rng = np.random.default_rng(seed)
    region, x = rng.integers(3, size=rows), rng.uniform(0, 100, rows)
    n = rng.integers(20, 80, rows) if family in SIZES else np.ones(rows)
    w = rng.integers(1, 30, rows) if weighted else np.ones(rows)
    frame = pd.DataFrame({"region": np.array(["a", "b", "c"])[region], "x": x, "n": n, "w": w})
    mean = expectation(family, frame, bend)
    if family == "tweedie":
        events = rng.poisson(w * n * (mean / n) ** 0.6 / (30 * 0.6))
        y = rng.gamma(1.5 * events, 30 * 0.4 * (mean / n) ** 0.4) / w
    else:
        y = {
            "gaussian": lambda: rng.normal(mean, 0.5 / np.sqrt(w)),
            "student-t": lambda: mean + 0.5 / np.sqrt(w) * rng.standard_t(4, rows),
            "binomial": lambda: rng.binomial(n, mean / n),
            "beta-binomial": lambda: rng.binomial(n, rng.beta(10 * mean / n, 10 * (1 - mean / n))),
            "poisson": lambda: rng.poisson(mean),
            "negative-binomial": lambda: rng.negative_binomial(4, 4 / (4 + mean)),
            "gamma": lambda: rng.gamma(3 * w, mean / (3 * w)),
            "zero-inflated-poisson": lambda: rng.poisson(mean / 0.75) * (rng.random(rows) < 0.75),
            "zero-inflated-negative-binomial": lambda: (
                rng.negative_binomial(4, 4 / (4 + mean / 0.75)) * (rng.random(rows) < 0.75)
            ),
            "ordinal": lambda: 1 + np.searchsorted(CUTPOINTS, rng.logistic(_predictor(frame, bend))),
            "weibull": lambda: mean / gamma(1 + 1 / 1.7) * rng.weibull(1.7, rows),
            "pareto": lambda: stats.genpareto.rvs(0.2, scale=0.8 * mean, random_state=rng),
        }[family]()
    return frame.assign(y=y, truth=mean)


def _predictor(frame, bend):
    level = frame["region"].map({"a": -1.3, "b": -1.0, "c": -0.8}).to_numpy(float)
    return level + 1.5 * np.sin(frame["x"].to_numpy() / 100 * np.pi / 2) ** bend


def expectation(family, frame, bend=1.0):
    predictor = _predictor(frame, bend)
    if family == "ordinal":
        return 1 + expit(predictor[:, None] - CUTPOINTS).sum(axis=1)
    if family in ("gaussian", "student-t"):
        return predictor
    return frame["n"].to_numpy() * (expit if SIZES.get(family) == "trials" else np.exp)(predictor)


def fit_of(data, family="gaussian", *, sampler=SHORT, omega=10.0, seed=1, **roles):
    frame = data if isinstance(data, pd.DataFrame) else pd.read_csv(data)
    links = list(itertools.pairwise(sorted(set(frame["region"])))) or None
    size = {SIZES[family]: "n"} if family in SIZES and "n" in frame else {}
    model = bsmmr.Model(
        **{"response": "y", "region": "region", "increasing": "x", "family": family} | size | roles
    )
    return model.fit(data, links, omega=omega, seed=seed, sampler=sampler, executor="serial", progress=False)


def covered(table, column="y"):
    return table[column].astype(float).between(table["lower"], table["upper"])
