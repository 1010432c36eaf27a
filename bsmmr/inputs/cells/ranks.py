"""Labels that stand for 0, 1, 2 and so on: ordered categories, and the two outcomes of a response."""

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs.cells.numeric import holds_numbers
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.dataset import Columns, Rule
from bsmmr.inputs.labels import in_order, listed, name_key, shown, to_label, value_key
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table

_ORDINARY = ("none",)  # a missing number, but a common label


def declared_order(name: str, columns: Columns) -> tuple[str, ...]:
    return next((labels for column, labels in columns.order if name_key(column) == name_key(name)), ())


def ranked_labels(table: Table, name: str, columns: Columns, options: ReadOptions) -> tuple[str, ...]:
    """A column's labels from low to high, if --order, --event or its type in a frame gives them."""
    if name == columns.response and columns.event is not None:
        return _outcomes(table, name, columns.event, options)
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
