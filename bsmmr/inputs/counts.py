"""What each family demands of the response and of its trials or exposure. Missing values pass."""

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.table import Table


def check_sizes(table: Table, columns: Columns, size: np.ndarray) -> None:
    if columns.trials is not None:
        rule = "Trials must be whole numbers of at least 0; check --trials."
        _refuse(table, columns.trials, size, (size < 0) | (size % 1 > 0), rule)
    if columns.exposure is not None:
        rule = "Exposure must be above 0, and not a logarithm; check --exposure, or remove the row."
        _refuse(table, columns.exposure, size, size <= 0, rule)


def check_weights(table: Table, name: str, weight: np.ndarray) -> None:
    rule = (
        "A weight is the number of observations behind a row, and above 0; check --weight, or remove the row."
    )
    _refuse(table, name, weight, weight <= 0, rule)


def check_response(table: Table, columns: Columns, y: np.ndarray, size: np.ndarray) -> None:
    if columns.family == "gaussian":
        return
    name, family = columns.response, columns.family
    _refuse(table, name, y, y < 0, f"A {family} count cannot be negative; check --response and --family.")
    flag = "--trials" if family == "binomial" else "--exposure"
    rule = (
        f"A {family} count must be a whole number. For a rate, give the count and {flag}; or change --family."
    )
    _refuse(table, name, y, y % 1 > 0, rule)
    if family != "binomial":
        return
    if columns.trials is None:
        rule = "Without --trials a binomial response must be 0 or 1; name the column of trials."
        _refuse(table, name, y, y > 1, rule)
    elif (above := y > size).any():
        row = int(above.argmax())
        raise InputError(
            f"{table.place(row)}: {name} is {y[row]:.15g}, but {columns.trials} is {size[row]:.15g}. "
            f"A binomial count cannot exceed its trials; check --trials.{_more(above)}"
        )


def _refuse(table: Table, name: str, values: np.ndarray, wrong: np.ndarray, rule: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        value = repr(float(values[row])).removesuffix(".0")
        raise InputError(f"{table.place(row)}: {name} is {value}. {rule}{_more(wrong)}")


def _more(wrong: np.ndarray) -> str:
    return f" {wrong.sum():,} rows have this fault." if wrong.sum() > 1 else ""
