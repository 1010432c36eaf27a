"""Fits through the public interface that must give the right shape or number."""

import itertools

import numpy as np
import pandas as pd
import pytest

import bsmmr
from bsmmr.families import FAMILIES
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.prepare import prepare
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.terms.base import Rows
from tests.additive.problems import Problem, problem
from tests.additive.test_density import CASES, visited
from tests.analysis.planted import HARD, SHORT, covered, fit_of


def table(rows, covariates, truth, noise=0.3, regions="ab", seed=0):
    """`truth` is a function of the covariates, (covariates, rows), and the index of each row's region."""
    rng = np.random.default_rng(seed)
    x, region = rng.random((covariates, rows)), np.arange(rows) % len(regions)
    frame = pd.DataFrame(x.T, columns=names(covariates)).assign(region=np.array(list(regions))[region])
    return frame.assign(truth=truth(x, region), y=rng.normal(truth(x, region), noise))


def names(covariates):
    return [f"x{j}" for j in range(covariates)]


@pytest.mark.parametrize("name", [name for name in CASES if name not in FAMILIES])
def test_every_state_that_the_prior_allows_is_monotone(name):
    case, rng = problem(**CASES[name]), np.random.default_rng(0)
    states = visited(case, 30)[1]
    for state in states[::2]:
        state.x[:] *= 4  # waves that outweigh the curves, and regions far apart
    sample, covariates = case.sample(states), case.dataset.x.shape[1]
    low = rng.uniform(-0.25, 1.25, (400, covariates))
    high = low + rng.choice([0.003, 0.03, 0.3], (400, 1)) * np.eye(covariates)[np.arange(400) % covariates]
    for region in [None, *range(case.regions)]:
        below, above = (
            sum(term.effect(sample, region, Rows(position)) for term in case.additive.shaped)
            for position in (low, high)
        )
        assert (above - below).min() > -1e-9


def test_every_draw_is_monotone_where_the_rows_are_not_and_beyond_them():
    def truth(x, region):
        return (2 + region) * x[0] * (1 - x[1]) + np.sin(9 * x[0]) / 2 + (x[2] > 0.5) * (region - 1)

    frame = table(600, 3, truth, regions="abc")
    fit, rng = fit_of(frame, increasing=["x0", "x2"], decreasing="x1", omega=0.1), np.random.default_rng(1)
    assert fit._posterior.additive.layout.pairs and fit._posterior.draws.steps.size
    low = pd.DataFrame(rng.uniform(-1, 2, (1500, 3)), columns=names(3)).assign(region=list("abc") * 500)
    for name, sign in zip(names(3), (1, -1, 1), strict=True):
        high = low.assign(**{name: low[name] + sign * rng.choice([0.01, 0.2, 5.0], len(low))})
        rise = fit.draws(high) - fit.draws(low)
        assert rise.min() > -1e-9 and rise.mean() > 0


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("neighbour", ["r01", "r03"])
def test_a_region_without_rows_is_predicted_inside_its_band(neighbour, seed):
    model = bsmmr.Model(response="y", region="region", increasing="x", family="poisson")
    frame, links = pd.read_csv(HARD / "empty_neighbour.csv"), [("r00", "r01"), ("r02", neighbour)]
    fit = model.fit(frame, links, omega=0.0, seed=seed, sampler=SHORT, executor="serial", progress=False)
    grid = pd.DataFrame(itertools.product(fit.regions, range(-50, 200, 10)), columns=["region", "x"])
    found = fit.predict(grid)
    assert covered(found, "prediction").all()
    middle = found[found["x"] == 50].set_index("region")["prediction"]
    assert 1 / 3 < middle["r02"] / middle["r01"] < 3


def test_a_very_large_omega_pools_two_regions_everywhere():
    def truth(x, region):
        return x.sum(axis=0) + region * (2 * x[0] * x[1] + (x[2] > 0.5) + 2 * (x.min(axis=0) > 0.6))

    frame, rng = table(600, 4, truth), np.random.default_rng(1)
    points = [*itertools.product([0, 1], repeat=4), [2] * 4, [-1] * 4, *rng.random((500, 4))]
    grid, spans = pd.DataFrame(np.array(points), columns=names(4)), {}
    for omega in (0.0, 1e9):
        fit = fit_of(frame, increasing=names(4), omega=omega)
        gap = fit.draws(grid.assign(region="b")) - fit.draws(grid.assign(region="a"))
        spans[omega] = np.ptp(gap, axis=1)  # each region keeps its baseline
    assert spans[0.0].min() > 1 and spans[1e9].max() < 0.01


