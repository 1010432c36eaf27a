"""Columns as the numbers that their cells mean, and the rule by which each was read."""

from collections.abc import Mapping, Sequence

import numpy as np

from bsmmr.inputs import dates
from bsmmr.inputs.dataset import Columns, Rule
from bsmmr.inputs.numeric import read_numbers
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.spellings import Spellings
from bsmmr.inputs.table import Table
from bsmmr.inputs.times import read_dates, stored_times


def read_values(
    table: Table,
    names: Sequence[str],
    columns: Columns,
    options: ReadOptions,
    fitted: Mapping[str, Rule] | None = None,
) -> tuple[dict[str, np.ndarray], dict[str, Rule]]:
    """Floats, NaN where missing. New rows are read by the `fitted` rules."""
    numbers, rules = {}, {}
    if (name := columns.time) is not None:
        cells, rule = Spellings.of(table, name, options), None if fitted is None else fitted.get(name, Rule())
        dated = cells.share([dates.readings(text) is not None for text in cells.texts]) >= 0.5
        if dated if rule is None else rule.kind == "date":
            numbers[name], rules[name] = stored_times(table.column(name)) or read_dates(cells, options, rule)
    return numbers | read_numbers(
        table, [n for n in names if n not in numbers], options, columns.linear
    ), rules
