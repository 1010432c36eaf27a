"""The metric, made afresh from recent states during burn-in."""

import numpy as np

from bsmmr.sampling.additive.curvature import Curvature
from bsmmr.sampling.additive.record import Kept
from bsmmr.sampling.additive.sampler import Anchors, Sampler

ANCHORS = 3
FEWEST_GRADIENTS, MOST_GRADIENTS = 10, 40


def _spaced(states: list[Kept], most: int) -> list[Kept]:
    return [states[-1 - int(i)] for i in np.linspace(0, len(states), min(most, len(states)), endpoint=False)]


def _family_precision(sampler: Sampler) -> np.ndarray:
    """Second derivatives by finite differences. Regions' own parameters all move at once."""
    theta, slope = sampler.now.q[sampler.theta], sampler.now.gradient[sampler.theta]
    shared, before, result = sampler.family.shared_parameters, slope.copy(), np.ones(len(theta))
    spans = [slice(i, i + 1) for i in range(shared)] + [slice(shared, None)] * (len(theta) > shared)
    for span in spans:
        # Alternating signs keep the pull of regions towards their common mean in view.
        nudge = 1e-4 * (-1.0) ** np.arange(len(theta[span]))
        theta[span] += nudge
        sampler.refresh()
        result[span] = (before[span] - slope[span]) / nudge
        theta[span] -= nudge
    return np.maximum(np.abs(result), 1.0)


def _anchors(sampler: Sampler, states: list[Kept]) -> tuple[Anchors, np.ndarray]:
    """A few of the states, all with the steps and factors of the last; and the mean weights of the ties."""
    chosen = _spaced(states, ANCHORS)
    information, ties = np.zeros(len(sampler.now.h)), np.zeros(len(sampler.target.prior.ties))
    for state in reversed(chosen):
        sampler.go_to(state)
        information += sampler.information() / len(chosen)
        ties += sampler.target.prior.ties / len(chosen)
    chosen = (chosen * ANCHORS)[:ANCHORS]
    x, bends = np.array([state.x for state in chosen], float), np.array([state.bends for state in chosen])
    if (first := sampler.additive.steps.at) >= 0:
        x[:, first : first + sampler.regions] = x[0, first : first + sampler.regions]
    return Anchors(x, bends, sampler.target.terms.steps.copy(), np.zeros(sampler.size), information), ties


def _curvature(sampler: Sampler, anchors: Anchors, distinct: int) -> Curvature:
    parts = [
        sampler.geometry.measure(sampler.terms_at(x, bends, anchors.steps), x.copy(), anchors.information)
        for x, bends in zip(anchors.x[:distinct], anchors.bends, strict=False)
    ]
    return Curvature(*(sum(part[1:], part[0]) / len(parts) for part in zip(*parts, strict=True)))


def adapt(sampler: Sampler, states: list[Kept], hold_scales: bool) -> None:
    """Fit the metric to these states, and leave the sampler at the last."""
    geometry, prior, scales = sampler.geometry, sampler.target.prior, len(sampler.target.prior.scale_sd)
    anchors, ties = _anchors(sampler, states)
    curvature = _curvature(sampler, anchors, ANCHORS if len(states) > 1 else 1)
    geometry.tie(ties)
    others = np.mean([state.others for state in states], axis=0)
    sampler.width_at(others)
    stiffness = prior.stiffness.copy()
    metric = geometry.metric(curvature, stiffness, len(others))
    prior.information[:] = geometry.information(curvature, metric, stiffness)
    z = np.mean([state.x / sampler.width_at(state.others) for state in states], axis=0)
    metric.width[:] = sampler.width_at(others)
    metric.shear[:] = geometry.shear(metric, stiffness, z * metric.width)

    settled = prior.information * metric.width[prior.start[:-1]] ** 2
    by_scale = np.bincount(prior.scale + 1, prior.rank * settled * (1 + settled), scales + 1)[1:]
    sampler.go_to(states[-1])
    precision = np.concatenate([prior.scale_shape + by_scale, _family_precision(sampler)])
    if len(states) >= FEWEST_GRADIENTS and not hold_scales:
        # A gradient's mean square is the mean second derivative.
        gradients = []
        for state in _spaced(states, MOST_GRADIENTS):
            sampler.go_to(state)
            gradient = sampler.now.gradient[sampler.size :].copy()
            gradient[:scales] += metric.shear @ sampler.now.gradient[: sampler.size]
            gradients.append(gradient)
        precision = np.maximum(precision, np.var(gradients, axis=0))
    metric.sd[:] = precision**-0.5
    if hold_scales:
        # Where regions have a noise of their own, what they share would take up the misfit of the start.
        shared = sampler.family.shared_parameters
        metric.sd[: scales + shared * (len(others) > scales + shared)] = 0.0
    sampler.use(metric, anchors._replace(precision=stiffness[geometry.block_of]))
    sampler.go_to(states[-1])
