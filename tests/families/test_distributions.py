"""Each family's distribution of an observation, against scipy's."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

from bsmmr.families import FAMILIES

RATE, SIZE, WEIGHT = 0.3, 20.0, 2.5


class CompoundPoisson:
    """The mean of WEIGHT totals over the exposure, whose variance is exposure * phi * rate^p / WEIGHT."""

    def __init__(self, p, phi):
        events = stats.poisson(SIZE * WEIGHT * RATE ** (2 - p) / (phi * (2 - p)))
        count = np.arange(1, 10 * events.mean() + 300)[:, None]
        self.amounts = stats.gamma(count * (2 - p) / (p - 1), scale=phi * (p - 1) * RATE ** (p - 1) / WEIGHT)
        self.zero, self.shares = events.logpmf(0), events.logpmf(count)
        self.mean, self.var = lambda: SIZE * RATE, lambda: SIZE * phi * RATE**p / WEIGHT

    def logpdf(self, y):
        positive = special.logsumexp(self.shares + self.amounts.logpdf(y + (y == 0)), axis=0)
        return np.where(y == 0, self.zero, positive)

    def cdf(self, y):
        return np.exp(self.zero) + (np.exp(self.shares) * self.amounts.cdf(y)).sum(axis=0)

    def sf(self, y):
        return (np.exp(self.shares) * self.amounts.sf(y)).sum(axis=0)


class Listed:
    """Whole numbers from 0, with these log probabilities."""

    def __init__(self, logs):
        self.logs, self.values = logs, np.arange(len(logs))
        self.mean = lambda: np.exp(logs) @ self.values
        self.var = lambda: np.exp(logs) @ (self.values - self.mean()) ** 2

    def logpmf(self, y):
        return self.logs[np.asarray(y, int)]

    def cdf(self, y):
        return np.exp(self.logs) @ (self.values[:, None] <= y)

    def sf(self, y):
        return np.exp(self.logs) @ (self.values[:, None] > y)


def inflated(count, share):
    logs = np.log(1 - share) + count.logpmf(np.arange(5000))
    return Listed(np.append(np.log(share + np.exp(logs[0])), logs[1:]))


def cumulative_logits(cutpoints):
    up_to = stats.logistic(special.logit(RATE)).cdf([-np.inf, *cutpoints, np.inf])
    return Listed(np.append(-1e300, np.log(np.diff(up_to))))


CASES = [
    ("zero-inflated-poisson", {"zero_share": 0.25}, inflated(stats.poisson(8), 0.25)),
    (
        "zero-inflated-negative-binomial",
        {"dispersion": 1.5, "zero_share": 0.25},
        inflated(stats.nbinom(1.5, 1.5 / 9.5), 0.25),
    ),
    ("ordinal", {"gap_1": 0.5, "gap_2": 1.0, "gap_3": 2.0}, cumulative_logits([-0.5, 0, 1, 3])),
    *(
        ("weibull", {"shape": k}, stats.weibull_min(k, scale=RATE / special.gamma(1 + 1 / k)))
        for k in (0.6, 3.0)
    ),
    *(("pareto", {"tail_shape": xi}, stats.genpareto(xi, scale=RATE)) for xi in (-0.3, 0.0, 0.3)),
    ("gaussian", {"noise_sd": 2.0}, stats.norm(RATE, 2 / WEIGHT**0.5)),
    ("student-t", {"noise_sd": 2.0, "degrees_of_freedom": 5.0}, stats.t(5, RATE, 2 / WEIGHT**0.5)),
    ("binomial", {}, stats.binom(20, RATE)),
    ("poisson", {}, stats.poisson(6)),
    ("negative-binomial", {"dispersion": 1.5}, stats.nbinom(1.5, 1.5 / 7.5)),
    ("beta-binomial", {"dispersion": 4.0}, stats.betabinom(20, 1.2, 2.8)),
    ("gamma", {"shape": 0.8}, stats.gamma(2, scale=RATE / 2)),
    *(
        ("tweedie", {"power": p, "relative_variance": phi * RATE ** (p - 2)}, CompoundPoisson(p, phi))
        for p in (1.02, 1.5, 1.97)
        for phi in (0.2, 100.0)
    ),
]


@pytest.mark.parametrize(("name", "noise", "reference"), CASES)
def test_density_cdf_variance_and_draws(name, noise, reference):
    family, rng = FAMILIES[name], np.random.default_rng(1)
    size, weight = SIZE if family.size_role else 1.0, WEIGHT if family.takes_weight else 1.0
    assert set(noise) == set(family.noise_names)
    draws = family.draw(rng, np.full(40_000, RATE), size, weight, noise)
    y, given = draws[:40], (np.full(40, RATE), size, weight, noise)
    expected = reference.logpmf(y) if family.whole else reference.logpdf(y)
    assert family.log_density(y, *given) == pytest.approx(expected, abs=1e-7)
    assert family.cdf(y, *given) == pytest.approx(reference.cdf(y), abs=1e-5)
    assert family.variance(*given) == pytest.approx(reference.var())
    assert (draws[:, None] <= y).mean(axis=0) == pytest.approx(reference.cdf(y), abs=0.01)
    assert family.mean(RATE, noise) * size == pytest.approx(reference.mean())
    assert draws.mean() == pytest.approx(reference.mean(), abs=4 * np.sqrt(reference.var() / len(draws)))
    assert not family.faults(draws, np.full(len(draws), size))


@pytest.mark.parametrize(("name", "noise", "reference"), CASES)
def test_far_into_the_tails(name, noise, reference):
    family = FAMILIES[name]
    size, weight = SIZE if family.size_role else 1.0, WEIGHT if family.takes_weight else 1.0
    y = reference.mean() * 2.0 ** np.arange(-20, 30, 0.5)
    y = np.unique(np.ceil(y)) if family.whole else np.append(y, -y[: len(y) * (family.lowest < 0)])
    y = y[(y <= family.highest(size)) & (np.minimum(reference.sf(y), reference.cdf(y)) > 1e-60)]
    given = np.full(len(y), RATE), size, weight, noise
    expected = reference.logpmf(y) if family.whole else reference.logpdf(y)
    assert family.log_density(y, *given) == pytest.approx(expected, rel=1e-6, abs=1e-7)
    for upper, tail in enumerate((reference.cdf, reference.sf)):
        assert family.log_tail(y, upper, *given) == pytest.approx(np.log(tail(y)), rel=1e-6, abs=1e-4)


# A Weibull's deviance is 0 at its scale, and an ordinal one at certainty.
@pytest.mark.parametrize(("name", "noise"), [c[:2] for c in CASES if c[0] not in ("weibull", "ordinal")])
def test_deviance_is_zero_at_the_response_and_grows_away_from_it(name, noise):
    family = FAMILIES[name]
    size = SIZE if family.size_role else 1.0
    deviance = family.deviance(RATE * size, RATE + np.arange(-2, 3) / 10, size, 1.0, noise)
    assert deviance[2] == pytest.approx(0, abs=1e-9)
    assert list(np.sign(np.diff(deviance))) == [-1, -1, 1, 1]


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.5, 0.97])
@pytest.mark.parametrize("dispersion", [0.5, 5.0, 300.0, 1e5])
def test_beta_binomial_cdf_of_many_trials(rate, dispersion):
    y = np.arange(3001.0)
    exact = stats.betabinom.pmf(y, 3000, dispersion * rate, dispersion * (1 - rate)).cumsum()
    found = FAMILIES["beta-binomial"].cdf(y, rate, 3000.0, 1.0, {"dispersion": dispersion})
    assert found == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "size", "bad"),
    [
        ("student-t", None, []),
        ("poisson", None, [-1, 0.5]),
        ("binomial", None, [-1, 0.5, 3]),
        ("beta-binomial", np.full(5, 2.0), [-1, 0.5, 3]),
        ("gamma", None, [-1, 0]),
        ("tweedie", None, [-1]),
        ("weibull", None, [-1, 0]),
        ("pareto", None, [-1]),
        ("ordinal", None, [-1, 0, 0.5]),
        ("zero-inflated-poisson", None, [-1, 0.5]),
    ],
)
def test_faults(name, size, bad):
    y = np.array([-1, 0, 0.5, 3, np.nan])
    assert [value for fault in FAMILIES[name].faults(y, size) for value in y[fault.rows]] == bad


def test_one_wild_row_does_not_move_the_scale_of_student_t():
    y, ones = np.random.default_rng(1).normal(5, 2, 30), np.ones(31)
    standardise = FAMILIES["student-t"].standardise
    assert standardise(np.append(y, 9999), ones, ones) == standardise(y, ones[1:], ones[1:])


def test_the_families_load_neither_numba_nor_scipy_stats():
    code = "import sys, bsmmr.families; assert not {'numba', 'scipy.stats'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
