"""Whether the chains can be trusted: R-hat, effective sample sizes and acceptance rates."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bsmmr.analysis.checks import mixing
from bsmmr.analysis.findings.bends import find_bends
from bsmmr.analysis.findings.lag_weights import weight_draws
from bsmmr.analysis.findings.thresholds import find_thresholds
from bsmmr.analysis.lookup import reference_rows, spaced
from bsmmr.analysis.parameters import scalar_draws
from bsmmr.sampling.additive.posterior import AdditivePosterior
from bsmmr.sampling.posterior import Posterior

MOST_REGIONS = 60
PROBES = 60  # in all, but at least FEWEST_PROBES in each region that is looked at
FEWEST_PROBES = 2
VALUES = 100_000  # of the traces that are judged at once
FEWEST_DRAWS = 4  # a chain; ArviZ needs as many
JUDGED = ("linear_predictor", "turning_point", "mean_lag")
GOOD_R_HAT, GOOD_SHARE, WORST_R_HAT, EFFECTIVE_DRAWS = 1.01, 0.9, 1.05, 400


class Trace(NamedTuple):
    quantity: str
    region: str
    at: str
    values: np.ndarray  # (chains, draws)


class Convergence(NamedTuple):
    """Of the quantities that are `JUDGED`. One chain is judged by its effective sample size alone."""

    share: float  # with R-hat at most GOOD_R_HAT
    worst: float
    effective: float  # the median effective sample size of the bulk or of the tails, whichever is less

    @property
    def agree(self) -> bool:
        return self.share >= GOOD_SHARE and self.worst <= WORST_R_HAT

    @property
    def met(self) -> bool:
        return self.agree and self.effective >= EFFECTIVE_DRAWS


def convergence(table: pd.DataFrame) -> Convergence:
    """From a table of `diagnostics`."""
    watched = table[table["quantity"].isin(JUDGED)]
    r_hat, sizes = watched["r_hat"].fillna(1.0), watched[["ess_bulk", "ess_tail"]].dropna()
    return Convergence(
        float((r_hat <= GOOD_R_HAT).mean()), float(r_hat.max()), sizes.median().min() if len(sizes) else 0.0
    )


def has_converged(posterior: Posterior) -> bool:
    arms = _arm_traces(posterior, _watched(posterior))
    return convergence(_table([*probe_traces(posterior), *arms])).met


def _watched(posterior: Posterior) -> dict[str, int]:
    labels = posterior.dataset.graph.labels
    return {labels[region]: region for region in spaced(len(labels), MOST_REGIONS)}


def diagnostics(posterior: Posterior) -> pd.DataFrame:
    """R-hat and effective sample sizes of the linear predictor at random rows, and of the parameters."""
    return _table(traces(posterior))


def _table(watched: list[Trace]) -> pd.DataFrame:
    methods = ("bulk", "tail")
    parts, length = [], max(1, VALUES // watched[0].values.size)
    for start in range(0, len(watched), length):
        values = np.array([trace.values for trace in watched[start : start + length]])
        found = np.full((len(values), 3 + len(methods)), np.nan)
        found[:, 0], found[:, 1] = values.mean(axis=(1, 2)), values.std(axis=(1, 2))
        usable = (np.ptp(values, axis=(1, 2)) > 0) & (values.shape[2] >= FEWEST_DRAWS)
        if usable.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                found[usable, 2] = mixing.rhat(values[usable]) if values.shape[1] > 1 else np.nan
                found[usable, 3:] = np.transpose([mixing.ess(values[usable], method) for method in methods])
        parts.append(found)
    table = pd.DataFrame([trace[:3] for trace in watched], columns=["quantity", "region", "at"])
    table[["mean", "sd", "r_hat", *(f"ess_{method}" for method in methods)]] = np.vstack(parts)
    return table


def acceptance(posterior: Posterior) -> pd.DataFrame:
    """Proposals after burn-in by move, over all chains."""
    draws = posterior.draws
    table = pd.DataFrame(
        {
            "move": list(posterior.moves[: draws.proposed.shape[1]]),  # an older fit lacks the later ones
            "proposed": draws.proposed.sum(axis=0),
            "accepted": draws.accepted.sum(axis=0),
        }
    )
    table = table[table["proposed"] > 0].reset_index(drop=True)
    return table.assign(rate=table["accepted"] / table["proposed"])


def traces(posterior: Posterior) -> list[Trace]:
    """Every quantity that is monitored, in the order of the rows of `diagnostics`."""
    watched, scalars = _watched(posterior), []
    for name, of, values in scalar_draws(posterior):
        if name != "noise_sd":
            scalars.append((name, "", of, values))
        elif of in watched:
            scalars.append((name, of, "", values))
    found = posterior.parameters()
    scalars += [(name, "", "", found[name]) for name in ("baseline_sd", "log_likelihood") if name in found]
    scalars.append(("points", "", "", posterior.point_counts.sum(axis=1)))
    if posterior.shared_point_counts is not None:
        scalars.append(("shared_points", "", "", posterior.shared_point_counts))
    others = [Trace(name, label, at, by_chain(posterior, values)) for name, label, at, values in scalars]
    terms = *_context_traces(posterior), *_arm_traces(posterior, watched)
    return [*probe_traces(posterior), *_side_traces(posterior), *terms, *others]


def _arm_traces(posterior: Posterior, watched: dict[str, int]) -> Iterator[Trace]:
    """The turning points, and the mean lag of each arm."""
    for name, arm, weights in weight_draws(posterior):
        yield Trace("mean_lag", "", f"{arm} {name}", by_chain(posterior, np.arange(len(weights)) @ weights))
    if isinstance(posterior, AdditivePosterior):
        arms, names = posterior.additive.arms, posterior.dataset.columns.covariates
        for covariate, (label, region) in itertools.product(arms.turn_at, watched.items()):
            places = np.clip(arms.place(posterior.sample, covariate, region), 0, 1)
            yield Trace("turning_point", label, names[covariate], by_chain(posterior, places))


def _side_traces(posterior: Posterior) -> Iterator[Trace]:
    """The linear predictor on both sides of each listed threshold and bend: at the ends of its band."""
    dataset, width = posterior.dataset, posterior.dataset.x.shape[1]
    bands = [("threshold", each.region, each.position_band) for each in find_thresholds(posterior)]
    for bend in find_bends(posterior):
        mine = np.arange(width)[:, None] == bend.covariate
        bands.append(("bend", bend.region, np.where(mine, [bend.at_lower, bend.at_upper], np.nan)))
    for kind, region, band in bands:
        ends = np.where(posterior.scaling.signs[:, None] > 0, band, band[:, ::-1]).T
        typical = np.median(reference_rows(dataset, region, 2000), axis=0)
        yield from _predictor_traces(
            posterior, f"beside_{kind}", region, np.where(np.isnan(ends), typical, ends)
        )


def _context_traces(posterior: Posterior) -> Iterator[Trace]:
    """Each smooth, group and time term, at a few values of its column."""
    dataset = posterior.dataset
    for kind, column in posterior.context_terms:
        values = np.unique(dataset.context[:, dataset.columns.context.index(column)])
        values = values[spaced(len(values), 5)]
        for value, draws in zip(values, posterior.context_effect(kind, column, values).T, strict=True):
            yield Trace("term", "", f"{kind} of {column} at {value:.12g}", by_chain(posterior, draws))


def _predictor_traces(posterior: Posterior, quantity: str, region: int, x: np.ndarray) -> Iterator[Trace]:
    dataset = posterior.dataset
    for row, values in zip(x, posterior.linear_predictor(region, x).T, strict=True):
        at = ", ".join(f"{n} = {v:.12g}" for n, v in zip(dataset.columns.covariates, row, strict=True))
        yield Trace(quantity, dataset.graph.labels[region], at, by_chain(posterior, values))


def probe_traces(posterior: Posterior) -> list[Trace]:
    dataset = posterior.dataset
    regions = spaced(len(dataset.graph.labels), MOST_REGIONS)
    each = max(FEWEST_PROBES, min(20, PROBES // len(regions)))
    found: list[Trace] = []
    for region in regions.tolist():
        # Distinct rows, lest heavy ties put every probe in one place.
        x = np.unique(reference_rows(dataset, region, 2000), axis=0)
        x = x[np.sort(np.random.default_rng(region).permutation(len(x))[:each])]
        found += _predictor_traces(posterior, "linear_predictor", region, x)
    return found


def by_chain(posterior: Posterior, values: np.ndarray) -> np.ndarray:
    return np.asarray(values, dtype=float).reshape(posterior.draws.chains, -1, *values.shape[1:])
