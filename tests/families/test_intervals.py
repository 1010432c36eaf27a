"""The wrapper for intervals, against sums and integrals of the plain density, and finite differences."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from bsmmr.families import FAMILIES, intervals
from bsmmr.families.base import Cells
from bsmmr.kernel.families import tails
from bsmmr.kernel.jit import numba
from tests.families.compiled import log_posterior
from tests.families.test_kernels import REGIONS, Case, differences

QUICK = ("weibull", "negative-binomial")  # each family's tail takes a second or two to compile
every_family = pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in FAMILIES]
)


def bracketed(y, rng, whole):
    """A quarter each of exact rows, upper limits, lower limits and brackets, which hold the response."""
    low, high = (
        y + sign * (rng.poisson(1, len(y)) if whole else np.abs(y) * rng.random(len(y))) for sign in (-1, 1)
    )
    kind = rng.integers(4, size=len(y))
    return np.column_stack(
        [np.choose(kind, [y, -np.inf, low, low]), np.choose(kind, [y, high, np.inf, high])]
    )


class Bracketed(Case):
    def __init__(self, name, rows=80):
        super().__init__(name, rows)
        order = np.argsort(self.region, kind="stable")
        for part in ("region", "site", "size", "weight", "y"):
            setattr(self, part, getattr(self, part)[order])
        self.bounds = bracketed(self.y, self.rng, self.family.whole)
        if self.family.lowest == 0 and not self.family.whole:
            self.bounds[self.y == 0] = 0.0, 0.1

    def wrapped(self):
        """Each row is a cell."""
        cells = np.arange(len(self.y)), np.searchsorted(self.region, np.arange(REGIONS + 1))
        scales = self.centre, self.spread, None, None
        rows = Cells(self.y, self.size, self.weight, *cells, *scales, np.ones(len(self.y)))
        return intervals.Intervals(self.family, rows, self.bounds)

    def given(self, h, theta):
        rate = self.family.link.inverse(self.centre + self.spread * h[self.site])
        return rate, self.size, self.weight, self.family.noise(theta, self.region, h[self.site], self.spread)


@pytest.mark.parametrize("name", FAMILIES)
def test_an_interval_has_the_sum_or_integral_of_the_density(name):
    case = Bracketed(name, 12)
    family, given = case.family, case.given(case.h, case.theta)
    found = intervals.log_likelihood(family, case.y, case.bounds, *given)
    for row in np.flatnonzero(intervals.are_intervals(case.bounds, 12)):
        own = intervals.some(np.arange(12) == row, *given)
        low, high = (
            max(case.bounds[row, 0], family.lowest),
            min(case.bounds[row, 1], family.highest(own[1])[0]),
        )

        def density(y, own=own):
            return np.exp(family.log_density(y.ravel(), *own)).reshape(y.shape)

        if family.whole:
            expected = density(np.arange(low, min(high, 50_000) + 1)).sum()
        else:
            with np.errstate(all="ignore"):
                expected = integrate.tanhsinh(
                    density, low, min(high, 50 * case.y.max()) if name == "tweedie" else high, maxlevel=7
                ).integral
            expected += density(np.zeros(1))[0] if name == "tweedie" and low == 0 else 0
        assert found[row] == pytest.approx(np.log(expected), abs=1e-4)


@every_family
@pytest.mark.parametrize("distance", [1.0, 3.0])
def test_the_kernel_is_the_plain_likelihood_and_its_gradient_the_differences(name, distance):
    """At the longer distance, many rows lie far in a tail."""
    case, gaps = Bracketed(name), []
    wrapped = case.wrapped()
    observed = wrapped.observe()
    for _ in range(6):
        h, theta = case.state()
        h, theta = distance * h, np.abs(theta) if name == "pareto" else theta
        by_row = intervals.log_likelihood(case.family, case.y, case.bounds, *case.given(h, theta))
        value, slope, theta_slope = log_posterior(wrapped, observed, h[case.site], theta)
        if by_row[intervals.are_intervals(case.bounds, 80)].min() > -700 or name in ("gaussian", "weibull"):
            gaps.append((value - case.prior(theta)[0] - by_row.sum(), 1e-9 * abs(value)))
    gaps, rounding = np.transpose(gaps)
    assert len(gaps) > 1 and np.ptp(gaps) < 1e-4 + rounding.max()
    by_h = differences(lambda h: log_posterior(wrapped, observed, h[case.site], theta)[0], h)
    by_theta = differences(lambda theta: log_posterior(wrapped, observed, h[case.site], theta)[0], theta)
    tolerance = {"rel": 1e-5, "abs": 1e-4 + 1e-9 * abs(value)}
    assert np.bincount(case.site, slope, len(h)) == pytest.approx(by_h, **tolerance)
    assert theta_slope == pytest.approx(by_theta, **tolerance)


@every_family
@pytest.mark.parametrize("far", [-800.0, 800.0, np.nan])
def test_a_wild_trajectory_is_not_rewarded(name, far):
    case = Bracketed(name)
    wrapped, h = case.wrapped(), case.h[case.site]
    best = log_posterior(wrapped, wrapped.observe(), h, case.theta)[0]
    for shift in np.eye(len(case.theta)):
        assert not log_posterior(wrapped, wrapped.observe(), h, np.where(shift, far, case.theta))[0] > best
    assert not log_posterior(wrapped, wrapped.observe(), h + far, case.theta)[0] > best


@pytest.mark.slow
@pytest.mark.parametrize("upper", [False, True])
def test_the_special_functions_far_into_their_tails(upper):
    gamma = numba.njit(lambda a, x, upper: tails.gamma_tail(a, np.log(x), upper)[0])
    beta = numba.njit(lambda a, b, x, upper: tails.beta_tail(a, b, np.log(x / (1 - x)), upper)[0])
    normal = numba.njit(lambda z: tails.normal_tail(z)[0])
    for z in np.linspace(-10, 300, 100):
        assert normal(z) == pytest.approx(special.log_ndtr(-z), rel=1e-10, abs=1e-14)
    for a in (0.01, 0.5, 3.0, 400.0, 1e6):
        for share in (1e-200, 1e-30, 1e-3, 0.4, 0.9):
            if (x := (stats.gamma.isf if upper else stats.gamma.ppf)(share, a)) > 1e-300:
                assert gamma(a, x, upper) == pytest.approx(np.log(share), rel=1e-6)
            for b in (0.5, 7.0, 3e4):
                x = (stats.beta.isf if upper else stats.beta.ppf)(share, a, b)
                if 1e-300 < x < 1 - 1e-9:
                    expected = (stats.beta.logsf if upper else stats.beta.logcdf)(x, a, b)
                    assert beta(a, b, x, upper) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["gaussian", "poisson", "weibull", "ordinal"])
def test_quantiles_means_and_scores_within_an_interval_are_those_of_the_draws_that_fall_in_it(name):
    case, draws = Bracketed(name, 16), 40_000
    family, within = case.family, intervals.are_intervals(case.bounds, 16)
    bounds, (rate, *rest) = case.bounds[within], intervals.some(within, *case.given(case.h, case.theta))
    y = family.draw(case.rng, np.tile(rate, (draws, 1)), *rest)
    y[(y < bounds[:, 0]) | (y > bounds[:, 1])] = np.nan
    error = 4 / np.sqrt((~np.isnan(y)).sum(axis=0))

    def holds(values, expected, slack=0.0):
        values = np.where(np.isnan(y), np.nan, values)
        allowed = (error + slack) * np.nanstd(values, axis=0) + 1e-3
        return (np.abs(np.nanmean(values, axis=0) - expected) <= allowed).all()

    share = case.rng.random(y.shape[1])
    found = intervals.quantile_within(family, share, bounds, rate, *rest)
    low, high = np.transpose(
        [
            np.nanquantile(y[:, k], np.clip([share[k] - e / 2, share[k] + e / 2], 0, 1))
            for k, e in enumerate(error)
        ]
    )
    assert ((low <= found) & (found <= high)).all()
    assert holds(
        y, np.matmul(*intervals.possible(family, bounds, rate, *rest)), slack=0.2 * family.whole + 0.03
    )
    variance = family.variance(rate, *rest)
    slope = rest[0] * family.link.slope(family.link.of(rate))
    exact = family.score(y, rate, *rest) or ((y - rate * rest[0]) * slope / variance, slope**2 / variance)
    assert holds(exact[0], intervals.score_within(family, bounds, exact[1], rate, *rest)[0], slack=0.01)


@pytest.mark.parametrize("name", ["weibull", pytest.param("gamma", marks=pytest.mark.slow)])
def test_with_censoring_the_information_is_still_the_variance_of_the_score(name):
    case = Bracketed(name, 20_000)
    given = case.given(case.h, case.theta)
    y, end = (case.family.draw(case.rng, *given) for _ in range(2))
    case.y, case.bounds = (
        np.minimum(y, end),
        np.column_stack([np.minimum(y, end), np.where(y > end, np.inf, y)]),
    )
    wrapped, h = case.wrapped(), case.h[case.site]
    squares = log_posterior(wrapped, wrapped.observe(), h, case.theta)[1] ** 2
    information = wrapped.information(wrapped.observe(), h, case.theta)
    assert information.mean() == pytest.approx(squares.mean(), abs=4 * stats.sem(squares - information))


def test_an_amount_below_a_limit_may_be_exactly_zero():
    family, rng, ones = FAMILIES["tweedie"], np.random.default_rng(0), np.ones(1000)
    given = ones, ones, ones, {"power": np.array(1.5), "relative_variance": np.array(2.0)}
    y = intervals.completed(family, rng, ones, np.outer(ones, [-np.inf, 1.0]), *given)
    assert np.mean(y == 0) == pytest.approx(
        np.exp(-1) / family.cdf(ones, *given)[0], abs=4 * np.sqrt(0.25 / 1000)
    )
