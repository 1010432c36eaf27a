"""From a column of cells to the numbers or labels that they mean."""

from bsmmr.inputs.cells.workbook import Formula, Percentage

__all__ = ["Formula", "Percentage"]
