"""Numbers that are codes for a missing value, such as -999 or 99999."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from bsmmr.inputs.dataset import Rule
from bsmmr.inputs.labels import flag
from bsmmr.inputs.table import Table

# Runs of one digit, their neighbours 97 and 998, and the ends of the integer and float types.
_CODE = re.compile(
    r"-?(?:([6-9])\1+|9+[678]|9{3,}0+|3276[78]|6553[45]|214748364[78]|9969209\d*|340282\d*)|-([1-5])\2{2,}"
)
_MOST_CODES = 6  # at one end of a column
_FEWEST_VALUES = 3  # others, against which a gap is judged
_MANY_ROWS = 50
FAR = 10.0  # ranges of the other values, beyond which any repeated value is suspect


def doubt_codes(
    table: Table,
    numbers: Mapping[str, np.ndarray],
    rules: Mapping[str, Rule],
    fitted: Mapping[str, np.ndarray] | None = None,
) -> list[str]:
    """New rows may be few, and are judged together with the `fitted` values."""
    notices = []
    for name, values in numbers.items():
        if rules.get(name, Rule()).kind != "number":
            continue
        distinct, counts = np.unique(
            np.append(values[~np.isnan(values)], (fitted or {}).get(name, [])), return_counts=True
        )
        found = list(_codes(distinct, counts))
        if not (codes := [code for code in found if code in values]):
            continue
        others, rows = distinct[~np.isin(distinct, found)], np.flatnonzero(np.isin(values, codes))
        # Elsewhere the same number may be a value.
        elsewhere = any(np.isin(numbers[other], codes).any() for other in numbers if other != name)
        flags = " ".join(flag("--missing", f"{name}=" * elsewhere + _spelt(code)) for code in codes)
        notices.append(
            f"{table.places(rows)}: {name} is {' or '.join(map(_spelt, codes))}, but its other values lie "
            f"from {others[0]:,.6g} to {others[-1]:,.6g}. If that is a code for a missing value, add {flags}."
        )
    return notices


def _spelt(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _looks_like_code(value: float) -> bool:
    return abs(value) >= 9 and _CODE.fullmatch(_spelt(value).partition("e")[0].replace(".", "")) is not None


def _codes(distinct: np.ndarray, counts: np.ndarray) -> Iterator[float]:
    """The lowest few and the highest few values, where they stand apart."""
    most = min(_MOST_CODES, len(distinct) - _FEWEST_VALUES)
    low = _apart(distinct, counts, most, _core_end(distinct))
    high = _apart(
        distinct[low:][::-1], counts[low:][::-1], min(most, len(distinct) - low - _FEWEST_VALUES), None
    )
    yield from distinct[:low]
    yield from distinct[len(distinct) - high :]


def _core_end(distinct: np.ndarray) -> float | None:
    """The highest value that is no code itself, so that codes at one end do not hide those at the other."""
    return next((v for v in distinct[::-1][: _MOST_CODES + 1] if not _looks_like_code(v)), None)


def _apart(values: np.ndarray, counts: np.ndarray, most: int, far_end: float | None) -> int:
    """How many of the first values are codes. They run from the end of the column inwards."""
    for number in range(most, 0, -1):
        codes, inner = values[:number], values[number]
        gap, span = abs(inner - codes[-1]), abs((values[-1] if far_end is None else far_end) - inner)
        step = abs(values[number + _FEWEST_VALUES - 1] - inner) / (_FEWEST_VALUES - 1)
        repeated = counts[:number] > 1
        looks = np.array([_looks_like_code(code) for code in codes])
        if gap > FAR * span and (looks | (repeated & (len(values) - number >= 10))).all():
            return number
        # A lone 66 or 98 may well be the largest of a few values.
        unlikely = (repeated | (np.abs(codes) >= 999)).all() or counts.sum() >= _MANY_ROWS
        if gap > span / 2 and looks.all() and gap > 3 * step and unlikely:
            return number
        # On a short scale of whole numbers, 8 is "do not know" and 9 "no answer".
        scale = codes[0] == 9 and 0 <= values[-1] < inner < 7 and not (values % 1).any()
        if scale and gap >= 3 and counts[:number].sum() >= max(3, 0.01 * counts.sum()):
            return number
        # Surveys give -1 for "not asked" and -9 for "refused", in columns that are never negative.
        small = (codes % 1 == 0) & (codes >= -9)
        negative = codes[-1] < 0 <= inner < values[-1] and (looks | small).all() and repeated.any()
        negative = negative and counts.sum() >= _MANY_ROWS
        if negative and (
            gap > 1.5 * step or (len(values) > 20 and counts[:number].max() > 5 * counts[number])
        ):
            return number
    return 0
