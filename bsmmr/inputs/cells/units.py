"""Columns of percentages, money and other numbers with a unit."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from bsmmr.errors import InputError
from bsmmr.families import Family
from bsmmr.inputs.cells.amounts import Amount, is_money, read_amount, unit_key, vagueness
from bsmmr.inputs.cells.flags import footnote_advice
from bsmmr.inputs.cells.numeric import Cells
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.cells.workbook import Percentage
from bsmmr.inputs.checks.hidden import advice_for_count, advice_for_limit
from bsmmr.inputs.dataset import Rule
from bsmmr.inputs.labels import flag, shown
from bsmmr.inputs.table import Table

FRACTION = "fraction"  # the unit of a workbook's percentages, which it stores as 0.54
_FEWEST_ABOVE = 5  # values above a bottom code, without which it may be the lowest by chance
_POINT_MONEY = re.compile(r"[-( ]*(?:US)?[$£¥₹]")  # written so, a comma before three digits groups thousands


@dataclass
class Stripped:
    """Bare numbers, and what was taken off them."""

    cells: Cells
    unit: str = ""
    scale: np.ndarray | float = 1.0
    examples: tuple[int, ...] = ()  # rows that show each thing that was done


def percentage_rows(table: Table, name: str) -> np.ndarray:
    column = table.column(name)
    if column.dtype != object:
        return np.zeros(len(column), bool)
    return np.array([isinstance(cell, Percentage) for cell in column.tolist()], bool)


def strip_units(
    spellings: Spellings, cells: Cells, fitted: Rule | None, advice: str, family: Family | None
) -> Stripped:
    """Take the unit off the text cells. A column has one unit, and new rows have the fit's or none.

    `family` is given if the column is the response.
    """
    rows = cells.rows[spellings.codes[cells.rows] >= 0]
    is_text = np.zeros(len(spellings.texts), bool)
    is_text[spellings.codes[rows]] = True
    found = [read_amount(t) if text else Amount(t) for t, text in zip(spellings.texts, is_text, strict=True)]
    _refuse_unread(spellings, found, advice, family)
    amounts = [amount for amount in found if amount is not None]
    _refuse_bottom_code(spellings, amounts, family is not None)
    unit = _one_unit(spellings, amounts, fitted, advice)

    scales = [a.scale / 100 if unit == FRACTION and a.unit else a.scale for a in amounts]
    text = pa.array([amount.number for amount in amounts], pa.string()).take(spellings.codes[rows])
    done = ([bool(a.unit) for a in amounts], [a.bracketed for a in amounts], [a.scale != 1 for a in amounts])
    dashes = [not any(map(str.isdigit, text)) for text in spellings.texts]
    respelt = [a.number != text.lower() for a, text in zip(amounts, spellings.texts, strict=True)]
    examples = dict.fromkeys(spellings.first(flags) for flags in (respelt, dashes, *done) if any(flags))
    bare = replace(Cells.of(cells.values, rows, text), custom=_custom(spellings, unit))
    return Stripped(bare, unit, spellings.spread(scales), tuple(examples))


def _custom(spellings: Spellings, unit: str) -> str | None:
    if any(_POINT_MONEY.match(text) for text in spellings.texts):
        return "."
    return "either" if is_money(unit) else None


def _refuse_unread(
    spellings: Spellings, found: list[Amount | None], advice: str, family: Family | None
) -> None:
    unread = [amount is None for amount in found]
    if not any(unread):
        return
    text = spellings.texts[spellings.codes[spellings.first(unread)]]
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        spellings.refuse(unread, "which is infinite. Correct it, or leave the cell empty.")
    only_first = np.flatnonzero(np.array([*unread, False])[spellings.codes]).tolist() == [0]
    if only_first and not any(map(str.isdigit, text)):
        advice = f" If this row gives units, remove it.{advice}"
    kind = vagueness(text)
    if footnote := footnote_advice(text):
        way_out = footnote
    elif family and family.whole and not family.ordered:
        way_out = advice_for_count(spellings, text)
    elif family and (limit := advice_for_limit(text)):
        way_out = limit
    elif kind:
        way_out = "Put one number in its place."
    else:
        way_out = "Correct it, or give it to --missing if it means no value, or to --zero if it means 0."
    spellings.refuse(
        unread, f"which is {f'{kind}, not a value' if kind else 'not a number'}. {way_out}{advice}"
    )


def _refuse_bottom_code(spellings: Spellings, amounts: list[Amount], response: bool) -> None:
    """A minus behind a number makes it negative in accounts, but means "or less" in a census."""
    trailing = [a.number[0] == "-" and t.endswith("-") for a, t in zip(amounts, spellings.texts, strict=True)]
    if sum(trailing) != 1:
        return

    def size(amount: Amount) -> float:
        whole = re.sub(r"[.,]\d\d?$|[.,]\d{4,}$", "", amount.number)
        return float(re.sub(r"[^\d-]|(?<=.)-", "", whole).rstrip("-") or 0) * amount.scale

    limit = -size(amounts[trailing.index(True)])
    others = [size(amount) for amount, behind in zip(amounts, trailing, strict=True) if not behind]
    if len(others) >= _FEWEST_ABOVE and 0 < limit <= min(others):
        code = flag("--interval-code", f"{spellings.texts[trailing.index(True)]}=<={limit:.15g}")
        spellings.refuse(
            trailing,
            'which is a limit, not a value: all other values are above it, so the minus means "or less". '
            + (
                f"Add {code}, or put the minus in front"
                if response
                else "Put one number in its place, with the minus in front"
            )
            + " if it is negative.",
        )


def _one_unit(spellings: Spellings, amounts: list[Amount], fitted: Rule | None, advice: str) -> str:
    counts = np.bincount(spellings.codes[spellings.codes >= 0], minlength=len(amounts))
    units: Counter[str] = Counter()
    for amount, count in zip(amounts, counts, strict=True):
        units[amount.unit] += int(count)
    unit = next((unit for unit, _ in units.most_common() if unit), "")
    whose = "other cells are"
    if fitted is not None and (fitted.unit or not is_money(unit)):
        unit, whose = fitted.unit, "the fit's values are"
    key = unit_key("%" if unit == FRACTION else unit)
    spellings.refuse(
        # Among kelvins or metres, 300K or 5M is no abbreviation.
        [unit_key(a.unit) != key if a.unit else a.scale != 1 and key in ("k", "m", "b") for a in amounts],
        f"but {whose} {f'in {unit!r}' if unit else 'plain numbers'}. Write the column in one unit.{advice}",
    )
    if fitted is None and unit and not is_money(unit):
        # 0.54 among percentages, or 500 among kilograms, may be in another unit. Zero is the same in all.
        bare = np.array([not a.unit and bool(a.number.strip("+-0.,")) for a in amounts])
        if unit == "%":
            bare[spellings.codes[percentage_rows(spellings.table, spellings.name)]] = False
        odd = [bool(a.unit) for a in amounts] if spellings.share(bare.tolist()) > 0.5 else bare.tolist()
        if bare.any():
            kind = "percent sign" if unit == "%" else f"unit {unit!r}"
            spellings.refuse(
                odd, f"but only some cells have the {kind}. Write all alike, without flags.{advice}"
            )
    return unit


def check_percentages(table: Table, name: str, bare: np.ndarray, fitted: Rule) -> None:
    """Refuse bare numbers that look like fractions, where the fit had percentage points."""
    size = np.abs(bare)
    if fitted.typical > 1 and not (size > 1).any() and (fraction := size % 1 > 0).any():
        row = int(fraction.argmax())
        raise InputError(
            f"{table.place(row)}: {name} is {bare[row]:g}, which could mean {bare[row]:g}% or "
            f"{100 * bare[row]:g}%. The fit read percentages; write these with a percent sign too."
        )


def unit_notice(table: Table, name: str, values: np.ndarray, stripped: Stripped) -> str:
    if stripped.unit == FRACTION:
        return f"{name} is shown in percent, and read as the workbook stores it: 54% is 0.54."
    unit = {"%": "in percentage points", "": "as numbers"}.get(
        stripped.unit, f"as numbers in {stripped.unit!r}"
    )
    cells = (f"{shown(table.column(name).iloc[row])} is {values[row]:.10g}" for row in stripped.examples)
    return f"{name} is read {unit}: {', '.join(cells)}."
