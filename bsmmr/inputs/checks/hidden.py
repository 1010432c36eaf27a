"""Counts that are not written as numbers: a dash for 0, and small ones that an office hides."""

import re
from collections.abc import Mapping

import numpy as np

from bsmmr.families import FAMILIES
from bsmmr.inputs.cells.amounts import vagueness
from bsmmr.inputs.cells.numeric import MISSING
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.dataset import Columns, Rule
from bsmmr.inputs.labels import flag, listed
from bsmmr.inputs.options import DASHES, ReadOptions
from bsmmr.inputs.table import Table

_HIDDEN = re.compile(
    r"suppr|supprim|suprim|withh|confiden|censor|mask|redact|disclos|secret|geheim|prikk|skjult|diskret|"
    r"sekretess|salat|^(?:\*+|x+|\(?[cdsx]\)?|\[[cdsx]\]|: ?c|np|n\.p\.|lne|dsu|ds)$",
    re.IGNORECASE,
)
LIMITS = (3, 30)  # offices hide counts below a limit from about here to there
NEAR_ZERO = 0.05  # of the mean: a column that comes so low could well be 0
_UNDETECTED = re.compile(r"n\.?d\.?|b[dq]l|bl[dq]|l?lo[dq]|trace|.*detect.*", re.IGNORECASE)


def _way_out(words: list[str], counts: np.ndarray) -> str:
    """The interval runs up to the lowest count that is shown, and from 1 if zeros are shown."""
    least = min(counts[counts > 0], default=np.inf)
    span = f"{int(0 in counts)}-{least - 1:.0f}" if LIMITS[0] <= least <= LIMITS[1] else "LOW-HIGH"
    return (
        "Offices hide small counts, and without those rows the rates come out too high and the effects too "
        "weak. Look up which counts this office hides, and say so as in "
        f"{' '.join(flag('--interval-code', f'{word}={span}') for word in words)}."
    )


def advice_for_limit(text: str) -> str:
    """The way out for a cell of a measured response that seems to stand for an interval, if it does."""
    if vagueness(text) not in ("a limit", "a range") and not (
        _UNDETECTED.fullmatch(text) or _HIDDEN.search(text)
    ):
        return ""
    return f"If it stands for an interval, say which with {flag('--interval-code', f'{text}=LOW-HIGH')}."


def advice_for_count(cells: Spellings, text: str) -> str:
    """The way out for a cell of a count response that is no number. Dropping it is seldom one."""
    counts = [int(each) for each in cells.texts if each.isascii() and each.isdigit() and len(each) < 16]
    least = min(filter(None, counts), default=0)
    kind = vagueness(text)
    if kind == "an estimate":
        return "Put one number in its place."
    if kind or _HIDDEN.search(text) or (LIMITS[0] <= least <= LIMITS[1] and sum(map(str.isdigit, text)) == 0):
        return f"It seems to stand for a hidden count. {_way_out([text], np.array(counts))}"
    return (
        f"Correct it, or add {flag('--zero', f'{cells.name}={text}')} if it means 0. Give it to --missing "
        "only if it says nothing of the count's size."
    )


def doubt_gaps(
    table: Table,
    columns: Columns,
    numbers: Mapping[str, np.ndarray],
    rules: Mapping[str, Rule],
    options: ReadOptions,
) -> list[str]:
    """Missing cells that seem to be zeros, or small counts."""
    notices = []
    for name, values in numbers.items():
        gaps = np.isnan(values)
        if rules[name].kind != "number" or not gaps.any() or gaps.all() or (values < 0).any():
            continue
        family, known = FAMILIES[columns.family], values[~gaps]
        if name == columns.response and family.ordered:
            continue
        is_count = name == columns.response and family.whole
        if not is_count and known.min() > max(float(not (known % 1).any()), NEAR_ZERO * known.mean()):
            continue
        codes, texts = table.distinct(name)
        signs = [texts[code] if code >= 0 else "" for code in np.unique(codes[gaps])]
        declared = options.of_column(name).missing
        dashes = [sign for sign in signs if sign in DASHES and not {*declared} & {*DASHES}]
        hidden = is_count and _seem_hidden(known, signs, int(gaps.sum()))
        if dashes and known.min() > 0 and (not hidden or known.min() < LIMITS[0] or signs != dashes):
            rows = np.flatnonzero(np.isin(codes, [i for i, text in enumerate(texts) if text in dashes]))
            notices.append(
                f"{table.places(rows)}: {name} is a dash, which was taken as missing. But {name} is never 0, "
                f"and offices write a dash for 0. If that is meant, add {flag('--zero', f'{name}=-')}; "
                f"if not, {flag('--missing', f'{name}=-')}."
            )
            hidden = hidden and len(signs) > len(dashes)
        if hidden:
            notices.append(
                f"{table.places(np.flatnonzero(gaps))}: {name} is {listed(signs)}, which was taken as "
                f"missing, and no count above 0 is below {known[known > 0].min():g}. {_way_out(signs, known)}"
            )
    return notices


def _seem_hidden(known: np.ndarray, signs: list[str], gaps: int) -> bool:
    """A word may say so. Or else the counts begin abruptly, where those of a whole table thin out."""
    counts = known[known > 0]
    if not len(counts):
        return False
    if any(_HIDDEN.search(sign) or vagueness(sign) for sign in signs):
        return True
    least = counts.min()
    if not LIMITS[0] <= least <= LIMITS[1]:
        return False
    if any(sign.lower() not in MISSING and not sign.lstrip("-").isdigit() for sign in signs):
        return True
    by_threes = np.bincount(((counts[counts < 10 * LIMITS[1]] - least) // 3).astype(int))
    return bool(gaps >= 3 and by_threes[0] >= max(5, by_threes.max() / 2))
