"""Which linear terms and modifiers hold categories. One that holds quantities never does without a word."""

import re
import shlex
from collections import Counter

import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs.cells import dates
from bsmmr.inputs.cells.amounts import is_measure, read_amount, unit_key, vagueness
from bsmmr.inputs.cells.numeric import holds_numbers
from bsmmr.inputs.cells.ranks import declared_order
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.cells.times import are_seasons, stored_times
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.labels import name_key, shown, suggest
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table

_FIGURE = re.compile(r"\W{0,3}[\d¼-¾]")  # how a quantity begins
_LATE_FIGURE = re.compile(r"\d[.,]\d|(?<!\d)(?:19|20)\d\d(?!\d)")  # as in pH 7.1 or FY2021
_TRUTHS = ({"yes", "no", "y", "n"}, {"true", "false", "t", "f"})
_MOST_BANDS = 25


def categorical_columns(table: Table, columns: Columns, options: ReadOptions) -> list[str]:
    either = [name for name in columns.names(holds="either") if name not in columns.names(holds="labels")]
    for name in options.categorical:
        if name_key(name) not in map(name_key, columns.names(holds="either")):
            raise InputError(
                f"--categorical names {shown(name)}, which is not a --linear column or --modifier."
                + (suggest(name, either) or f" Add --linear {name}.")
            )
        if declared_order(name, columns):
            raise InputError(f"{shown(name)} is given to both --categorical and --order. Drop one.")
    declared = {name_key(name) for name in options.categorical}
    return [
        name
        for name in either
        if not declared_order(name, columns)
        and name not in columns.names(holds="numbers", array="context", amount=False)
        and (name_key(name) in declared or _holds_categories(table, name, options.of_column(name)))
    ]


def _holds_categories(table: Table, name: str, options: ReadOptions) -> bool:
    column = table.column(name)
    typed = isinstance(column.dtype, pd.CategoricalDtype)
    if not typed and (stored_times(column) or holds_numbers(column, options)):
        return False
    cells = Spellings.of(table, name, options)
    measured = not (are_seasons(cells) or _are_bands(cells)) and cells.share(_quantities(cells)) >= 0.5
    if typed and (not measured or holds_numbers(column, options)):
        return True
    # Yes, yes and Y are one value, not three categories.
    spelt = {text.lower() for text in cells.texts}
    truth = len(cells.texts) > 2 and any(spelt <= words for words in _TRUTHS)
    if not typed and (measured or truth):
        return False
    figures = [typed or _has_figure(text) for text in cells.texts]
    if cells.share(figures) >= 0.2 or len(cells.texts) > _MOST_BANDS:
        example = cells.texts[cells.codes[cells.first(figures)]] if any(figures) else cells.texts[0]
        table.notices.append(
            f"{name} is read as {len(cells.texts):,} categories, such as {shown(example)}. For one slope, "
            f"write it as numbers or give --order; --categorical {shlex.quote(name)} confirms the categories."
        )
    return True


def _has_figure(text: str) -> bool:
    if text[0].isalpha():
        return _LATE_FIGURE.search(text) is not None
    return bool(_FIGURE.match(text) or vagueness(text))


def _are_bands(cells: Spellings) -> bool:
    """Classes such as <18, 18-64 and 65+, unlike measurements of which some lie below a limit."""
    if len(cells.texts) > _MOST_BANDS:
        return False
    kinds = [None if dates.readings(text) or read_amount(text) else vagueness(text) for text in cells.texts]
    if kinds.count("a range") > 0:
        return cells.share([kind is not None for kind in kinds]) >= 0.5
    return kinds == ["a limit"] * 2 and len({text[0] for text in cells.texts}) == 2


def _quantities(cells: Spellings) -> list[bool]:
    """Which spellings are meant as a quantity, whether or not they can be read as one."""
    amounts = [read_amount(text) for text in cells.texts]
    units = Counter(unit_key(amount.unit) for amount in amounts if amount is not None and amount.unit)
    # An unknown word is a unit if nearly all cells have it; else these are codes, such as 1a and 2b.
    usual = {"", *(unit for unit, count in units.items() if count >= 0.9 * units.total())}
    return [
        (amount is not None and (unit_key(amount.unit) in usual or is_measure(amount.unit)))
        or dates.readings(text) is not None
        or dates.hours(text) is not None
        or vagueness(text) in ("a limit", "an estimate")
        or (_FIGURE.match(text) is not None and is_measure(text))
        for text, amount in zip(cells.texts, amounts, strict=True)
    ]
