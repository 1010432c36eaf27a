from dataclasses import replace

import numpy as np
import pytest

from bsmmr.errors import InputError
from bsmmr.model.scaling import fit_scaling
from bsmmr.model.settings import ModelSettings, SamplerSettings
from bsmmr.sampling.omega import omega_matters
from bsmmr.sampling.paper.chain import Chain
from bsmmr.sampling.paper.draws import Draws
from bsmmr.sampling.paper.posterior import LayersPosterior
from bsmmr.sampling.paper.schedule import final_schedules
from bsmmr.sampling.schedule import Schedule
from tests.paper import twin
from tests.paper.test_caches import simulated


def new_chain(family="gaussian", seed=(1,), terms=1):
    data, model = simulated(1, 2, family, terms=terms), twin.paper()
    return Chain(data, fit_scaling(data, model), model, 2.0, Schedule(1003, 3000, 10), seed)


def finished(chain):
    chain.run()
    return chain.draws()


@pytest.mark.parametrize(("family", "terms"), [("gaussian", 1), ("binomial", 0), ("negative-binomial", 1)])
def test_a_run_split_and_restored_anywhere_equals_an_unsplit_one(family, terms):
    whole, chain = finished(new_chain(family, terms=terms)), new_chain(family, terms=terms)
    for stop in (1, 300, 357, 357, 2016, 2017, 3000, 3010, 3555, 4003):
        chain.run_to(stop)
        assert chain.iteration == stop
        snapshot, chain = chain.snapshot(), new_chain(family, terms=terms)
        chain.restore(snapshot)
    assert chain.done and len(whole) == 100
    np.testing.assert_equal(chain.draws().to_arrays(), whole.to_arrays())


def test_a_large_map_shares_out_its_proposals_evenly_however_the_run_is_split():
    data, model = twin.no_rows(101, 1, pairs=[(k, k + 1) for k in range(100)]), twin.paper()
    arguments = data, twin.plain_scaling(data, 3.0), model, 1.0, Schedule(200, 50, 10), (1,)
    whole, split = Chain(*arguments), Chain(*arguments)
    turns = whole.problem.plan.turns
    assert len(turns) > 1 and (np.bincount(turns.ravel())[:101] == len(turns)).all()
    for stop in (3, 21, 77):
        split.run_to(stop)
    np.testing.assert_equal(finished(split).to_arrays(), finished(whole).to_arrays())


def test_seeds_that_differ_by_a_zero_give_different_chains():
    first, second = (finished(new_chain(seed=seed)) for seed in ((1,), (1, 0)))
    assert (first.log_likelihood != second.log_likelihood).all()


def test_a_snapshot_of_another_problem_is_refused():
    with pytest.raises(ValueError, match="not of this chain"):
        new_chain().restore(new_chain(terms=2).snapshot())


def test_adaptation_ends_with_burn_in():
    chain = new_chain()
    chain.run_to(3001)
    before = chain.snapshot()
    chain.run()
    assert (before["width"] != new_chain().snapshot()["width"]).any()
    np.testing.assert_array_equal(chain.snapshot()["width"], before["width"])


def test_the_cap_is_kept_and_reported():
    fit = twin.sample(simulated(1, 2, "gaussian"), twin.paper(max_points=2), 0.0, 2000)
    assert fit.point_counts.max() == 2 and fit.draws.capped[0] > 0


def test_joined_thinned_and_stored_draws_give_the_same_values():
    data, model = simulated(1, 2, "gaussian"), twin.paper()
    parts = [twin.sample(data, model, 1.0, 2000, draws=10, seed=seed) for seed in (1, 2)]
    joined = replace(parts[0], draws=Draws.join([part.draws for part in parts]))
    values = joined.expected(1, data.x)
    np.testing.assert_array_equal(values[10:], parts[1].expected(1, data.x))
    np.testing.assert_array_equal(joined.thinned(4).expected(1, data.x), values[[0, 9, 10, 19]])
    meta, arrays = joined.to_arrays()
    np.testing.assert_array_equal(LayersPosterior.from_arrays(data, meta, arrays).expected(1, data.x), values)
    for name in ("marks", "baseline", "counts"):
        with pytest.raises(ValueError, match="draws"):
            LayersPosterior.from_arrays(data, meta, arrays | {name: arrays[name][..., :-1]})


def test_scores_count_repeated_rows():
    data = simulated(3, 1, "poisson")
    fit = twin.sample(data, twin.paper(), 1.0, 2000)
    rows = np.repeat(np.arange(30), 2)
    one_by_one = np.sum([fit.score(data.take(np.array([row]))) for row in rows], axis=0)
    assert fit.score(data.take(rows)) == pytest.approx(tuple(one_by_one))
    assert fit.score(data.take(rows[:0])) == (0.0, 0.0, 0.0)


def test_too_many_stored_draws_are_refused():
    sampler = SamplerSettings(iterations=10**7, thin=1)
    with pytest.raises(InputError, match=r"sampler\.thin"):
        final_schedules(simulated(1, 2, "gaussian"), twin.paper(), sampler)


def test_too_many_covariates_are_refused_with_a_way_out():
    with pytest.raises(InputError, match=r"at most 5 monotone covariates, and there are 6.*model=default"):
        twin.sample(simulated(1, 6, "gaussian"), twin.paper(), 0.0, 200)


def test_omega_matters_only_with_a_link_to_some_rows():
    data, model = simulated(1, 2, "gaussian"), twin.paper()
    assert omega_matters(data, model)
    assert not omega_matters(data.take(data.region == 4), model)
    assert not omega_matters(data, twin.paper(p=0))


@pytest.mark.parametrize(
    "values", [{"eta": 1}, {"q": -1}, {"p": np.nan}, {"levels": [2, 1]}, {"domain": "all"}, {"max_points": 0}]
)
def test_impossible_settings_are_named(values):
    with pytest.raises(InputError, match=f"model.{next(iter(values))}"):
        ModelSettings(**values)
