"""Thresholds and inclusion over many simulated problems. With `-s` it prints a table.

Each problem has a region with one planted jump and a smooth neighbour, with 800 rows each.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from bsmmr.analysis.checks.warnings import find_warnings
from bsmmr.analysis.findings.inclusion import inclusion
from bsmmr.analysis.findings.thresholds import thresholds
from tests.analysis.simulated import PRESETS, UNITS, dataset_of, in_units, sample

ROWS = 800
TRIALS = 20
MISFIT = {"direction", "level_range", "overdispersion"}
# The seed, the unit of a Gaussian response, and omega, which the problems take in turn.
ROUNDS = [(21, 1.0, 2.0), (22, 1e4, 0.0), (23, 0.05, 20.0)]


class Case(NamedTuple):
    corner: tuple[float, ...]  # 0 where the covariate sets no condition
    jump: float
    slopes: tuple[float, ...]  # under the jump
    smooth: Any  # the neighbour, as a function of the covariates
    noise: float | str  # a standard deviation or a family
    idle: str | None = None
    skewed: bool = False


def ramp(u, centre, width):
    return np.clip((u - centre) / width + 0.5, 0, 1)


CASES = [
    Case((0.3,), 0.7, (1,), lambda a: 2 * ramp(a, 0.6, 0.2), 0.3),
    Case((0.7,), 1, (0,), lambda a: 2 * a, 0.6),
    Case((0.5,), 0.6, (2,), lambda a: 2 * expit((a - 0.5) / 0.03), 0.15),
    Case((0.12,), 1, (0,), lambda a: 1.5 * ramp(a, 0.5, 0.15), 0.5),
    Case((0.5, 0.5), 1, (0.5, 0.5), lambda a, b: a + b, 0.1),
    Case((0.5, 0.5), 1, (0.2, 0.2), lambda a, b: 2 * np.minimum(a, b), 0.05),
    Case((0.6, 0.4), 1, (0.3, 0.3), lambda a, b: 2 * a * b, 0.4),
    Case((0.35, 0.7), 1, (0, 0), lambda a, b: np.sqrt(a * b), 0.2),
    Case((0.75, 0.75), 1, (0, 0), lambda a, b: 1.5 * ramp(a, 0.5, 0.2) * ramp(b, 0.5, 0.2), 0.3),
    Case((0.2, 0.15), 1, (0.3, 0.3), lambda a, b: 2 * expit(10 * (a + b - 1)), 0.2),
    Case((0.4, 0), 1, (0, 0.6), lambda a, b: 2 * expit((a - 0.4) / 0.05) + 0.5 * b, 0.2),
    Case((0.6, 0.5), 1, (0.5, 0.5), lambda a, b: a + b, 0.2, skewed=True),
    Case((0.8, 0), 1, (0, 0.5), lambda a, b: np.exp(5 * a - 4.3) + 0.5 * b, 0.15, skewed=True),
    Case((0.5, 0.4), 1, (0.5, 0.5), lambda a, b: 1.2 * (a + b), "poisson"),
    Case((0.6, 0), 1.3, (0, 0.6), lambda a, b: 1.2 * (a + b), "negative-binomial"),
    Case((0.4, 0.5, 0.3), 1, (0.3, 0.3, 0.3), lambda a, b, c: 0.7 * (a + b + c), 0.15),
    Case((0.5, 0.6, 0), 1, (0.4, 0.4, 0), lambda a, b, c: a + 0.6 * b**2, 0.2, idle="year"),
    Case((0.5, 0, 0), 1, (0, 0, 0.8), lambda a, b, c: a + 0.6 * c, 0.5, idle="depth"),
    Case((0, 0.4, 0.5), 1, (0, 0.5, 0.5), lambda a, b, c: b * c + b, 0.2, idle="dose", skewed=True),
    Case((0.5, 0.4, 0), 1.5, (0.5, 0.5, 0), lambda a, b, c: 1.5 * (a + b), "binomial", idle="year"),
]


def covariates(case, unit):
    return in_units(np.expm1(5 * unit) / np.expm1(5) if case.skewed else unit)


def observe(case, level, scale, rng):
    if case.noise == "binomial":
        return rng.binomial(TRIALS, expit(level - 2))
    if isinstance(case.noise, str):
        return rng.poisson(np.exp(1 + level) * (1 if case.noise == "poisson" else rng.gamma(4, 0.25, ROWS)))
    return 500 + scale * (level + case.noise * rng.normal(size=ROWS))


def fitted(index, preset, seed, scale, omega):
    case, rng = CASES[index], np.random.default_rng([seed, index])
    first, second = rng.random((2, ROWS, len(case.corner)))
    jumpy = first @ case.slopes + case.jump * (first >= case.corner).all(axis=1)
    frame = pd.concat(
        covariates(case, unit).assign(area=area, y=observe(case, level, scale, rng), n=TRIALS)
        for area, unit, level in (("jumpy", first, jumpy), ("smooth", second, case.smooth(*second.T)))
    )
    family = case.noise if isinstance(case.noise, str) else "gaussian"
    dataset = dataset_of(frame, family=family, trials="n" if family == "binomial" else None)
    # The paper's omega is per unit of the response.
    omega /= scale if preset == "paper" and family == "gaussian" else 1
    return sample(
        dataset,
        preset,
        omega,
        iterations=20_000 if preset == "default" else 40_000,
        chains=2 if preset == "default" else 4,
    )


def outcomes(case, posterior):
    likely = thresholds(posterior).query("occurrence > 0.5")
    wanted = covariates(case, np.array([case.corner])).iloc[0]
    errors = (likely[wanted.index] - wanted).abs() / [np.ptp(UNITS[name]) for name in wanted.index]
    found = ((likely["region"] == "jumpy") & (errors < 0.05).all(axis=1)).any()
    result = {
        "jump listed": found,
        "nothing else in its region": (likely["region"] == "jumpy").sum() == found,
        "nothing in the neighbour": not (likely["region"] == "smooth").any(),
        "no warning of misfit": not {warning.kind for warning in find_warnings(posterior)} & MISFIT,
    }
    if case.idle:
        table = inclusion(posterior)
        idle = table["covariate"] == case.idle
        result["idle below 0.5"] = (table.loc[idle, "probability"] < 0.5).all()
        result["others above 0.9"] = (table.loc[~idle, "probability"] > 0.9).all()
    return result


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_nine_problems_in_ten_come_out_right_unless_the_point_cap_binds(preset):
    """In large units the paper's prior fills a surface to its cap. Such a fit warns, and is counted apart."""
    passed, tried = Counter(), Counter()
    for index, case in enumerate(CASES):
        posterior = fitted(index, preset, *ROUNDS[index % len(ROUNDS)])
        capped = preset == "paper" and bool(posterior.draws.capped.any())
        for name, right in outcomes(case, posterior).items():
            passed[capped, name] += bool(right)
            tried[capped, name] += 1
            if not right:
                print(f"{preset}, problem {index} fails: {name}")
    for key in sorted(tried):
        print(f"{preset}{', at the cap' * key[0]}: {key[1]}: {passed[key]} of {tried[key]}")
    assert tried[False, "jump listed"] >= 2 / 3 * len(CASES)
    assert all(passed[key] >= 0.9 * tried[key] for key in tried if not key[0])
