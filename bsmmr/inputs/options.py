"""What the user may say about files that do not speak for themselves."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from bsmmr.errors import InputError
from bsmmr.inputs.labels import name_key

NEIGHBOUR_FORMATS = ("edges", "matrix", "gal", "gwt", "inla", "winbugs", "polygons", "coordinates")
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
DASHES = ("-", "\u2013", "\u2014", "\u2212", "\u2010", "\uff0d", "--")

HELP = {
    "--encoding": "Encoding of files that are not Unicode, such as cp1250.",
    "--separator": "Character between the cells of the data file, or tab or space.",
    "--decimal": "Decimal mark, '.' or ','. The other one may group thousands.",
    "--date-order": "Order of day, month and year in dates such as 03/04/2023: dmy, mdy or ymd.",
    "--sheet": "Sheet of the Excel workbook that holds the data.",
    "--missing": "A code for a missing value, such as -999; COL=CODE for one column. Repeat for each.",
    "--zero": "A code that stands for 0, such as a dash; COL=CODE for one column. Repeat for each.",
    "--skip": "Leave out the rows in which a column has this value, such as totals. Repeat for each.",
    "--drop-repeats": "Drop the copies of rows that stand in the table more than once.",
    "--categorical": "A --linear column or --modifier whose numbers stand for categories. Repeat for each.",
    "--neighbour-format": f"Format of the neighbour file: {', '.join(NEIGHBOUR_FORMATS)}.",
    "--neighbour-labels": "File that gives the label of each numbered region of the neighbour file.",
    "--neighbour-id": "Column of the polygons or coordinates that holds the region labels.",
    "--neighbour-sheet": "Sheet of the Excel workbook that holds the neighbours.",
    "--symmetrise": "Make one-way links mutual, and average the weights of the two directions.",
    "--unweighted": "Give every link the weight 1.",
    "--contiguity": "Polygons are neighbours if they share a point (queen) or a border (rook).",
    "--nearest": "Link each point to this many nearest points.",
    "--snap": "Polygons this close, in the units of the map, count as touching.",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a table. What is left out is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    zero: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()
    drop_repeats: bool = False

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"--encoding is {self.encoding!r}, which is no known encoding. "
                    "Examples are utf-8, cp1252 and cp1250."
                ) from None
        if self.separator is not None:
            separator = SEPARATOR_NAMES.get(str(self.separator).lower(), str(self.separator))
            if len(separator) != 1 or separator in '"\r\n':
                raise InputError(f"--separator is {self.separator!r}; give one character, or tab or space.")
            object.__setattr__(self, "separator", separator)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}; it must be '.' or ','.")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order is {self.date_order!r}; choose dmy, mdy or ymd.")
        for field in ("missing", "categorical", "zero", "skip"):
            given = getattr(self, field)
            items = [given] if isinstance(given, str | int | float) else () if given is None else given
            object.__setattr__(self, field, tuple(str(item) for item in items))
        for rule in self.skip:
            if not rule.partition("=")[1] or not rule.partition("=")[0].strip():
                raise InputError(f"--skip is {rule!r}; name a column and a value, as in Notes=Total.")
        if both := set(self.missing) & set(self.zero):
            raise InputError(f"{min(both)!r} is given to both --missing and --zero. Drop one.")

    def of_column(self, name: str) -> "ReadOptions":
        """With the codes that hold in one column. Those that name it outrank the others."""
        if not self.missing and not self.zero:
            return self
        missing, zero = (_own_codes(codes, name) for codes in (self.missing, self.zero))
        zero = {*zero, *(code for code in self.zero if code not in missing)}
        zero |= {*DASHES} if zero & {*DASHES} else set()  # few can type the one that a table has
        return replace(
            self, missing=tuple(sorted({*missing, *self.missing} - zero)), zero=tuple(sorted(zero))
        )


def _own_codes(codes: Sequence[str], name: str) -> set[str]:
    parts = (code.partition("=") for code in codes)
    return {code for column, sign, code in parts if sign and name_key(column) == name_key(name)}


@dataclass(frozen=True, kw_only=True)
class NeighbourOptions:
    """How to turn a neighbour file or object into a graph. What is left out is detected."""

    format: str | None = None
    labels: str | os.PathLike | Sequence[Any] | Mapping[Any, Any] | None = None
    id_column: str | None = None
    sheet: str | None = None
    symmetrise: bool = False
    unweighted: bool = False
    contiguity: str | None = None
    nearest: int | None = None
    snap: float | None = None

    def __post_init__(self) -> None:
        if self.format not in (None, *NEIGHBOUR_FORMATS):
            raise InputError(
                f"--neighbour-format is {self.format!r}; choose from {', '.join(NEIGHBOUR_FORMATS)}."
            )
        if self.contiguity not in (None, "queen", "rook"):
            raise InputError(f"--contiguity is {self.contiguity!r}; choose queen or rook.")
        if self.nearest is not None and (not isinstance(self.nearest, Integral) or self.nearest < 1):
            raise InputError(f"--nearest is {self.nearest!r}; it must be a whole number of at least 1.")
        if self.snap is not None and not (isinstance(self.snap, Real) and 0 <= self.snap < math.inf):
            raise InputError(f"--snap is {self.snap!r}; it must be a distance of at least 0.")
