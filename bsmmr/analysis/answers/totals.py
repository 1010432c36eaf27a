"""Sums of the response over rows, and their change under a scenario.

Rows share parameters, so the band of a sum comes from summing draw by draw, never from the rows' bands.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bsmmr.analysis.answers.products import Factor
from bsmmr.analysis.blocks import block_length, blocks, generator
from bsmmr.analysis.lookup import check_share
from bsmmr.families.means import mean_of, shown
from bsmmr.inputs.columns import Columns
from bsmmr.inputs.labels import in_order
from bsmmr.inputs.new_rows import NewRows
from bsmmr.inputs.table import Table, recode
from bsmmr.sampling.posterior import Posterior

TOTAL = ("total", "lower", "upper")
DIFFERENCE = ("difference", "difference_lower", "difference_upper", "probability_positive")
FRACTION = ("fraction", "fraction_lower", "fraction_upper")
RESOLVED = 2.0  # standard deviations of a difference


def totals(
    posterior: Posterior,
    rows: NewRows,
    *,
    by: Sequence[str] = (),
    against: NewRows | None = None,
    interval: float = 0.9,
    observation: bool = False,
    seed: int = 1,
    times: Sequence[Factor | None] = (None, None),
) -> pd.DataFrame:
    """A row for each combination of the `by` columns that either table has. Only valid rows count.

    A row counts as often as its frequency and its survey weight say. `times` has the factor of each table.
    """
    check_share("interval", interval)
    tails, rng = [(1 - interval) / 2, (1 + interval) / 2], generator(seed)
    tables = [rows] if against is None else [rows, against]
    keys, groups = groups_of(tables, by)
    own, *others = (_Sums(posterior, *parts) for parts in zip(tables, groups, times, strict=False))
    names = TOTAL if against is None else TOTAL + DIFFERENCE + FRACTION
    bar = RESOLVED * (against is not None and _monotone_scenario(posterior.dataset.columns, rows, against))
    values, length = np.empty((len(names), len(keys)), float), block_length(posterior)
    for first in range(0, len(keys), length):
        end = min(first + length, len(keys))
        expected, observed = own.draws(first, end, rng if observation else None)
        found = [mean_of(expected), *shown(np.quantile(observed, tails, axis=0))]
        for other in others:
            change = expected - other.draws(first, end)[0]
            # Equal sums can differ by rounding, which is no evidence of a sign.
            change[np.abs(change) <= 1e-12 * np.abs(expected)] = 0.0
            spread = np.where(np.isinf(shown(change)), 0.0, change).std(axis=0)
            positive = (change > bar * spread).mean(axis=0)
            share = change / np.where(expected == 0, np.nan, expected)
            found += [mean_of(change), *shown(np.quantile(change, tails, axis=0)), positive]
            found += [share.mean(axis=0), *np.quantile(share, tails, axis=0)]
        values[:, first:end] = found
    keys = keys.rename(columns={name: f"{name}_input" for name in ("rows", *names)})
    counts = np.bincount(groups[0][rows.valid], rows.frequency[rows.valid], len(keys)).astype(np.int64)
    return keys.assign(rows=counts, **dict(zip(names, values, strict=True)))


def paired(rows: NewRows, other: NewRows) -> np.ndarray | None:
    """The place in `other` of each of `rows`, if the tables are as long: by index, or else in order."""
    mine, theirs = rows.frame.index, other.frame.index
    if len(mine) != len(theirs):
        return None
    if mine.is_unique and theirs.is_unique and ((place := theirs.get_indexer(mine)) >= 0).all():
        return place
    return np.arange(len(mine))


def restricted(rows: NewRows, other: NewRows, place: np.ndarray) -> NewRows:
    """Without the rows whose partners cannot be predicted."""
    reason = np.where(rows.valid, other.reason[place], rows.reason)
    return replace(rows, valid=rows.valid & other.valid[place], reason=reason)


def _monotone_scenario(columns: Columns, rows: NewRows, other: NewRows) -> bool:
    """Then the prior fixes the sign of the difference, and only its size can be evidence."""
    place, turning = paired(rows, other), np.flatnonzero(columns.turns)

    def others(table: NewRows) -> Iterator[np.ndarray]:
        yield from (table.region, table.size, table.z, table.frequency, table.survey_weight)
        yield table.x[:, turning]
        yield table.context[:, [*range(len(columns.context)), *columns.gaps.values()]]

    return place is not None and all(
        np.array_equal(mine[rows.valid], theirs[place][rows.valid])
        for mine, theirs in zip(others(rows), others(other), strict=True)
    )


class _Sums:
    """The valid rows of a table, sorted by their group."""

    def __init__(self, posterior: Posterior, rows: NewRows, group: np.ndarray, times: Factor | None) -> None:
        valid = np.flatnonzero(rows.valid)
        self.posterior, self.rows, self.group, self.times = posterior, rows, group, times
        self.order = valid[np.argsort(group[valid], kind="stable")]
        self.sorted_group = group[self.order]

    def draws(
        self, first: int, end: int, rng: np.random.Generator | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """(draws, groups): expected sums, and sums of new observations, or without `rng` the former again."""
        family = self.posterior.dataset.family
        expected = np.zeros((len(self.posterior.draws), end - first))
        observed = expected if rng is None else expected.copy()
        low, high = np.searchsorted(self.sorted_group, [first, end])
        chosen, counts = self.order[low:high], self.rows.survey_weight
        if rng is None:
            counts = counts * self.rows.frequency
        else:  # equal rows have noise of their own
            chosen = self.rows.written_out(chosen)
        for block in blocks(self.posterior, self.rows, chosen):
            groups, starts = np.unique(self.group[block.at] - first, return_index=True)
            values = block.means(family)
            values = values if self.times is None else self.times.times(values, block.at)
            expected[:, groups] += np.add.reduceat(values * counts[block.at], starts, axis=1)
            if rng is not None:
                drawn = family.draw(rng, *block[1:]) * counts[block.at]
                observed[:, groups] += np.add.reduceat(drawn, starts, axis=1)
        return expected, observed


def groups_of(tables: list[NewRows], by: Sequence[str]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The groups' cells in sorted order, and each table's group of every row. Cells match as labels do."""
    lengths = [len(rows.valid) for rows in tables]
    if not by:
        return pd.DataFrame(index=range(1)), [np.zeros(length, np.int64) for length in lengths]
    named = [Table(name, rows.frame) for name, rows in zip(("The data", "--against"), tables, strict=False)]
    codes = []
    for name in by:
        found = [table.labels(name) for table in named]
        labels = in_order({label for _, own in found for label in own})
        codes.append(np.concatenate([recode(*each, labels) for each in found]) % (len(labels) + 1))
    _, first, group = np.unique(np.column_stack(codes), axis=0, return_index=True, return_inverse=True)
    cells = {name: pd.concat([table.column(name) for table in named]).iloc[first].array for name in by}
    return pd.DataFrame(cells), np.split(group.ravel(), np.cumsum(lengths)[:-1])
