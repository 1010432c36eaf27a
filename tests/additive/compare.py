"""Whether two sets of states have one distribution, as a z-score for each of many statistics."""

import numpy as np
from scipy.stats import rankdata

from bsmmr.kernel.constants import CORNERS, COVARIATE, EITHER, ORDER, OWNER, POSITION, SHARED, SIZE
from bsmmr.model.terms.steps import raised
from tests.additive.plain import step_penalty

LIMIT = 4.8  # one normal score in 600,000 is beyond it, and all tests together make some 3,000
BATCHES = 100


def statistics(problem, states):
    """By name, each (states,)."""
    parameters = problem.additive.parameters
    x, others = np.array([state.x for state in states]), np.array([state.others for state in states])
    found = {f"theta {i}": values for i, values in enumerate(others.T[problem.scales :])}
    found |= {f"parameter {b.start}": x[:, b.start] for b in parameters.blocks if b.scale < 0}
    for scale, name in enumerate(parameters.scale_names):
        blocks = [block for block in parameters.blocks if block.scale == scale]
        standard = np.hstack([x[:, b.span] / b.sd for b in blocks]) / np.exp(others[:, scale, None])
        found[f"scale: {name}"] = others[:, scale]
        found[f"first: {name}"] = x[:, blocks[0].start]
        found[f"squares: {name}"] = (standard**2).sum(axis=1)

    for covariate, bends in enumerate(np.array([state.bends for state in states]).swapaxes(0, 1)):
        place, change = bends[..., 0], bends[..., 1]
        found[f"bends of {covariate}"] = (change != 0).sum(axis=1)
        found[f"changes at bends of {covariate}"] = change.sum(axis=1)
        found[f"sizes of bends of {covariate}"] = np.abs(change).sum(axis=1)
        found[f"places of bends of {covariate}"] = ((place - 0.5) * (change != 0)).sum(axis=1)
    for covariate, field in enumerate(np.array([state.offsets for state in states], float).swapaxes(0, 1)):
        standard = field[:, :-1] / np.exp(field[:, -1:])
        found[f"scale: offsets of {covariate}"] = field[:, -1]
        found[f"first: offsets of {covariate}"] = field[:, 0]
        found[f"squares: offsets of {covariate}"] = (standard**2).sum(axis=1)
        found[f"gap: offsets of {covariate}"] = standard[:, 0] - standard[:, 1]

    steps = np.vstack([state.steps for state in states])
    state_of = np.repeat(np.arange(len(states)), [len(state.steps) for state in states])
    shared, order = steps[:, OWNER] == SHARED, steps[:, ORDER]
    sums = {
        "steps": np.ones(len(steps)),
        "shared steps": shared,
        "own steps": ~shared,
        "steps of region 1": steps[:, OWNER] == 1,
        "shared sizes": steps[:, SIZE] * shared,
        "own sizes": steps[:, SIZE] * ~shared,
        "sizes past the limit": steps[:, SIZE] >= problem.scaling.mark_range,
        "steps with too few rows on a side": _cramped(problem, steps),
        "log sizes": np.log(steps[:, SIZE]),
        "steps with either edge": steps[:, EITHER],
        "further corners": steps[:, CORNERS] - 1,
        "steps in the first covariate": steps[:, COVARIATE] == 0,
        "positions": steps[:, POSITION] - 0.5,
        "outer positions": np.abs(steps[:, POSITION] - 0.5) - 0.25,
        "second positions": (steps[:, POSITION + 1] - 0.5) * (order > 1),
        **{f"steps of order {k}": order == k for k in range(1, 5)},
    }
    found |= {name: np.bincount(state_of, values, len(states)) for name, values in sums.items()}
    return found | {"discrepancy": np.array([step_penalty(problem, state.steps) for state in states])}


def _cramped(problem, steps):
    """The prior has none."""
    owned = (steps[:, OWNER, None] == SHARED) | (steps[:, OWNER, None] == problem.dataset.region)
    above = (raised(steps, problem.position) & owned).sum(axis=1)
    return (above == 0) | (above == owned.sum(axis=1))


def _ranks(first, second):
    """Each statistic's ranks in both sets together, which tame its tails, and their absolute values."""
    for name in first:
        both = np.append(first[name], second[name])
        assert np.isfinite(both).all(), name
        ranks = rankdata(both) / len(both) - 0.5
        if np.ptp(ranks):
            yield name, *np.split(ranks, [len(first[name])])
            yield f"spread of {name}", *np.split(np.abs(ranks), [len(first[name])])


def paired_scores(before, after):
    """For independent pairs of states."""
    changes = {name: two - one for name, one, two in _ranks(before, after)}
    return {name: d.sum() / np.sqrt(d @ d) for name, d in changes.items() if d.any()}


def chain_scores(independent, chain):
    """For independent draws and one chain, whose error comes from batch means."""
    scores = {}
    for name, one, two in _ranks(independent, chain):
        variance = one.var() / len(one) + two.reshape(BATCHES, -1).mean(axis=1).var(ddof=1) / BATCHES
        scores[name] = (two.mean() - one.mean()) / np.sqrt(variance + 1e-12)
    return scores


def failures(scores):
    worst = max(scores, key=lambda name: abs(scores[name]))
    print(f"The largest of {len(scores)} scores is {scores[worst]:.1f}, of {worst}.")
    return {name: round(float(score), 1) for name, score in scores.items() if not abs(score) < LIMIT}
