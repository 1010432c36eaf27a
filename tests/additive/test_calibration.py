"""With rows simulated from the model, every move keeps the posterior, and a wrong ratio does not."""

import functools
import inspect
from dataclasses import replace

import numba
import numpy as np
import pytest

from bsmmr.families import FAMILIES
from bsmmr.kernel.additive import bend_moves, form_moves, owner_moves, size_moves
from bsmmr.kernel.additive import offsets as offset_moves
from bsmmr.kernel.additive.state import accepts
from bsmmr.kernel.constants import JOIN, MOVES, PART
from bsmmr.kernel.jit import _OPTIONS, Sealed, routine
from bsmmr.model.terms import baselines, linear
from bsmmr.sampling.additive import arrays, cells
from bsmmr.sampling.additive import sampler as sampling
from tests.additive.calibration import (
    Replicates,
    bends,
    cycles,
    followed_sizes,
    forms,
    local_sizes,
    offsets,
    owners,
    trajectories,
)
from tests.additive.compare import failures, paired_scores
from tests.additive.problems import problem, states_of, with_arms

STEP_MOVES = {
    trajectories: ("gradient",),
    followed_sizes: ("birth", "death"),
    local_sizes: ("birth", "death", "resize"),
    forms: ("split", "merge", "walk", "corner", "subset", "part", "join"),
    owners: ("owner",),
    offsets: ("offset", "rescale", "slide"),
    bends: ("bend", "straighten", "bend walk"),
}


