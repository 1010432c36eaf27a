"""Columns given as exposure, trials or weight that seem to be something else."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.special import xlogy

from bsmmr.inputs.dataset import Dataset
from bsmmr.inputs.labels import flag, name_key

_LARGEST_LOG = 25.0  # more people than have ever lived
_NAMES_A_LOG = re.compile(r"^(?:log|ln|lg)(?:10|e|ged)?(?:\b|pop|exp)|\b(?:log|ln)(?:10)?$")
_MOST_ROWS = 20_000  # of which the spread is judged
_BINS = 8
_LEAST_NOISE = 0.1  # of the response's spread; smaller residuals may be the rough fit's own error


def doubt_sizes(dataset: Dataset) -> list[str]:
    return [*_logged_exposure(dataset), *_frequencies_as_trials(dataset), *_sampling_weights(dataset)]


def _logged_exposure(dataset: Dataset) -> Iterator[str]:
    name, y, size = dataset.columns.exposure, dataset.y, dataset.size
    if name is None or size.max() > _LARGEST_LOG or not (size % 1).any():
        return
    named = _NAMES_A_LOG.search(name_key(name))
    # Events that grow faster than a true exposure are common enough; a logarithm also varies little.
    if not named and (size.min() <= max(1, size.max() / 4) or len(y) < 10):
        return
    as_given, natural, decimal = (_misfit(y, each) for each in (size, np.exp(size), 10**size))
    if not named and min(natural, decimal) >= as_given / 2:
        return
    way_out = f"give it as {flag('--offset', name)} instead"
    if decimal < natural or "10" in name:
        way_out = "give --exposure a column of those; --offset takes only natural logarithms"
    yield (
        f"{name} lies from {size.min():.3g} to {size.max():.3g}, and seems to be a logarithm. --exposure "
        "takes the people or years themselves, so the rates and effects would be wrong. "
        f"If it is one, {way_out}."
    )


def _misfit(y: np.ndarray, exposure: np.ndarray) -> float:
    """Half the Poisson deviance of one rate for all rows."""
    return float(xlogy(y, y / (exposure * (y.sum() or 1.0) / exposure.sum())).sum())


def _frequencies_as_trials(dataset: Dataset) -> Iterator[str]:
    columns, many = dataset.columns, dataset.size > 1
    if columns.trials is None or dataset.y.max() != 1 or many.sum() < 4:
        return
    # Of a rare event, most rows have none. Were this many to have one, some would have two.
    share = min(float(dataset.y[many].mean()), 0.99)
    twos = many.sum() * (share + (1 - share) * np.log1p(-share))
    if np.median(dataset.size) > 2 and (twos > 5 or share >= 0.4):
        yield (
            f"{columns.response} is only ever 0 or 1, out of up to {dataset.size.max():,.0f} trials. If each "
            f"row stands for {columns.trials} people who all had that outcome, the risks come out far too "
            f"low: give {flag('--frequency', columns.trials)} in place of --trials."
        )


def _sampling_weights(dataset: Dataset) -> Iterator[str]:
    """The variance of a mean falls as one over its weight. That of a person in a survey does not."""
    name = dataset.columns.weight
    if name is None or len(dataset.y) < 50 or np.ptp(dataset.weight) == 0:
        return
    rows = dataset.take(np.arange(0, len(dataset.y), -(-len(dataset.y) // _MOST_ROWS)))
    if rows.family.link.ratio_of is not None:
        rows = rows.take(np.flatnonzero(rows.y > 0))
    if len(rows.y) < 50:
        return
    response = rows.y if rows.family.link.ratio_of is None else np.log(rows.y / rows.size)
    squares = _residuals(rows, response) ** 2
    if np.median(squares) < _LEAST_NOISE * np.median((response - np.median(response)) ** 2):
        return
    log_weight, squares = np.log(rows.weight[squares > 1e-20]), squares[squares > 1e-20]
    if len(squares) < 50 or np.ptp(log_weight) == 0:
        return
    (slope, _), covariance = np.polyfit(log_weight, np.log(squares), 1, cov=True)
    if slope > -0.3 and slope + 1 > 5 * np.sqrt(covariance[0, 0]):
        yield (
            f"Rows with a large {name} vary as much as those with a small one, so they seem not to be "
            "means of that many observations, as --weight says. Bands for a new observation would be wrong. "
            f"If it is a survey's sampling weight, give {flag('--survey-weight', name)} instead; if it "
            f"counts equal rows, {flag('--frequency', name)}."
        )


def _residuals(rows: Dataset, response: np.ndarray) -> np.ndarray:
    """What is left of the response after a rough additive fit, with a line and steps for each column."""
    design = np.column_stack([np.ones(len(response)), rows.x, rows.z])
    left = response - design @ np.linalg.lstsq(design, response)[0]
    shares = np.linspace(0, 1, _BINS + 1)[1:-1]
    named = rows.context[:, : len(rows.columns.context)]
    bins = [np.searchsorted(np.quantile(c, shares), c) for c in (*rows.x.T, *rows.z.T, *named.T)]
    for index in [rows.region, *bins] * 3:
        left -= (np.bincount(index, left) / np.maximum(np.bincount(index), 1))[index]
    return left
