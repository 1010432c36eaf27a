"""Labels that stand for 0, 1, 2 and so on: ordered categories, and the two outcomes of a response."""

import re
import shlex

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES
from bsmmr.families.ordinal import MOST_LEVELS
from bsmmr.inputs.cells.numeric import holds_numbers
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.checks.counts import whole
from bsmmr.inputs.dataset import Columns, Rule
from bsmmr.inputs.labels import counted, flag, in_order, listed, name_key, shown, to_label, value_key
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table

_ORDINARY = ("none",)  # a missing number, but a common label


def declared_order(name: str, columns: Columns) -> tuple[str, ...]:
    return next((labels for column, labels in columns.order if name_key(column) == name_key(name)), ())


def ranked_labels(table: Table, name: str, columns: Columns, options: ReadOptions) -> tuple[str, ...]:
    """A column's labels from low to high, if --order, --event or its type in a frame gives them."""
    if name == columns.response and columns.event is not None:
        return _outcomes(table, name, columns.event, options)
    if name == columns.response and FAMILIES[columns.family].ordered:
        labels = _stated_levels(table, columns)
        return () if _rising_numbers(labels) else labels
    if labels := declared_order(name, columns):
        return labels
    kind = table.column(name).dtype
    ordered = isinstance(kind, pd.CategoricalDtype) and kind.ordered
    if (
        ordered
        and name in columns.explanatory
        and name in columns.names(holds="numbers")
        and name != columns.time
    ):
        labels = tuple(map(to_label, kind.categories))
        return () if holds_numbers(pd.Series(labels, dtype=object), options) else labels
    return ()


def response_levels(table: Table, columns: Columns, y: np.ndarray, rule: Rule) -> tuple[float, ...]:
    """The numbers that stand for the levels of an ordinal response: its own, or the ranks of its labels."""
    if not FAMILIES[columns.family].ordered:
        return ()
    name = columns.response
    levels = (*range(len(rule.labels)),) or _rising_numbers(_stated_levels(table, columns))
    levels = levels or tuple(np.unique(whole(y[~np.isnan(y)])).tolist())
    if not 2 <= len(levels) <= MOST_LEVELS:
        raise InputError(
            f"{table.name}: {name} has {counted(len(levels), 'level')}, and an ordinal response has 2 to "
            f"{MOST_LEVELS}. "
            + ("Merge some, or change --family." if len(levels) > 2 else order_advice(name))
        )
    if any(level % 1 for level in levels):
        order = flag("--order", f"{name}={','.join(map(to_label, levels))}")
        raise InputError(
            f"{table.name}: the levels of {name} are not all whole numbers. List them, with {order}."
        )
    return tuple(map(float, levels))


def order_advice(name: str) -> str:
    return f"List its levels from low to high with --order {shlex.quote(name)}=LOWEST,...,HIGHEST."


def _stated_levels(table: Table, columns: Columns) -> tuple[str, ...]:
    kind = table.column(columns.response).dtype
    own = kind.categories if isinstance(kind, pd.CategoricalDtype) and kind.ordered else ()
    return declared_order(columns.response, columns) or tuple(map(to_label, own))


def _rising_numbers(labels: tuple[str, ...]) -> tuple[int, ...]:
    numbers = [int(label) for label in labels if re.fullmatch(r"-?[0-9]{1,15}", label)]
    return tuple(numbers) if len(numbers) == len(labels) and numbers == sorted(set(numbers)) else ()


def read_ranks(table: Table, name: str, rule: Rule, options: ReadOptions, advice: str) -> np.ndarray:
    cells = Spellings.of(table, name, options, (*rule.labels, *_ORDINARY))
    exact = {label: rank for rank, label in enumerate(rule.labels)}
    alike = {value_key(label): rank for label, rank in exact.items()}
    if len(alike) < len(exact):  # such as the grades AA and Aa
        alike = {}
    ranks = [exact.get(text, alike.get(value_key(text))) for text in cells.texts]
    cells.refuse([rank is None for rank in ranks], f"which is none of {listed(rule.labels, 20)}. {advice}")
    return cells.spread(ranks)


def rank_notice(name: str, rule: Rule) -> str:
    ranks = [f"{shown(label)} is {rank}" for rank, label in enumerate(rule.labels)]
    ranks = ranks if len(ranks) < 9 else [*ranks[:7], "...", ranks[-1]]
    return f"{name} is read as numbers: {', '.join(ranks)}."


def _outcomes(table: Table, name: str, event: str, options: ReadOptions) -> tuple[str, str]:
    cells = Spellings.of(table, name, options, (event, *_ORDINARY))
    labels = {value_key(label): label for label in reversed(in_order(cells.texts))}
    if value_key(event) not in labels:
        raise InputError(
            f"{table.name}: --event is {shown(event)}, but {name} holds {listed(in_order(labels.values()))}. "
            "Name one of those."
        )
    chosen = labels.pop(value_key(event))
    if not labels:
        raise InputError(f"{table.name}: {name} is {shown(chosen)} in every row. --event needs two labels.")
    counts = (
        pd.Series(cells.codes[cells.codes >= 0]).map(lambda code: value_key(cells.texts[code])).value_counts()
    )
    return labels[max(labels, key=lambda key: counts[key])], chosen
