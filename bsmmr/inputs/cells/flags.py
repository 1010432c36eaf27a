"""The letters with which an office marks a number as provisional, estimated or unreliable: 13.9 p."""

import re

import numpy as np
import pandas as pd

from bsmmr.inputs.cells.amounts import is_measure, read_amount, unit_key
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.dataset import Rule
from bsmmr.inputs.labels import counted, listed, shown
from bsmmr.inputs.table import Table

# Letters that are also units, such as d, s and f, count only beside one that is not.
_LETTERS = r"(?=[dfs]{0,2}[bepru])[bdefprsu]{1,3}|[EPRU]"
_WORDS = r"(?i:unreliable|provisional|preliminary|revised|estimated?|prov\.?|est\.?|prel\.?)"
_FLAGGED = re.compile(
    rf"(?P<bare>.*[\d%])(?: (?P<spaced>{_LETTERS}|{_WORDS})|(?P<joined>[eprEPR])"
    rf"| ?[(\[](?P<bracketed>[a-zA-Z]{{1,2}}|{_WORDS})[)\]])"
)
_FOOTNOTE = re.compile(r".*\d ?(\*+|[†‡#§]+|[¹²³⁴-⁹]\))")


def without_flags(cells: Spellings, fitted: Rule | None) -> Table | None:
    """A table of this one column with its flags taken off, or None if it has none.

    What stands behind every number is a unit, as in 85 p for pence, unless the fit had no such unit.
    """
    parts = [_split(text) for text in cells.texts]
    if fitted is not None:
        own = unit_key(fitted.unit)
        parts = [
            (t, "") if unit_key(flag) == own else (bare, flag)
            for t, (bare, flag) in zip(cells.texts, parts, strict=True)
        ]
    flags = sorted({flag for _, flag in parts if flag})
    others = any(not flag and re.search("[1-9]", bare) for bare, flag in parts)
    if not flags or not (others or fitted is not None):
        return None
    table, flagged = cells.table, [bool(flag) for _, flag in parts]
    row, count = cells.first(flagged), int(np.isin(cells.codes, np.flatnonzero(flagged)).sum())
    table.notices.append(
        f"{table.place(row)}: {cells.name} is {shown(cells.texts[cells.codes[row]])}. In "
        f"{counted(count, 'cell')}, {listed(flags)} is taken for a flag, as offices mark provisional or "
        "estimated values, and the number is used as it stands. If it is a unit, write all in one unit."
    )
    bare = np.array([*(bare for bare, _ in parts), ""], dtype=object)[cells.codes]
    frame = pd.DataFrame({cells.name: pd.array(bare, "string")}, index=table.frame.index)
    return Table(table.name, frame, table.lines, table.unit, table.separator, table.notices)


def footnote_advice(text: str) -> str:
    """Such marks may mean anything, also that the number is only a limit, so they are never dropped."""
    found = _FOOTNOTE.fullmatch(text)
    if found is None:
        return ""
    return f"{shown(found[1])} seems to be a flag for a footnote. If the number stands, remove the flag."


def _split(text: str) -> tuple[str, str]:
    found = _FLAGGED.fullmatch(text)
    flag = (found["spaced"] or found["joined"] or found["bracketed"]) if found else ""
    amount = read_amount(text) if flag else None
    if found and found["joined"] and re.search(r"[^\W\d]", found["bare"]):  # as in CO2e
        return text, ""
    if not found or is_measure(flag) or (amount is not None and amount.scale != 1 and amount.unit):
        return text, ""
    return found["bare"], flag
