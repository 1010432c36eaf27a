"""A fast path for delimited text in which every line is one full row, as programs write it."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from bsmmr.inputs.files.delimited import Row

# Both patterns match more than delimited.is_footer does: a false alarm only costs time.
_TOTAL = r"^[^a-z]*(grand[^a-z]*)?(totals?|sum)[^a-z]*$"
_BLANK = r"^[^\pL\pN]*$"
_NOTE = r"^[^\pL\pN]*$|[:*#]|([\s\pZ].*){4}"


def regular_columns(
    content: bytes, separator: str, header: Row, positions: Sequence[int]
) -> list[pa.ChunkedArray] | None:
    """The columns below the header, or None where any row needs the judgement of the general reader."""
    line, names = header
    if len(names) < 2 or separator == " " or not separator.isascii() or content.count(b'"') % 2:
        return None
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        return None
    start, end = 0, len(content)
    for _ in range(line):
        start = content.find(b"\n", start) + 1 or end
    while end > start and content[end - 1] in b"\r\n":
        end -= 1
    if any("\n" in name for name in names) or content.startswith(b"\xef\xbb\xbf", start):
        return None
    if any(content.find(spaced, start - 1) >= 0 for spaced in (separator.encode() + b" ", b"\n ")):
        return None

    keys = [str(i) for i in range(len(names))]
    wanted = [keys[i] for i in sorted({0, *positions, len(names) - 1})]
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:end]),
            csv.ReadOptions(column_names=keys, use_threads=False),
            csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            csv.ConvertOptions(column_types=dict.fromkeys(wanted, pa.large_string()), include_columns=wanted),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != content.count(b"\n", start, end) + 1:
        return None
    first = pc.unique(table[keys[0]])
    first_of_short = table[keys[0]].filter(pc.match_substring_regex(table[keys[-1]], _BLANK))
    doubts = (
        pc.and_(pc.equal(table[keys[0]], names[0]), pc.equal(table[keys[-1]], names[-1])),
        pc.match_substring_regex(first, _TOTAL, ignore_case=True),
        pc.match_substring_regex(first_of_short, _NOTE),
    )
    return None if any(pc.any(doubt).as_py() for doubt in doubts) else [table[keys[i]] for i in positions]
