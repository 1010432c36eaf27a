"""What users can count on from the default preset."""

from dataclasses import replace

import numpy as np
import pytest

from bsmmr.errors import InputError
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper.cells import merge_rows
from bsmmr.sampling.paper.layout import Layout
from tests.kernel import twin

MODEL = ModelSettings()
WHERE = np.random.default_rng(9).uniform(0.05, 0.95, (300, 2))


def ramp(x):
    return x[:, 0] * x[:, -1] + (x.mean(axis=1) > 0.55)


def simulated(rows, covariates=2, truth=ramp, noise=0.1, **options):
    rng, region = np.random.default_rng(4), np.repeat(np.arange(len(rows)), rows)
    x = rng.random((len(region), covariates))
    y = truth(x) + noise * rng.normal(size=len(x))
    return twin.dataset(region, x, y, regions=len(rows), **options)


def error(fit, region, truth=ramp):
    return np.abs(fit.expected(region, WHERE).mean(axis=0) - truth(WHERE)).mean()


def test_units_change_predictions_only_accordingly():
    data = simulated([80, 40], pairs=[(0, 1)], z=np.random.default_rng(1).normal(size=(120, 1)))
    factor, origin = np.array([1e4, -0.003]), np.array([-7.0, 273.15])
    columns = replace(data.columns, increasing=("x0",), decreasing=("x1",))
    other = replace(data, columns=columns, x=data.x * factor + origin, y=1e6 + 250 * data.y, z=3 * data.z + 9)
    first, second = (twin.sample(each, MODEL, 5.0, 5000) for each in (data, other))
    rescaled = (second.expected(1, other.x, other.z) - 1e6) / 250
    np.testing.assert_allclose(rescaled, first.expected(1, data.x, data.z), atol=1e-5)
    np.testing.assert_allclose(second.noise_sd / 250, first.noise_sd, rtol=1e-5)


def test_a_small_region_borrows_from_a_large_one():
    data = simulated([1000, 60], pairs=[(0, 1)])
    alone = twin.dataset(np.zeros(60), data.x[1000:], data.y[1000:])
    together = twin.sample(data, MODEL, 1000.0, 60_000)
    assert error(together, 1) < 0.65 * error(twin.sample(alone, MODEL, 0.0, 60_000), 0)


def test_a_region_can_do_without_the_shared_surface():
    data = simulated([1000, 100], truth=lambda x: 2 * x[:, 0], pairs=[(0, 1)])
    data.y[1000:] += 2 * (data.x[1000:, 1] - data.x[1000:, 0])
    assert error(twin.sample(data, MODEL, 0.0, 60_000), 1, lambda x: 2 * x[:, 1]) < 0.05


def test_regions_with_no_rows_one_row_or_no_neighbours_get_honest_bands():
    fit = twin.sample(simulated([300, 0, 1, 300, 0, 1], pairs=[(0, 1), (1, 3), (2, 3)]), MODEL, 10.0, 40_000)
    low, high = np.quantile([fit.expected(region, WHERE) for region in range(6)], [0.05, 0.95], axis=1)
    width, covered = (high - low).mean(axis=1), ((low <= ramp(WHERE)) & (ramp(WHERE) <= high)).mean(axis=1)
    for region in (1, 2, 4, 5):
        assert covered[region] > 0.85 and width[0] < width[region] < 2 and error(fit, region) < 0.2


@pytest.mark.parametrize("covariates", [1, 2, 3, 4, 5])
def test_no_runaway_and_no_spike_at_the_corners(covariates):
    data = simulated([200], covariates, truth=lambda x: x.mean(axis=1))
    fit = twin.sample(data, MODEL, 0.0, 100_000)
    low, high = fit.expected(0, np.array([[0.0], [1.0]]).repeat(covariates, axis=1)).mean(axis=0)
    assert fit.draws.counts.max() < MODEL.point_cap
    assert low > -0.2 and high < 1.2


def test_overdispersion_and_linear_terms_are_recovered():
    rng = np.random.default_rng(2)
    x, z, exposure = (
        rng.random((3000, 1)).round(2),
        rng.integers(2, size=(3000, 2)) * 10.0,
        rng.uniform(1, 3, 3000),
    )
    mean = exposure * np.exp(x[:, 0] + z @ [0.05, -0.03])
    y = rng.negative_binomial(2, 2 / (2 + mean))
    data = twin.dataset(np.zeros(3000), x, y, family="negative-binomial", size=exposure, z=z)
    parameters = twin.sample(data, MODEL, 0.0, 30_000).parameters()
    for name, truth in (("dispersion", 2.0), ("coefficient", np.array([0.05, -0.03]))):
        draws = parameters[name]
        assert (np.abs(draws.mean(axis=0) - truth) < 4 * draws.std(axis=0)).all()
        assert (draws.std(axis=0) < 0.2 * np.abs(truth)).all()


@pytest.mark.parametrize(("family", "value"), [("gaussian", 3.0), ("poisson", 0.0), ("binomial", 1.0)])
def test_a_constant_response_is_fitted(family, value):
    data = replace(simulated([40, 40], pairs=[(0, 1)], family=family), y=np.full(80, value))
    assert twin.sample(data, MODEL, 1.0, 5000).expected(0, WHERE).mean() == pytest.approx(value, abs=0.05)


def test_the_rank_like_scale_spreads_a_skewed_covariate_and_gives_ties_no_room():
    values = np.append(np.zeros(5000), np.random.default_rng(0).lognormal(0, 2, 1000))
    data = twin.dataset(np.zeros(6000), values[:, None], values)
    scaling = fit_scaling(data, MODEL)
    unit = scaling.to_unit(data.x)
    assert (unit[:5000] == 0).all() and 0.35 < np.median(unit[5000:]) < 0.5
    np.testing.assert_allclose(scaling.from_unit(unit), data.x, rtol=1e-3, atol=1e-4)
    with pytest.raises(InputError, match="x0 has the same value"):
        fit_scaling(data.take(np.arange(10)), MODEL)


def test_only_the_default_bins_and_only_crowded_regions():
    data = simulated([40_000, 500])
    for model, binned in ((MODEL, True), (ModelSettings(preset="paper"), False)):
        cells = merge_rows(data, fit_scaling(data, model), Layout.of(data, model), 0.0, 1.0).cells
        large, small = np.diff(cells.start)
        assert (large <= 129**2) == binned and small == 500 and cells.weight.sum() == 40_500


def test_the_low_end_of_steep_counts_is_reached():
    rng = np.random.default_rng(0)
    x = rng.random((600, 2))
    y = rng.poisson(np.exp(6 * x[:, 0] - 1))
    data = twin.dataset(np.arange(600) % 3, x, y, pairs=[(0, 1), (1, 2)], family="poisson")
    low, high = np.quantile(
        twin.sample(data, MODEL, 10.0, 20_000).expected(0, np.zeros((1, 2))), [0.01, 0.99]
    )
    assert low < np.exp(-1) < high < 1
