"""Cells of a workbook that mean more than their value."""

from bsmmr.errors import InputError
from bsmmr.inputs.labels import shown


class Percentage(float):
    """A number that is displayed in percent: 0.54 as 54%."""


class Formula(str):
    """A formula whose result the workbook does not hold."""

    def refusal(self, place: str, name: str) -> InputError:
        return InputError(
            f"{place}: {name} is a formula without a stored value ({shown(self)}). Open the workbook in a "
            "spreadsheet program, recalculate and save it; or write values instead of formulas."
        )
