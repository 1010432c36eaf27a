"""The column that marks the rows whose response is only a lower limit."""

import re

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.labels import flag, in_order, listed, name_key, shown, to_label, value_key
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table

_TRUE, _FALSE = ("1", "true", "t", "yes", "y", "censored"), ("0", "false", "f", "no", "n", "uncensored")
_NAMES_THE_EVENT = re.compile(
    r"\b(?:died|dead|death|event|status|observed|failed|failure|delta|uncensored)\b"
)


def read_censored(table: Table, given: str, options: ReadOptions, fitting: bool) -> np.ndarray:
    """1 or 0, and NaN where the cell is missing. `given` is COL, for truth values, or COL=VALUE."""
    name, _, value = given.partition("=")
    cells, wanted = Spellings.of(table, name, options, [value] * bool(value)), value_key(to_label(value))
    keys, labels = [value_key(text) for text in cells.texts], in_order(cells.texts)
    if value:
        same = next((words for words in (_TRUE, _FALSE) if wanted in words), (wanted,))
        same = (wanted,) if wanted in keys else same
        if fitting and len(set(keys)) > 1 and not {*same} & {*keys}:
            raise InputError(
                f"{table.name}: --censored is {shown(given)}, but {name} holds {listed(labels)}. "
                "Name the one that marks a lower limit."
            )
        return cells.spread([key in same for key in keys])
    cells.refuse(
        [key not in (*_TRUE, *_FALSE) for key in keys],
        f"but --censored takes 1 or true where the response is only a lower limit, and else 0 or false. Of "
        f"{listed(labels)}, name the one that marks a lower limit, as in "
        f"{flag('--censored', f'{name}=VALUE')}.",
    )
    if fitting and _NAMES_THE_EVENT.search(name_key(name)):
        other = next((text for text in labels if value_key(text) in _FALSE), "0")
        table.notices.append(
            f"Rows where {name} is true count as censored, so their event has not been seen. If it is true "
            f"where the event was seen, as its name suggests, give {flag('--censored', f'{name}={other}')}."
        )
    return cells.spread([key in _TRUE for key in keys])
