"""The compiled likelihoods, against finite differences, the plain densities and the priors' draws."""

import numpy as np
import pytest
from scipy import special

from bsmmr.families import FAMILIES
from bsmmr.kernel.families import functions
from bsmmr.kernel.jit import numba
from tests.families.compiled import log_posterior, merge
from tests.families.priors import draw_theta, simulate

REGIONS, SITES = 4, 12  # the third region has no rows
every_family = pytest.mark.parametrize("name", FAMILIES)


class Case:
    def __init__(self, name, rows=600, seed=1):
        self.family = family = FAMILIES[name]
        self.rng = rng = np.random.default_rng(seed)
        self.region, self.site = rng.choice([0, 1, 3], rows), rng.integers(SITES, size=rows)
        self.size = rng.choice([1.0, 3.0, 40.0], rows) if family.size_role else np.ones(rows)
        self.weight = rng.choice([0.5, 2.0, 7.0], rows) if family.takes_weight else np.ones(rows)
        self.centre, self.spread = -0.4, 3.0 if family.link.name == "identity" else 1.0
        self.h, self.theta = self.state()
        self.y = self.simulate()

    def state(self):
        theta = self.family.first_theta(REGIONS)
        return self.rng.normal(size=SITES), theta + self.rng.normal(0, 0.5, len(theta))

    def simulate(self):
        rows = (self.region, self.h[self.site], self.size, self.weight, self.centre, self.spread)
        return simulate(self.family.name, self.rng, self.theta, *rows)

    def merged(self, rows=slice(None), **noise):
        columns = (column[rows] for column in (self.y, self.size, self.weight, self.region, self.site))
        return merge(self.family, *columns, REGIONS, self.centre, self.spread, **noise)

    def plain(self, h, theta):
        h = h[self.site]
        noise = self.family.noise(theta, self.region, h, self.spread)
        rate = self.family.link.inverse(self.centre + self.spread * h)
        return self.family.log_density(self.y, rate, self.size, self.weight, noise).sum()

    def prior(self, theta, **noise):
        empty = self.merged(slice(0), **noise)[0]
        if self.family.link.name == "identity":
            empty.constants[2] = np.median(self.weight)
        return log_posterior(self.family, empty, np.zeros(0), theta)


def differences(function, at, step=1e-5):
    return np.array([(function(at + d) - function(at - d)) / (2 * step) for d in step * np.eye(len(at))])


def test_special_functions_match_scipy():
    values = numba.njit(lambda x, k: (functions.log(x), *functions.log_gamma(x), *functions.log_rising(x, k)))
    for x in np.geomspace(1e-8, 1e14, 200):
        steps = x + np.arange(5)
        expected = np.log(x), special.gammaln(x), special.digamma(x), np.log(steps).sum(), (1 / steps).sum()
        found = values(x, 5.0)
        assert found[:4] == pytest.approx(expected[:4], rel=1e-10, abs=1e-10)
        assert found[4] == pytest.approx(expected[4], rel=1e-9, abs=0)


@every_family
@pytest.mark.parametrize("rows", [20, 2000])
def test_gradients_match_finite_differences(name, rows):
    case = Case(name, rows)
    observed, first = case.merged()
    h, theta = case.state()
    site = case.site[first]
    _, slope, theta_slope = log_posterior(case.family, observed, h[site], theta)
    by_h = differences(lambda h: log_posterior(case.family, observed, h[site], theta)[0], h)
    by_theta = differences(lambda theta: log_posterior(case.family, observed, h[site], theta)[0], theta)
    assert np.bincount(site, slope, SITES) == pytest.approx(by_h, rel=1e-6, abs=1e-4)
    assert theta_slope == pytest.approx(by_theta, rel=1e-6, abs=1e-4)


@every_family
@pytest.mark.parametrize("rows", [20, 2000])
def test_cells_lose_nothing_of_the_rows_density(name, rows):
    case = Case(name, rows)
    observed, first = case.merged()
    gaps = []
    for _ in range(8):
        h, theta = case.state()
        # A negative Pareto shape rules rows out, and a steep Weibull's log density passes 1e15.
        theta = {"pareto": 2 * np.abs(theta), "weibull": theta}.get(name, 2 * theta)
        compiled = log_posterior(case.family, observed, h[case.site[first]], theta)[0]
        gaps.append(compiled - case.prior(theta)[0] - case.plain(h, theta))
    assert np.ptp(gaps) < 1e-6 * rows


