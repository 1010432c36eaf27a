"""Different places of one name, such as the counties called Lake, which another column tells apart."""

import numpy as np

from bsmmr.inputs.labels import flag, listed, name_key
from bsmmr.inputs.table import Table

MOST_SHARED = 0.25  # of the names; a column that varies within more of them is no property of a place
_PLACES = frozenset(
    {"state", "province", "country", "canton", "land", "bundesland", "fylke", "departement", "uf"}
)


def doubt_names(table: Table, name: str, region: np.ndarray, labels: list[str], used: list[str]) -> list[str]:
    """Names for which a column has two values, though it is a code for each other name, or names a state."""
    if all(label.isdigit() for label in labels):
        return []
    found = []
    for other in table.labelling():
        if name_key(other) in map(name_key, used):
            continue
        codes, texts = table.distinct(other)
        is_place = not _PLACES.isdisjoint(name_key(other).split())
        if not (is_place or len(labels) < len(texts) <= (1 + 2 * MOST_SHARED) * len(labels)):
            continue
        known = (region >= 0) & (codes >= 0) & (codes != (texts.index("") if "" in texts else -1))
        pairs = np.unique(region[known] * len(texts) + codes[known])
        shared = np.flatnonzero(np.bincount(pairs // len(texts), minlength=1) > 1)
        is_code = len(np.unique(pairs % len(texts))) == len(pairs) and _are_codes(texts)
        if 0 < len(shared) <= MOST_SHARED * len(labels) and (is_code or is_place):
            found.append((is_code, other, [labels[i] for i in shared]))
    if not found:
        return []
    is_code, other, shared_names = max(found)
    way_out = (
        f"give {flag('--region', other)}"
        if is_code
        else f"give --region a column that joins {name} and {other}"
    )
    return [
        f"Rows whose {name} is {listed(shared_names)} differ in {other}, which those of other regions do "
        f"not. Places of one name are fitted as one region; to keep them apart, {way_out}."
    ]


def _are_codes(texts: list[str]) -> bool:
    """Unlike a population, which may also be the same in nearly all rows of a region."""
    filled = [text for text in texts if text]
    return all(text.isalnum() or not text[0].isdigit() for text in filled) and (
        len(set(map(len, filled))) == 1 or not any(text.isdigit() for text in filled)
    )
