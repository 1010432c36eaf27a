"""Which cells or nodes a proposal changes, and to what."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import WIDTH, Location, above, bits_of_float, first_bit, float_from_bits, lane, load
from bsmmr.kernel.paper.points import warped
from bsmmr.kernel.paper.structures import BUCKETS, Change, Found, Shortlist, Sites, Warp


def as_locations(unit: np.ndarray, padding: float = 0.0) -> np.ndarray:
    table = np.full((len(unit), WIDTH), padding, np.float32)
    table[:, : unit.shape[1]] = unit
    return table


def index_sites(unit: np.ndarray, cache_rows: int) -> Sites:
    """Sites at the given (sites, covariates) locations, with every level zero."""
    words = len(unit) // 64 + 1
    beyond = np.zeros((unit.shape[1], BUCKETS + 2, 8 * words), np.uint8)
    for covariate, bucket in enumerate((unit.astype(np.float32).T * BUCKETS).astype(np.uint8)):
        for edge in range(BUCKETS + 1):
            bits = np.packbits(bucket >= edge, bitorder="little")
            beyond[covariate, edge, : len(bits)] = bits
    return Sites(as_locations(unit), beyond.view(np.int64), np.zeros((cache_rows, len(unit))))


def room_for(sites: int) -> Found:
    room = sites + 64
    return Found(
        np.zeros(room, np.uint32), np.zeros(room), np.zeros(room), np.zeros(room // 64 + 1, np.int64)
    )


@inline
def _mark_box(sites: Sites, first: int, end: int, low: Location, top: Location, words: np.ndarray) -> int:
    """Set the bits of the sites from `first` to `end` whose buckets meet the box. Returns the words used."""
    offset, length = first >> 6, (end >> 6) - (first >> 6) + 1
    for covariate in range(sites.beyond.shape[0]):
        inside = sites.beyond[covariate, uint64(lane(low, covariate) * BUCKETS)]
        outside = sites.beyond[covariate, uint64(min(lane(top, covariate), 1.0) * BUCKETS + 1.0)]
        for i in range(length):
            word = uint64(offset + i)
            words[i] = inside[word] & ~outside[word] & (words[i] if covariate else -1)
    words[0] &= -1 << (first & 63)
    words[length - 1] &= ~(-1 << (end & 63))
    return length


@inline
def find_changed(
    sites: Sites,
    row: int,
    span: tuple[int, int],
    box: tuple[Location, Location],
    change: Change,
    under: Shortlist,
    heirs: int,
    found: Found,
) -> int:
    """Fill `found` and return its length. The first `heirs` points of `under` may take over sites."""
    levels = sites.level[row]
    # Levels are never negative, so their bits compare as they do, and integer comparisons are cheaper.
    new = bits_of_float(change.new_mark)
    old = bits_of_float(change.old_mark) if change.slot >= 0 else -1
    old_unless_kept = old if old != new else -1
    kept = 0
    for i in range(_mark_box(sites, span[0], span[1], box[0], box[1], found.words)):
        bits, first = found.words[i], ((span[0] >> 6) + i) << 6
        while bits:
            site = first + first_bit(bits)
            bits &= bits - 1
            level = bits_of_float(levels[uint64(site)])
            reached = above(change.new_at, load(sites.at, site)) == 0
            found.site[uint64(kept)] = site
            kept += (level == (old_unless_kept if reached else old)) | (reached & (level < new))
    for i in range(kept):
        site = found.site[i]
        at = load(sites.at, site)
        level = new * (above(change.new_at, at) == 0)
        for heir in range(heirs):
            level = max(level, bits_of_float(under.mark[heir]) * (above(load(under.at, heir), at) == 0))
        found.level[i] = float_from_bits(level)
        found.step[i] = found.level[i] - levels[site]
    return kept


@inline
def find_warped(sites: Sites, row: int, span: tuple[int, int], warp: Warp, found: Found) -> int:
    """Fill `found` with every site of the span and return its length."""
    levels = sites.level[row]
    for i in range(span[1] - span[0]):
        site = uint64(span[0] + i)
        found.site[i] = site
        found.level[i] = warped(warp, levels[site])
        found.step[i] = found.level[i] - levels[site]
    return span[1] - span[0]


@inline
def keep_levels(sites: Sites, row: int, found: Found, length: int) -> None:
    levels = sites.level[row]
    for i in range(length):
        levels[found.site[i]] = found.level[i]