@pytest.mark.parametrize("rows", [30, 1500])
def test_the_tweedie_series_at_extreme_powers_and_dispersions(rows):
    case, gaps = Case("tweedie", rows), []
    observed, first = case.merged()
    for theta in np.array([[0, 0], [-5, 0], [-3, 5], [-3, -6], [5, 0], [5, 5], [5, -6], [0, -11]], float):
        compiled = log_posterior(case.family, observed, case.h[case.site[first]], theta)[0]
        gaps.append(compiled - case.prior(theta)[0] - case.plain(case.h, theta))
    assert np.ptp(gaps) < 2e-6 * rows


@pytest.mark.parametrize(
    ("name", "noise"),
    [(name, {}) for name, family in FAMILIES.items() if family.shared_parameters]
    + [("gaussian", {"noise_shape": 3.0}), ("gaussian", {"noise_shape": 3.0, "noise_scale": 18.0})],
)
def test_the_prior_is_the_one_drawn_from(name, noise):
    """Under a density, its score has mean 0 and covariance -1 with its own argument."""
    case = Case(name)
    scaled = {key: value / case.spread**2 if key == "noise_scale" else value for key, value in noise.items()}
    theta = np.array([draw_theta(name, case.rng, REGIONS, case.weight, **scaled) for _ in range(1500)])
    score = np.array([case.prior(each, **noise)[2] for each in theta])
    for values in (score, score * (theta - theta.mean(axis=0)) + 1, score.sum(axis=1)):
        assert (np.abs(values.mean(axis=0)) < 4 * values.std(axis=0) / np.sqrt(len(theta))).all()


@every_family
def test_information_is_the_variance_of_the_slope(name):
    case, ratios = Case(name, 1500), []
    for _ in range(60):
        case.y = case.simulate()
        observed, first = case.merged()
        h = case.h[case.site[first]]
        slope = log_posterior(case.family, observed, h, case.theta)[1]
        information = case.family.information(observed, h, case.theta)
        ratios += list(np.bincount(case.site[first], slope) ** 2 / np.bincount(case.site[first], information))
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)


@every_family
@pytest.mark.parametrize("far", [-800.0, 800.0, np.nan])
def test_a_wild_trajectory_is_not_rewarded(name, far):
    case = Case(name)
    observed, first = case.merged()
    h = case.h[case.site[first]]
    best = log_posterior(case.family, observed, h, case.theta)[0]
    for shift in np.eye(len(case.theta)):
        assert not log_posterior(case.family, observed, h, np.where(shift, far, case.theta))[0] > best
    assert not log_posterior(case.family, observed, h + far, case.theta)[0] > best


@every_family
def test_a_row_with_a_power_counts_as_so_many_rows(name):
    case = Case(name, 60)
    case.weight[:], power = 1.0, case.rng.integers(4, size=60)
    (powered, first), (written, again) = (
        case.merged(power=1.0 * power),
        case.merged(np.repeat(np.arange(60), power)),
    )
    h, theta = case.state()
    found = log_posterior(case.family, powered, h[case.site[first]], theta)
    site = np.repeat(case.site, power)[again]
    expected = log_posterior(case.family, written, h[site], theta)
    assert found[0] == pytest.approx(expected[0]) and found[2] == pytest.approx(expected[2])
    assert np.bincount(case.site[first], found[1], SITES) == pytest.approx(
        np.bincount(site, expected[1], SITES)
    )


@pytest.mark.parametrize(
    "name", [name for name in FAMILIES if name.startswith(("zero", "ord", "wei", "par"))]
)
def test_the_score_of_a_row_is_the_slope_of_its_cell(name):
    case = Case(name)
    (observed, first), family, h = case.merged(), case.family, case.h[case.site]
    given = family.link.inverse(case.centre + h), case.size, case.weight, family.noise(case.theta, 0, h, 1.0)
    slope = log_posterior(family, observed, h[first], case.theta)[1]
    score = family.score(case.y, *given)[0]
    assert np.bincount(case.site, score) == pytest.approx(np.bincount(case.site[first], slope))
