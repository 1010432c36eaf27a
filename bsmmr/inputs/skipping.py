"""Rows that the user leaves out by the value of a column, with --skip."""

from collections.abc import Iterable

import numpy as np

from bsmmr.inputs.labels import counted, listed, shown, to_label, value_key
from bsmmr.inputs.table import Table


def skipped_rows(table: Table, rules: Iterable[str], *, fitting: bool) -> np.ndarray:
    """Which rows match any COL=VALUE. Case does not matter. New rows may lack the column."""
    skipped = np.zeros(len(table.frame), bool)
    for rule in rules:
        name, _, value = rule.partition("=")
        if not fitting and not table.has(name):
            continue
        codes, texts = table.distinct(name)
        wanted = value_key(to_label(value))
        rows = np.array([value_key(text) == wanted for text in (*texts, "")])[codes]
        if fitting:
            table.notices.append(
                f"Left out {counted(int(rows.sum()), 'row')} where {name} is {shown(value)}."
                + ("" if rows.any() else f" It holds {listed(texts)}; check --skip.")
            )
        skipped |= rows
    return skipped
