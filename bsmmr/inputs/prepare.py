"""From the user's data and neighbours to a checked dataset."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.cells.categorical import categorical_columns
from bsmmr.inputs.checks.codes import doubt_codes
from bsmmr.inputs.checks.constants import doubt_constants
from bsmmr.inputs.checks.counts import checked_frequencies, checked_survey_weights, checked_weights
from bsmmr.inputs.checks.hidden import doubt_gaps
from bsmmr.inputs.checks.namesakes import doubt_names
from bsmmr.inputs.checks.repeats import doubt_repeats, surplus_rows
from bsmmr.inputs.checks.sizes import doubt_sizes
from bsmmr.inputs.checks.times import merged_periods, stray_times
from bsmmr.inputs.checks.totals import DOUBLE_COUNT, certain_totals, doubt_sums
from bsmmr.inputs.columns import Columns, flag_of
from bsmmr.inputs.context import MISSING_LEVEL, context_array, middle, with_missing_level
from bsmmr.inputs.dataset import Dataset, Graph, Period, Rule
from bsmmr.inputs.files.reading import read_table
from bsmmr.inputs.labels import counted, shown, twins
from bsmmr.inputs.lags import histories, lack_notice, period_of
from bsmmr.inputs.neighbours.joining import join, unlinked
from bsmmr.inputs.neighbours.sources import read_neighbours
from bsmmr.inputs.options import NeighbourOptions, ReadOptions
from bsmmr.inputs.response import check_censoring, read_response
from bsmmr.inputs.roles import check_columns, numeric_columns, roles, skip_roles
from bsmmr.inputs.skipping import skipped_rows
from bsmmr.inputs.table import Table, recode
from bsmmr.inputs.terms import Categories, choose_terms, design, read_categories

ONLY_REGION = "all"


def prepare(
    data: Any,
    neighbours: Any,
    columns: Columns,
    *,
    read: ReadOptions | None = None,
    links: NeighbourOptions | None = None,
) -> Dataset:
    """Read, check and join. The result does not depend on the order of rows, columns or links."""
    read, links = read or ReadOptions(), links or NeighbourOptions()
    check_columns(columns)
    if neighbours is not None and columns.region is None:
        raise InputError("--neighbours needs --region: name the column that holds each row's region.")
    table, skip = _observations(data, columns, read)

    categorical = [
        *categorical_columns(table, columns, read),
        *columns.names(holds="labels", array="context"),
    ]
    categories = {name: read_categories(table, name, read) for name in categorical}
    numeric = numeric_columns(columns, categorical)
    response = read_response(table, numeric, columns, read)
    numbers, rules, size, y = response.numbers, response.rules, response.size, response.y
    survey_weight = checked_survey_weights(table, columns, numbers)
    weight = checked_weights(table, columns, numbers)
    frequency = checked_frequencies(table, columns, numbers)
    doubts = doubt_gaps(table, columns, numbers, rules, read)
    doubts += doubt_codes(table, response.exact(columns.response), rules)
    if not any(DOUBLE_COUNT in notice for notice in table.notices):
        doubts += doubt_sums(table, columns, y, size if columns.trials or columns.exposure else None)

    if columns.keep_missing:
        categories |= {n: with_missing_level(categories[n]) for n in categories if n not in columns.linear}
    missing = {name: np.isnan(values) for name, values in numbers.items()}
    missing |= {name: codes < 0 for name, (codes, _) in categories.items()}
    gaps = {name: missing.pop(name) for name in columns.gaps}
    if columns.region is None:
        region, labels = np.zeros(len(size), np.int64), [ONLY_REGION]
    else:
        region, labels = table.labels(columns.region)
        limits.check_regions(table.name, len(labels))
        missing[columns.region] = region < 0
        doubts += doubt_names(table, columns.region, region, labels, [name for _, name in roles(columns)])
    amounts = {"trials" if columns.trials else "exposure": size, "frequency": frequency}
    keep = _usable_rows(table, columns, missing, amounts | {"survey-weight": survey_weight})
    table.notices += doubts
    dated = rules.get(columns.time or "", Rule()).kind == "date"
    if columns.time is not None:
        keep &= ~stray_times(table, columns.time, numbers[columns.time], keep)
    period, history = None, {}
    if columns.histories:
        period = period_of(table, str(columns.time), region, numbers[str(columns.time)], dated)
        copies = _copies(region, numbers, categories) if read.drop_repeats else None
        history = histories(table, columns, numbers, region, period, copies)
        keep = _with_history(table, history, period, keep)
    history, gaps = ({name: rows[keep] for name, rows in each.items()} for each in (history, gaps))
    numbers = {name: values[keep] for name, values in numbers.items()}
    categories = {name: (codes[keep], levels) for name, (codes, levels) in categories.items()}
    _fill_gaps(table, gaps, numbers, categories)
    for name in columns.explanatory:
        if name in numbers and np.ptp(numbers[name]) == 0:
            raise InputError(
                f"{table.name}: {name} is constant ({numbers[name][0]:g} in every row used), so its effect "
                "cannot be estimated. Leave it out."
            )
    terms = choose_terms(columns.linear, categories, table.name)
    groups = tuple(_levels(table, *columns.context_roles[j], categories) for j in columns.labelled)
    for name, (_, levels) in categories.items():
        table.notices += twins(levels, f"categories of {name}")

    with_rows = {labels[i] for i in np.unique(region[keep])}
    graph = _graph(neighbours, columns, labels, with_rows, read, links, table.notices)
    region, y, size, weight = recode(region[keep], labels, graph.labels), y[keep], size[keep], weight[keep]
    x = np.column_stack([numbers[name] for name in columns.covariates])
    z = design(terms, numbers, categories, len(y))
    context = context_array(columns, numbers, categories, groups, history, gaps, len(y))
    dataset = Dataset(
        columns,
        graph,
        region,
        x,
        y,
        size,
        z,
        terms,
        tuple(table.notices),
        weight=weight,
        context=context,
        categories=groups,
        dated=dated,
        period=period,
        rules=rules,
        missing=read.missing,
        zero=read.zero,
        skip=skip,
        lines=np.flatnonzero(keep) + 1 if table.lines is None else table.lines[keep].astype(np.int64),
        source=f"{table.name}, {'row' if table.lines is None else table.unit}",
        bounds=None if response.bounds is None else response.bounds[keep],
        survey_weight=survey_weight[keep],
        response_levels=response.levels,
    )
    check_censoring(table, dataset)
    order = np.lexsort(
        (
            dataset.survey_weight,
            *dataset.ends,
            weight,
            y,
            size,
            *context.T[::-1],
            *z.T[::-1],
            *x.T[::-1],
            region,
        )
    )
    return _counted_once(dataset.take(order), frequency[keep][order], read)


def _observations(data: Any, columns: Columns, read: ReadOptions) -> tuple[Table, tuple[str, ...]]:
    """The table without the rows that are skipped or are plainly totals, and the rules that find those."""
    table = read_table(data, roles(columns) + skip_roles(read.skip, roles(columns)), read)
    if not len(table.frame):
        raise InputError(f"{table.name} has a header but no rows.")
    table = table.without(skipped_rows(table, read.skip, fitting=True))
    if not len(table.frame):
        raise InputError(f"--skip leaves out every row of {table.name}.")
    totals, rules = certain_totals(table, columns, read)
    return table.without(totals), (*read.skip, *rules)


def _counted_once(dataset: Dataset, frequency: np.ndarray, read: ReadOptions) -> Dataset:
    """Sorted rows without their copies, or written out as often as their frequency says."""
    notices = doubt_sizes(dataset) + doubt_constants(dataset) + merged_periods(dataset)
    if dataset.columns.frequency is not None:
        if read.drop_repeats:
            raise InputError("--frequency repeats rows, which --drop-repeats would undo. Drop one.")
        advice = (
            "Add up the outcomes of equal rows, and give their number as --trials, --exposure or --weight."
        )
        limits.check_limit(
            "The table that --frequency stands for", int(frequency.sum()), limits.ROWS, "rows", advice
        )
        limits.check_limit(
            "The linear design",
            int(frequency.sum()) * len(dataset.terms),
            limits.DESIGN_CELLS,
            "cells",
            advice,
        )
        dataset = dataset.take(np.repeat(np.arange(len(frequency)), frequency.astype(np.int64)))
    elif read.drop_repeats:
        copies = surplus_rows(dataset)
        notices.append(f"Dropped {copies.sum():,} of {counted(len(copies), 'row')} as repeats.")
        dataset = dataset.take(np.flatnonzero(~copies))
    else:
        notices += doubt_repeats(dataset)
    return replace(dataset, notices=(*dataset.notices, *notices))


def _levels(table: Table, role: str, name: str, categories: dict[str, Categories]) -> tuple[str, ...]:
    if name not in categories:
        return ()
    codes, labels = categories[name]
    levels = tuple(labels[code] for code in np.unique(codes))
    if len(levels) == 1:
        raise InputError(
            f"{table.name}: {name} is {shown(levels[0])} in every row used. Leave it out of {flag_of(role)}."
        )
    if role == "modifier":
        advice = "Merge the rare ones, or give the column as --group alone."
        limits.check_limit(f"The modifier {name}", len(levels), limits.MODIFIER_LEVELS, "categories", advice)
    return levels


def _copies(
    region: np.ndarray, numbers: dict[str, np.ndarray], categories: dict[str, Categories]
) -> np.ndarray:
    cells = [region, *numbers.values(), *(codes for codes, _ in categories.values())]
    return pd.DataFrame(dict(enumerate(cells))).duplicated().to_numpy()


def _with_history(
    table: Table, history: dict[str, np.ndarray], period: Period, keep: np.ndarray
) -> np.ndarray:
    for name, values in history.items():
        lacking = keep & np.isnan(values).any(axis=1)
        notice = lack_notice(name, values.shape[1], lacking, period, "are not fitted")
        keep = keep & ~lacking
        if not keep.any():
            raise InputError(f"{table.name}: {notice} No row is left; use fewer --lags, or fill the gaps.")
        table.notices += [notice] * bool(lacking.any())
    return keep


def _fill_gaps(
    table: Table,
    gaps: dict[str, np.ndarray],
    numbers: dict[str, np.ndarray],
    categories: dict[str, Categories],
) -> None:
    """A missing cell gets a typical value, from which its own effect then departs."""
    for name, rows in gaps.items():
        if rows.all():
            raise InputError(f"{table.name}: {name} is missing in every row used. Leave it out.")
        if name in numbers:
            numbers[name] = np.where(rows, middle(numbers[name][~rows]), numbers[name])
        else:
            codes, levels = categories[name]
            categories[name] = np.where(rows, np.bincount(codes[~rows]).argmax(), codes), levels
    counts = {name: int(rows.sum()) for name, rows in gaps.items()}
    for name, (codes, levels) in categories.items():
        if MISSING_LEVEL in levels and not counts.get(name):
            counts[name] = int(np.sum(codes == levels.index(MISSING_LEVEL)))
    if by_column := ", ".join(f"{name}: {count:,}" for name, count in counts.items() if count):
        table.notices.append(f"Missing cells are kept, with an effect for each column's ({by_column}).")


def _usable_rows(
    table: Table, columns: Columns, missing: dict[str, np.ndarray], amounts: dict[str, np.ndarray]
) -> np.ndarray:
    keepable = () if columns.keep_missing else (*replace(columns, keep_missing=True).gaps, *columns.group)
    keep = ~np.any(list(missing.values()), axis=0)
    by_column = ", ".join(f"{name}: {gaps.sum():,}" for name, gaps in missing.items() if gaps.any())
    if not keep.any():
        raise InputError(
            f"{table.name} has no complete row. Missing values by column: {by_column}. "
            "Fill in or leave out the emptiest column."
        )
    if not keep.all():
        table.notices.append(
            f"Dropped {(~keep).sum():,} of {counted(len(keep), 'row')} for missing values ({by_column})."
            + " --keep-missing fits rows that lack only a covariate."
            * any(missing[n].any() for n in keepable)
        )
    for role, amount in amounts.items():
        if (idle := keep & (amount == 0)).any():
            table.notices.append(f"Dropped {counted(int(idle.sum()), 'row')} with 0 {role}.")
        keep &= ~idle
        if not keep.any():
            raise InputError(f"{table.name} has 0 {role} in every complete row. Check --{role}.")
    return keep


def _graph(
    neighbours: Any,
    columns: Columns,
    labels: list[str],
    with_rows: set[str],
    read: ReadOptions,
    links: NeighbourOptions,
    notices: list[str],
) -> Graph:
    if neighbours is None:
        if any(value is not None and value is not False for value in vars(links).values()):
            notices.append("The options for neighbours have no effect without --neighbours.")
        return unlinked(labels, with_rows, notices)
    found = read_neighbours(neighbours, links, read, labels, columns.region)
    notices += found.notices
    return join(found, labels, with_rows, links, notices)