@pytest.fixture(autouse=True, scope="module")
def sharper_tests():
    """More steps and bends, and a predictor near zero, where one metric serves."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrays, "STEP_ODDS", 1.3)
        patch.setattr(cells, "WORTH", 0.02)  # so that a few rows put a price on a step
        patch.setattr(arrays, "FEWEST_ROWS", 1)
        patch.setattr(sampling, "MOST_SIZES", 3)  # so that a trajectory must often choose among the steps
        patch.setattr(sampling, "BEND_ODDS", 0.6)
        patch.setattr(baselines, "INTERCEPT_SD", 0.5)
        patch.setattr(linear, "COEFFICIENT_SD", 0.3)
        yield


@functools.cache
def stepped(number, surcharge=0.0):
    case = problem("binomial", rows=24, covariates=3, omega=0.6, size=10.0, max_points=6, levels=[0, 1.5])
    return Replicates(replace(case, surcharge=surcharge), number)


def test_every_move_is_covered():
    assert set().union(*STEP_MOVES.values()) == set(MOVES)


@pytest.mark.parametrize("number", [3000, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("moves", STEP_MOVES)
def test_each_kind_of_move_alone(moves, number):
    """Births from the prior would hide the faults of the other moves."""
    sampler = stepped(number).sampler()
    assert not failures(stepped(number).scores(sampler, moves))
    accepted = dict(zip(MOVES, sampler.state.tally[1].tolist(), strict=True))
    assert min(accepted[move] for move in STEP_MOVES[moves]) > number / 4


@pytest.mark.parametrize(
    ("family", "number"),
    [
        *((name, 300) for name in ("gaussian", "negative-binomial", "gamma")),
        *(pytest.param(name, 1200, marks=pytest.mark.slow) for name in FAMILIES),
    ],
)
def test_whole_cycles_with_every_term(family, number):
    case = problem(family, pairs=[(0, 1)], context=True, omega=1.0, eta=3.0, max_points=3)
    replicates = Replicates(case, number)
    before, after = replicates.before, replicates.moved(replicates.sampler(), cycles)
    assert not failures(paired_scores(before, after))
    watched = [name for name in before if name.startswith(("theta", "scale"))]
    for name in watched:  # a sampler that stood still would pass too
        assert np.mean(before[name] != after[name]) > 0.6, name


def coarsened(family, number, shift=0.0):
    """Each row has two cuts of its own. It is exact, or hidden below the first, above the last, or always."""
    case = problem(family, rows=24, eta=3.0, max_points=3)
    traits, data, kind = FAMILIES[family], case.dataset, np.arange(24) % 4
    first, last = np.sort(
        np.random.default_rng(0).choice(data.y[data.y < traits.highest(data.size)], (2, 24)), axis=0
    )
    first = np.maximum(first, traits.lowest + 0.1 * (not traits.whole))
    last = np.maximum(first, last)

    def coarsen(y):
        low = np.select([y <= first, y <= last], [-np.inf, first + traits.whole], last + traits.whole)
        high = np.select([y <= first, y <= last], [first, last], np.inf)
        hidden = np.choose(kind, [False, y <= first, y > last, True])
        return np.where(hidden[:, None], np.column_stack([low, high]) + shift, y[:, None])

    return Replicates(replace(case, dataset=replace(data, bounds=coarsen(data.y))), number, coarsen)


@pytest.mark.parametrize(
    ("family", "number"),
    [("weibull", 300), *(pytest.param(name, 1200, marks=pytest.mark.slow) for name in FAMILIES)],
)
def test_whole_cycles_with_intervals(family, number):
    replicates = coarsened(family, number)
    before, after = replicates.before, replicates.moved(replicates.sampler(), cycles)
    assert not failures(paired_scores(before, after))
    for name in (name for name in before if name.startswith(("theta", "scale"))):
        assert np.mean(before[name] != after[name]) > 0.6, name


@pytest.mark.slow
def test_limits_that_are_off_by_one_count_are_found():
    replicates = coarsened("poisson", 1200, shift=1.0)
    assert failures(replicates.scores(replicates.sampler(), cycles))


@functools.cache
def armed(number):
    return Replicates(with_arms("binomial", regions=2, plain=1, eta=3.0, max_points=3), number)


@pytest.mark.parametrize("number", [300, pytest.param(3000, marks=pytest.mark.slow)])
def test_whole_cycles_with_turns_lags_modifiers_an_offset_and_missing_cells(number):
    before, after = armed(number).before, armed(number).moved(armed(number).sampler(), cycles)
    assert not failures(paired_scores(before, after))
    for name in (name for name in before if name.startswith("scale")):
        assert np.mean(before[name] != after[name]) > 0.6, name


def lags_reversed(arms, linear):
    arms.basis[:] *= -1


def modifiers_doubled(arms, linear):
    arms.design[:] *= 2


def offset_negated(arms, linear):
    linear.known[:] *= -1


@pytest.mark.slow
@pytest.mark.parametrize("fault", [lags_reversed, modifiers_doubled, offset_negated])
def test_a_wrong_predictor_is_found(fault):
    sampler = armed(3000).sampler()
    fault(sampler.target.terms.arms, sampler.target.terms.linear)
    assert failures(armed(3000).scores(sampler, cycles))


def odds_too_high(sampler):
    steps = sampler.state.steps
    sampler.state = replace(sampler.state, steps=replace(steps, log_odds=steps.log_odds + 0.4))


def omega_too_high(sampler):
    sampler.state.steps.neighbours.weight[:] *= 5


def higher_ceiling(sampler):
    steps = sampler.state.steps
    sampler.state = replace(sampler.state, steps=replace(steps, largest=2 * steps.largest))


def any_rows(sampler):
    sampler.state.steps.rows_in[:] = 0, np.inf


def even_orders(sampler):
    sampler.state.steps.order_share[:] = 1 / len(sampler.state.steps.order_share)


def more_bends(sampler):
    sampler.bend_log_odds += 0.4


def wider_offsets(sampler):
    sampler.offsets = replace(sampler.offsets, scale_sd=2 * sampler.offsets.scale_sd)


def looser_offsets(sampler):
    sampler.offsets.weight[:] /= 2


def lighter_tails(sampler):
    prior = sampler.target.prior
    sampler.target = replace(sampler.target, prior=replace(prior, power=1.2 * prior.power))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "moves"),
    [
        (odds_too_high, followed_sizes),
        (odds_too_high, forms),
        (omega_too_high, local_sizes),
        (omega_too_high, trajectories),
        (higher_ceiling, trajectories),
        (any_rows, followed_sizes),
        (even_orders, forms),
        (more_bends, bends),
        (wider_offsets, offsets),
        (looser_offsets, offsets),
        (lighter_tails, trajectories),
    ],
)
def test_a_wrong_prior_is_found(fault, moves):
    sampler = stepped(3000).sampler()
    fault(sampler)
    assert failures(stepped(3000).scores(sampler, moves))


def test_a_wrong_jacobian_of_the_gradient_move_is_found():
    """As if the baselines did not sum to zero."""
    sampler = stepped(3000).sampler()
    prior = sampler.target.prior
    prior.rank[prior.scale == sampler.additive.baselines.scale] += 1
    scores = stepped(3000).scores(sampler, lambda sampler, _: sampler.trajectory(0.15, 2.0))
    assert "scale: baseline_sd" in failures(scores)


def many_births(sampler, rng, move=size_moves.change_sizes):
    for _ in range(8):
        followed_sizes(sampler, rng, move)


def test_births_that_are_often_given_up_keep_the_posterior():
    sampler = stepped(3000, 2.0).sampler()
    assert not failures(stepped(3000, 2.0).scores(sampler, many_births))
    proposed, accepted = sampler.state.tally[:, MOVES.index("birth")]
    assert 1000 < accepted < proposed < 3000 * 64 / 2  # 64 births are begun in each replicate


@pytest.mark.slow
def test_a_ratio_that_forgets_them_is_found():
    sampler = stepped(3000, 2.0).sampler()
    sampler.state = replace(sampler.state, capped=np.array([0, -2]))
    moves = functools.partial(many_births, move=biased(size_moves, "change_sizes"))
    assert failures(stepped(3000, 2.0).scores(sampler, moves))


@pytest.mark.parametrize("number", [2000, pytest.param(20_000, marks=pytest.mark.slow)])
def test_second_tries_keep_the_posterior(number):
    sampler, errors = stepped(number).sampler(), []

    def moves(sampler, rng):
        errors.extend(sampler.trajectory(0.45, 1.5) for _ in range(8))

    assert not failures(stepped(number).scores(sampler, moves))
    by_first_tries = np.exp(-np.maximum(errors, 0)).sum()
    assert sampler.state.tally[1, 0] > by_first_tries + len(errors) / 10


@routine
def biased_accepts(state, move, log_ratio):
    bias = 1.0 if move == state.capped[1] else 0.0
    # A parting that fits the rows has a ratio far above 1, so a fault in its formula acts through the join.
    return accepts(state, move, log_ratio + (-1.0 if move == JOIN and state.capped[1] == PART else bias))


@functools.cache
def biased(module, name):
    """A copy of the moves, in which the move `state.capped[1]` has e times its ratio.

    If that is -1, the ratio takes the place of a birth for uniform; if -2, it forgets the births given up.
    """
    source = inspect.getsource(module).replace("@entry", "@uncached").replace(" accepts(", " biased_accepts(")
    source = source.replace("- log_place_proposal", "- log_place_proposal * (state.capped[1] != -1)")
    source = source.replace("- log_chance", "- log_chance * (state.capped[1] != -2)")
    space = {
        "__name__": __name__,
        "uncached": numba.njit(pipeline_class=Sealed, **_OPTIONS),
        "biased_accepts": biased_accepts,
    }
    exec(source, space)
    return space[name]


@pytest.mark.slow
@pytest.mark.parametrize("move", [*MOVES[1:], "place"])
def test_a_wrong_ratio_in_any_one_move_is_found(move):
    if move in STEP_MOVES[forms]:
        moves = functools.partial(forms, move=biased(form_moves, "change_forms"))
    elif move in STEP_MOVES[owners]:
        moves = functools.partial(owners, move=biased(owner_moves, "change_owner"))
    elif move in STEP_MOVES[offsets]:
        moves = functools.partial(offsets, move=biased(offset_moves, "change_offsets"))
    elif move in STEP_MOVES[bends]:
        moves = functools.partial(bends, move=biased(bend_moves, "change_bends"))
    else:
        kind = local_sizes if move == "resize" else followed_sizes
        moves = functools.partial(kind, move=biased(size_moves, "change_sizes"))
    sampler = stepped(8000).sampler()
    sampler.state = replace(sampler.state, capped=np.array([0, MOVES.index(move) if move in MOVES else -1]))
    assert failures(stepped(8000).scores(sampler, moves))


@pytest.mark.slow
def test_the_truth_has_a_uniform_rank_among_the_draws_of_a_whole_chain():
    """Simulation-based calibration, from a flat start and through the adaptation.

    Ranks need nearly independent draws. Pairs and regional shapes mix too slowly for that in a short chain.
    """
    number, draws = 150, 9
    case = problem("negative-binomial", rows=15, context=True, omega=1.0, eta=3.0, max_points=3)
    replicates, kept = Replicates(case, number), []
    for seed, y in enumerate(replicates.y):
        chain = case.given(y).chain(draws, 60, each=10, seed=seed)
        chain.run()
        kept.append(states_of(chain))
    found = [replicates.statistics(list(states)) for states in zip(*kept, strict=True)]
    rng, scores = np.random.default_rng(2), {}
    for name, truth in replicates.before.items():
        values = np.array([each[name] for each in found])
        rank = (values < truth).sum(axis=0) + rng.random(number) * (1 + (values == truth).sum(axis=0))
        centred = rank / (draws + 1) - 0.5
        scores[name] = centred.mean() * np.sqrt(12 * number)
        scores[f"spread of {name}"] = (np.abs(centred).mean() - 0.25) * np.sqrt(48 * number)
    assert not failures(scores)
