"""Matching steps across the draws. Two steps are the same jump if they raise nearly the same rows.

Shared steps are matched at their mean place over the map, and then given each region's own. A region
that has steps of its own matches all of them where they lie there.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bsmmr.analysis.lookup import spaced
from bsmmr.kernel.constants import POSITION
from bsmmr.model.terms.steps import raised
from bsmmr.sampling.additive.posterior import AdditivePosterior, StepDraws

PROBES, BINS = 512, 16
NEAR = 0.04  # the share of the probes on which a step may differ from its cluster
SEEDS_A_STEP, MOST_SEEDS = 24, 512  # places to start from, for each step of an average draw
MOST_CENTRES = 64
SELDOM = 0.02  # own steps a draw, below which a region has just the shared clusters


@dataclass(frozen=True, eq=False)
class Cluster:
    members: np.ndarray  # among the steps that were matched, the most typical first
    forms: np.ndarray  # (members, STEP_WIDTH)
    draw: np.ndarray  # (members,)
    pattern: np.ndarray  # (probes,) 1 where the most typical is raised

    def jumps(self, sizes: np.ndarray) -> np.ndarray:
        """In each draw that has it. A draw may split one jump over several steps."""
        return np.bincount(self.draw, sizes)[np.unique(self.draw)]


class Clusters:
    """Those with at least `least` steps a draw."""

    def __init__(self, posterior: AdditivePosterior, least: float) -> None:
        self.posterior, self.probes = posterior, _probes(posterior.scaling.to_unit(posterior.dataset.x))
        self._least, shared = least, posterior.steps(None)
        self._shared = list(self._match(shared))

    def of(self, region: int) -> list[tuple[Cluster, np.ndarray]]:
        """Each with the sizes that its members have in the region."""
        steps = self.posterior.steps(region)
        if np.sum(~steps.shared) <= min(SELDOM, self._least) * len(self.posterior.draws):
            clusters, forms, sizes = self._shared, steps.form[steps.shared], steps.size[steps.shared]
        else:
            clusters, forms, sizes = list(self._match(steps)), steps.form, steps.size
        if self.posterior.additive.layout.step_offsets:
            clusters = [self._placed(cluster, forms[cluster.members]) for cluster in clusters]
        return [(cluster, sizes[cluster.members]) for cluster in clusters]

    def _placed(self, cluster: Cluster, forms: np.ndarray) -> Cluster:
        """With the forms that its members have in one region, the most typical there first."""
        if np.array_equal(forms[:, POSITION:], cluster.forms[:, POSITION:]):
            return cluster
        centre = _densest(raised(forms, self.probes).astype(np.float32))
        order = np.argsort(np.arange(len(forms)) != centre, kind="stable")
        return replace(cluster, members=cluster.members[order], forms=forms[order], draw=cluster.draw[order])

    def _match(self, steps: StepDraws) -> Iterator[Cluster]:
        """The fullest first. No step is in two."""
        draws = len(self.posterior.draws)
        patterns = raised(steps.form, self.probes).astype(np.float32)
        free = patterns.min(axis=1) < patterns.max(axis=1)
        seeds = np.flatnonzero(free)
        seeds = seeds[spaced(len(seeds), min(SEEDS_A_STEP * (2 + len(seeds) // draws), MOST_SEEDS))]
        near = alike(patterns[seeds], patterns)
        while len(seeds) and (counts := (near & free).sum(axis=1)).max() >= max(self._least * draws, 1):
            best = int(counts.argmax())
            members = np.flatnonzero(near[best] & free)
            centre = members[_densest(patterns[members])]
            members = np.flatnonzero(alike(patterns[centre, None], patterns)[0] & free)
            members = members[np.argsort(members != centre, kind="stable")]
            free[members] = False
            near[best], near[~free[seeds]] = False, False
            yield Cluster(members, steps.form[members], steps.draw[members], patterns[centre].copy())


def alike(centres: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """(centres, patterns). Near an edge the reach shrinks, or steps in different covariates would match."""
    own, probes = centres.sum(axis=1, keepdims=True), centres.shape[1]
    return _apart(centres, patterns) <= np.minimum(NEAR * probes, np.minimum(own, probes - own) / 2)


def _apart(centres: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """(centres, patterns): on how many probes they differ."""
    return centres.sum(axis=1, keepdims=True) + patterns.sum(axis=1) - 2 * centres @ patterns.T


def _densest(patterns: np.ndarray) -> int:
    """A mode, because a mean could fall between two jumps."""
    tried = spaced(len(patterns), MOST_CENTRES)
    closeness = np.maximum(1 - _apart(patterns[tried], patterns) / (NEAR * PROBES), 0)
    return int(tried[closeness.sum(axis=1).argmax()])


def _probes(unit: np.ndarray) -> np.ndarray:
    """Rows that cover each covariate's scale evenly, so that a mass of ties does not crowd out a tail."""
    weight = np.zeros(len(unit))
    for column in unit.T:
        bins = np.minimum((column * BINS).astype(int), BINS - 1)
        counts = np.bincount(bins)
        weight += 1 / counts[bins] / np.count_nonzero(counts)
    order = np.lexsort(unit.T[::-1])
    shares = (np.arange(PROBES) + 0.5) / PROBES * weight.sum()
    return unit[order[np.searchsorted(np.cumsum(weight[order]), shares)]]
