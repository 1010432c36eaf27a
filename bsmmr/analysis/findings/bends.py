"""Sharp changes of slope that recur across the draws, and turning points, at each region's own place."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bsmmr.analysis.findings.thresholds import DRAWS, check_occurrence
from bsmmr.analysis.lookup import check_share, reference_rows
from bsmmr.model.terms.base import Rows
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

SAME_PLACE = 0.1  # on the unit scale: bends of one sign this near a centre are the same bend
SLOPE_STRETCH = (0.05, 0.2)  # on either side of a bend, over which a slope is taken
LEAST_HEIGHT = 0.25  # of the shared curve's; a region with less has no bend to speak of
NUMBERS = ["at", "at_lower", "at_upper", "slope_below", "slope_above", "occurrence"]


class Bend(NamedTuple):
    """In the user's units."""

    region: int
    covariate: int
    at: float
    at_lower: float
    at_upper: float
    slope_below: float
    slope_above: float
    occurrence: float
    kind: str = "bend"  # or "turning point"


def bends(posterior: Posterior, *, min_occurrence: float = 0.5, interval: float = 0.9) -> pd.DataFrame:
    return bend_table(posterior, find_bends(posterior, min_occurrence, interval))


def bend_table(posterior: Posterior, found: list[Bend]) -> pd.DataFrame:
    dataset = posterior.dataset
    names = {
        "region": [dataset.graph.labels[bend.region] for bend in found],
        "covariate": [dataset.columns.covariates[bend.covariate] for bend in found],
        "kind": [bend.kind for bend in found],
    }
    numbers = pd.DataFrame([bend[2:-1] for bend in found], columns=NUMBERS, dtype=float)
    return pd.concat([pd.DataFrame(names, dtype=str), numbers], axis=1)


def find_bends(posterior: Posterior, min_occurrence: float = 0.5, interval: float = 0.9) -> list[Bend]:
    """By region, covariate and place."""
    check_occurrence(min_occurrence)
    check_share("interval", interval)
    if not isinstance(posterior, AdditivePosterior):
        return []
    whole, posterior, levels = (
        posterior,
        posterior.thinned(DRAWS),
        np.array([1 - interval, 1, 1 + interval]) / 2,
    )
    shared = [
        (covariate, *cluster)
        for covariate in range(posterior.dataset.x.shape[1])
        for cluster in _clusters(posterior.sample.bends[:, covariate], min_occurrence)
    ]
    found: list[Bend | None] = []
    for region in range(len(posterior.dataset.graph.labels)):
        found += (_bend(posterior, region, *each, levels) for each in shared)
        found += (_turn(whole, region, covariate, levels) for covariate in whole.additive.arms.turn_at)
    return sorted(bend for bend in found if bend and bend.occurrence >= min_occurrence)


def _clusters(slots: np.ndarray, least: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The draws that have each bend, and its shared place in them. `slots` is (draws, slots, 2)."""
    for sign in (1, -1):
        draw, slot = np.nonzero(sign * slots[..., 1] > 0)
        place = slots[draw, slot, 0]
        while len(place):
            closeness = np.maximum(1 - np.abs(place[:, None] - place) / SAME_PLACE, 0)
            near = closeness[closeness.sum(axis=1).argmax()] > 0
            draws, first = np.unique(draw[near], return_index=True)
            if len(draws) < least * len(slots):
                break
            yield draws, place[near][first]
            draw, place = draw[~near], place[~near]


def _bend(
    posterior: AdditivePosterior,
    region: int,
    covariate: int,
    draws: np.ndarray,
    places: np.ndarray,
    levels: np.ndarray,
) -> Bend | None:
    curves, sample = posterior.additive.curves, posterior.sample
    places = places + np.broadcast_to(curves.shift(sample, covariate, region), len(sample))[draws]
    height = curves.height(sample, covariate, region) / curves.height(sample, covariate, None)
    has = (height[draws] >= LEAST_HEIGHT) & (places > 0) & (places < 1)
    return _placed(posterior, region, covariate, draws[has], places[has], levels) if has.any() else None


def _turn(posterior: AdditivePosterior, region: int, covariate: int, levels: np.ndarray) -> Bend | None:
    """Where the curve does not turn on the scale, its extreme lies at the end, and widens the band."""
    places = posterior.additive.arms.place(posterior.sample, covariate, region)
    inside = float(np.mean((places > 0) & (places < 1)))
    turn = _placed(posterior, region, covariate, np.arange(len(places)), np.clip(places, 0, 1), levels)
    return turn._replace(occurrence=inside, kind="turning point")


def _placed(
    posterior: AdditivePosterior,
    region: int,
    covariate: int,
    draws: np.ndarray,
    places: np.ndarray,
    levels: np.ndarray,
) -> Bend:
    sample, scaling, additive = posterior.sample, posterior.scaling, posterior.additive
    low, middle, high = np.quantile(places, levels)
    # Near an end of the scale the stretches shrink to fit.
    (near, far), centre = SLOPE_STRETCH, np.clip(middle, 1e-3, 1 - 1e-3)
    below, above = (min(1, room / far) * np.array([near, far]) for room in (centre, 1 - centre))
    typical = np.median(scaling.to_unit(reference_rows(posterior.dataset, region, DRAWS)), axis=0)
    unit = np.tile(typical.astype(float), (7, 1))
    unit[:, covariate] = *(centre - below), *(centre + above), low, middle, high
    x = scaling.from_unit(unit)[:, covariate]
    curves = additive.surface.effect(sample, region, Rows(unit[:4]))
    level = (curves + additive.arms.effect(sample, region, Rows(unit[:4])))[:, draws].mean(axis=1)
    slopes = scaling.spread * (level[1::2] - level[::2]) / (x[1:4:2] - x[:4:2])
    order = slice(None, None, int(scaling.signs[covariate]))
    lower, at, upper = x[4:][order]
    slope_below, slope_above = slopes[order]
    return Bend(region, covariate, at, lower, upper, slope_below, slope_above, len(draws) / len(sample))