def eight_matter(x, region):
    bends = x[0] ** 2 + np.sqrt(x[1]) + np.tanh(6 * x[2] - 3) / 2 + (x[3] > 0.5)
    return bends + x[4:8].sum(axis=0) + 0.5 * region


@pytest.mark.parametrize(("covariates", "rows"), [(12, 1200), pytest.param(20, 1200, marks=pytest.mark.slow)])
def test_many_covariates_of_which_some_are_idle(covariates, rows):
    fit = fit_of(table(rows, covariates, eight_matter), increasing=names(covariates))
    new = table(1000, covariates, eight_matter, seed=1)
    found = fit.predict(new, observation=True)
    error = np.sqrt(np.mean((found["prediction"] - new["truth"]) ** 2))
    rises = [
        (fit.draws(new[:20].assign(**{name: 0.95})) - fit.draws(new[:20].assign(**{name: 0.05}))).mean()
        for name in names(covariates)
    ]
    assert error < 0.15 and 0.84 <= covered(found).mean() <= 0.96
    assert min(rises[:8]) > 0.6 and max(rises[8:]) < 0.12


def test_twenty_covariates_run():
    frame, brief = table(200, 20, eight_matter), bsmmr.SamplerSettings(iterations=20, burn_in=30, chains=1)
    found = fit_of(frame, increasing=names(20), sampler=brief).predict(frame)
    assert np.corrcoef(found["prediction"], frame["truth"])[0, 1] > 0.9


def test_every_chain_finds_a_slanted_jump():
    """In a table of this size a second covariate has a price, which no step with one corner earns."""
    frame = table(1000, 2, lambda x, region: 0.5 * x.sum(axis=0) + (x.sum(axis=0) > 1), 0.05, regions="a")
    sampler = bsmmr.SamplerSettings(iterations=4000, burn_in=40_000, chains=4, thin=200)
    draws = fit_of(frame, increasing=names(2), sampler=sampler).draws(frame)
    assert np.sqrt(np.mean((draws - frame["truth"].to_numpy()) ** 2, axis=1)).max() < 0.06


def counted(frame, links, **roles):
    dataset = prepare(frame, links, Columns("y", "region", increasing=("x0",), family="poisson", **roles))
    model = bsmmr.ModelSettings()
    return Problem(dataset, fit_scaling(dataset, model), model, 0.0, (), 0.0, {})


def test_a_scale_that_falls_a_long_way_in_burn_in_is_not_left_at_zero():
    """Two thousand days have no shocks, so the scale of these starts many standard errors too high."""
    frame = table(6000, 1, lambda x, region: x[0], regions="abc").assign(day=np.arange(6000) // 3)
    frame["y"] = np.random.default_rng(0).poisson(40 * np.exp(frame["truth"]))
    case = counted(frame, [("a", "b"), ("b", "c")], time="day")
    shocks = case.additive.parameters.scale_names.index("shocks in day")
    for seed in range(3):
        chain = case.chain(40, 100, seed=seed)
        chain.run()
        assert 0.001 < np.exp(chain.draws().others[:, shocks]).max() < 0.05


def test_intervals_that_the_fit_is_sure_of_do_not_pass_for_misfit():
    """Their slopes and curvatures are mere rounding. Burn-in tempers counts by the ratio of the two."""
    frame = table(400, 1, lambda x, region: 3 + 3 * x[0])
    counts = pd.Series(np.random.default_rng(0).poisson(np.exp(frame["truth"])))
    frame["y"] = counts.astype(str).mask(counts >= 100, ">=100")
    chain = counted(frame, [("a", "b")]).chain(1, 50)
    while not chain.done:
        chain.advance(0.0)
        assert chain.sampler.power > 0.01
