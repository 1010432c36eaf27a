"""Which cells or nodes a proposal changes, and to what."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.lanes import WIDTH, Location, above, first_bit, lane, load
from bsmmr.kernel.points import warped
from bsmmr.kernel.structures import BUCKETS, Change, Found, Shortlist, Sites, Warp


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
    return Found(np.zeros(room, np.uint32), np.zeros(room), np.zeros(room))


@inline
def _in_box(sites: Sites, first: int, end: int, low: Location, top: Location, found: Found) -> int:
    """List the sites from `first` to `end` whose buckets meet the box."""
    words = found.step.view(np.int64)
    offset, length = first >> 6, (end >> 6) - (first >> 6) + 1
    for covariate in range(sites.beyond.shape[0]):
        inside = sites.beyond[covariate, int(lane(low, covariate) * BUCKETS)]
        outside = sites.beyond[covariate, min(int(lane(top, covariate) * BUCKETS), BUCKETS) + 1]
        for i in range(length):
            word = uint64(offset + i)
            words[i] = inside[word] & ~outside[word] & (words[i] if covariate else -1)
    words[0] &= -1 << (first & 63)
    words[length - 1] &= ~(-1 << (end & 63))
    listed = 0
    for i in range(length):
        bits = words[i]
        while bits:
            found.site[uint64(listed)] = ((offset + i) << 6) + first_bit(bits)
            listed += 1
            bits &= bits - 1
    return listed


@inline
def find_changed(
    sites: Sites,
    row: int,
    span: tuple[int, int],
    box: tuple[Location, Location],
    change: Change,
    under: Shortlist,
    found: Found,
) -> int:
    """Fill `found` and return its length. `under` lists the points that the old point hides."""
    levels = sites.level[row]
    candidates = _in_box(sites, span[0], span[1], box[0], box[1], found)
    kept = 0
    for i in range(candidates):
        site = found.site[i]
        level = levels[site]
        offered = change.new_mark * (above(change.new_at, load(sites.at, site)) == 0)
        found.site[uint64(kept)] = site
        found.level[uint64(kept)] = offered
        kept += (offered != level) & ((offered > level) | ((level == change.old_mark) & (change.slot >= 0)))
    for i in range(kept):
        site = found.site[i]
        if found.level[i] < change.old_mark and levels[site] == change.old_mark:
            at = load(sites.at, site)
            heir = 0
            while above(load(under.at, heir), at) != 0:
                heir += 1
            found.level[i] = max(found.level[i], under.mark[uint64(heir)])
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
