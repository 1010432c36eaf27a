"""Matching steps across the draws. Two steps are the same jump if they raise nearly the same rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bsmmr.analysis.lookup import spaced
from bsmmr.model.terms.steps import raised
from bsmmr.sampling.additive.posterior import AdditivePosterior

PROBES, BINS = 512, 16
NEAR = 0.04  # the share of the probes on which a step may differ from its cluster
SEEDS_A_STEP, MOST_SEEDS = 24, 512  # places to start from, for each step of an average draw
MOST_CENTRES = 64


@dataclass(frozen=True, eq=False)
class Cluster:
    region: int
    forms: np.ndarray  # (members, STEP_WIDTH), the most typical first
    sizes: np.ndarray  # (members,)
    draw: np.ndarray  # (members,)
    pattern: np.ndarray  # (probes,) 1 where the most typical is raised

    @property
    def jumps(self) -> np.ndarray:
        """In each draw that has it. A draw may split one jump over several steps."""
        return np.bincount(self.draw, self.sizes)[np.unique(self.draw)]


class Clusters:
    def __init__(self, posterior: AdditivePosterior) -> None:
        self.posterior, self.probes = posterior, _probes(posterior.scaling.to_unit(posterior.dataset.x))
        self._shared = raised(posterior.steps(None).form, self.probes)

    def of(self, region: int, least: float) -> Iterator[Cluster]:
        """Those with at least `least` steps a draw, the fullest first. No step is in two."""
        steps, draws = self.posterior.steps(region), len(self.posterior.draws)
        patterns = np.empty((len(steps.size), len(self.probes)), np.float32)
        patterns[steps.shared] = self._shared
        patterns[~steps.shared] = raised(steps.form[~steps.shared], self.probes)
        free = patterns.min(axis=1) < patterns.max(axis=1)
        seeds = np.flatnonzero(free)
        seeds = seeds[spaced(len(seeds), min(SEEDS_A_STEP * (2 + len(seeds) // draws), MOST_SEEDS))]
        near = alike(patterns[seeds], patterns)
        while len(seeds) and (counts := (near & free).sum(axis=1)).max() >= max(least * draws, 1):
            best = int(counts.argmax())
            members = np.flatnonzero(near[best] & free)
            centre = members[_densest(patterns[members])]
            members = np.flatnonzero(alike(patterns[centre, None], patterns)[0] & free)
            members = members[np.argsort(members != centre, kind="stable")]
            free[members] = False
            near[best], near[~free[seeds]] = False, False
            yield Cluster(
                region, steps.form[members], steps.size[members], steps.draw[members], patterns[centre].copy()
            )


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
