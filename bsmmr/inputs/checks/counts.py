"""Checks on the response, its trials or exposure and its weight. Missing values pass."""

import numpy as np

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES, Family
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.table import Table

_ROUNDING = 2.5e-7  # relative: a few roundings in single precision
_MOST_ROUNDING = 1e-3
_LARGEST_OFFSET = 50.0


def checked_sizes(table: Table, columns: Columns, numbers: dict[str, np.ndarray]) -> np.ndarray:
    """The trials or exposure of each row, or else ones. A count's offset multiplies its exposure."""
    if columns.trials is not None:
        size = whole(numbers[columns.trials])
        rule = "Trials must be whole numbers of at least 0; check --trials."
        _refuse(table, columns.trials, size, (size < 0) | (size % 1 > 0), rule)
    elif columns.exposure is not None:
        size = numbers[columns.exposure]
        rule = "Exposure cannot be negative; check --exposure. Give a natural logarithm as --offset."
        _refuse(table, columns.exposure, size, size < 0, rule)
    else:
        size = np.ones(len(table.frame))
    if columns.offset is None:
        return size
    offset, family = numbers[columns.offset], FAMILIES[columns.family]
    if family.link.ratio_of is not None:
        rule = "An offset is on the scale of the linear predictor, which is a natural logarithm here"
        rule += (
            "; give the people or years themselves as --exposure." if family.size_role == "exposure" else "."
        )
        _refuse(table, columns.offset, offset, np.abs(offset) > _LARGEST_OFFSET, rule)
    return size * np.exp(offset) if columns.offset_is_exposure else size


def checked_frequencies(table: Table, columns: Columns, numbers: dict[str, np.ndarray]) -> np.ndarray:
    """For how many equal rows each one stands."""
    if columns.frequency is None or columns.frequency not in numbers:
        return np.ones(len(table.frame))
    times = whole(numbers[columns.frequency])
    rule = "A frequency counts equal rows, and is a whole number of at least 0. "
    rule += "Give a sampling weight as --survey-weight."
    _refuse(table, columns.frequency, times, (times < 0) | (times % 1 > 0), rule)
    return times


def checked_weights(table: Table, columns: Columns, numbers: dict[str, np.ndarray]) -> np.ndarray:
    """The weight of each row, or else ones."""
    if columns.weight is None or columns.weight not in numbers:
        return np.ones(len(table.frame))
    weight = numbers[columns.weight]
    rule = "A weight counts the observations behind a row, and is above 0; check --weight, or remove the row."
    _refuse(table, columns.weight, weight, weight <= 0, rule)
    return weight


def checked_survey_weights(table: Table, columns: Columns, numbers: dict[str, np.ndarray]) -> np.ndarray:
    if columns.survey_weight is None or columns.survey_weight not in numbers:
        return np.ones(len(table.frame))
    weight = numbers[columns.survey_weight]
    rule = (
        "A survey weight cannot be negative; check --survey-weight, or give a code for no value to --missing."
    )
    _refuse(table, columns.survey_weight, weight, weight < 0, rule)
    return weight


def checked_response(
    table: Table,
    columns: Columns,
    family: Family,
    y: np.ndarray,
    size: np.ndarray,
    censored: np.ndarray | float = 0.0,
) -> np.ndarray:
    """A lower limit may lie at the edge of the support, as a time of 0 does."""
    name, size_name = columns.response, columns.trials or columns.exposure
    y = whole(y) if family.whole else y

    def beside_size(wrong: np.ndarray) -> str:
        return f", but {size_name} is {size[wrong.argmax()]:.15g}"

    for fault in family.faults(
        np.where((censored == 1) & (y == family.lowest), np.nan, y), size if size_name else None
    ):
        reason = fault.reason
        if (
            family.size_role == "trials"
            and size_name is None
            and len(codes := np.unique(y[~np.isnan(y)])) == 2
        ):
            events = " or ".join(f"--event {code:g}" for code in codes)
            reason += f" If it has two outcomes, name the one that counts as 1: {events}."
        _refuse(table, name, y, fault.rows, reason, beside_size(fault.rows) if fault.against_size else "")
    if (idle := (size == 0) & (np.abs(y) > 0)).any():
        rule = "Nothing can be observed without exposure; check --exposure, or remove the row."
        _refuse(table, name, y, idle, rule, beside_size(idle))
    return y


def whole(values: np.ndarray) -> np.ndarray:
    """Counts that were computed, such as 7.000000000000001, as the whole numbers that they stand for."""
    nearest = np.round(values) + 0.0
    slack = np.clip(_ROUNDING * np.abs(nearest), 1e-12, _MOST_ROUNDING)
    return np.where(np.abs(values - nearest) <= slack, nearest, values)


def _refuse(table: Table, name: str, values: np.ndarray, wrong: np.ndarray, rule: str, but: str = "") -> None:
    if wrong.any():
        row = int(wrong.argmax())
        value = repr(float(values[row])).removesuffix(".0")
        more = f" {wrong.sum():,} rows have this fault." if wrong.sum() > 1 else ""
        raise InputError(f"{table.place(row)}: {name} is {value}{but}. {rule}{more}")
