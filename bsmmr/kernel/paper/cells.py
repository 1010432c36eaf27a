"""Which cells the move of a point changes, and to what."""

from numpy import uint64

from bsmmr.kernel.jit import inline
from bsmmr.kernel.paper.batches import SIZE, Batch, at_or_above, bits, full, get, least_of, put, where
from bsmmr.kernel.paper.locations import load
from bsmmr.kernel.paper.points import highest_below, slots
from bsmmr.kernel.paper.structures import Blocks, Cells, Change, Points, Proposed
from bsmmr.kernel.simd import first_bit

BATCHES_PER_WORD = 64 // SIZE


@inline
def _candidates(blocks: Blocks, first: int, end: int, change: Change) -> int:
    """One bit for each block of these batches in which either point may set a level."""
    word = 0
    for batch in range(first, end):
        least = get(blocks.least, batch)
        loses = at_or_above(blocks.top, batch, change.old_at) & (least <= change.old_mark)
        gains = at_or_above(blocks.top, batch, change.new_at) & (least < change.new_mark)
        word |= bits(loses | gains) << (batch - first) * SIZE
    return word


@inline
def propose_levels(
    cells: Cells,
    blocks: Blocks,
    points: Points,
    region: int,
    change: Change,
    new_cumulant: float,
    proposed: Proposed,
) -> int:
    """List the changed blocks with their levels, and count them. The cumulants hold if `one_offset`."""
    # The old point's cells fall to the highest point under it, or to one with a mark between theirs.
    under, between = slots(points, region)[1], 0
    if change.slot >= 0:
        under = highest_below(points, region, change.old_at, change.slot)
        between = under - change.slot - 1
    first, end, listed = blocks.start[uint64(region)], blocks.start[uint64(region + 1)], 0
    for batch in range(first, end, BATCHES_PER_WORD):
        word = _candidates(blocks, batch, min(batch + BATCHES_PER_WORD, end), change)
        while word:
            block = cells.start[uint64(region)] + (batch - first) * SIZE + first_bit(word)
            word &= word - 1
            old = get(cells.level, block)
            bare = old == change.old_mark
            level = where(bare, full(points.mark[uint64(under)]), old)
            cumulant = where(bare, full(points.cumulant[uint64(under)]), get(cells.cumulant, block))
            for slot in range(under - 1, under - 1 - between, -1):
                takes = bare & at_or_above(cells.at, block, load(points.at, slot))
                level = where(takes, full(points.mark[uint64(slot)]), level)
                cumulant = where(takes, full(points.cumulant[uint64(slot)]), cumulant)
            takes = at_or_above(cells.at, block, change.new_at) & (level < change.new_mark)
            level = where(takes, full(change.new_mark), level)
            proposed.block[uint64(listed)] = block
            put(proposed.level, listed, level)
            put(proposed.cumulant, listed, where(takes, full(new_cumulant), cumulant))
            listed += bits(level != old) != 0
    return listed


@inline
def set_levels(cells: Cells, blocks: Blocks, region: int, block: int, levels: Batch) -> None:
    put(cells.level, block, levels)
    blocks.least[uint64(blocks.start[region] * SIZE + block - cells.start[region])] = least_of(levels)


@inline
def keep_levels(cells: Cells, blocks: Blocks, region: int, proposed: Proposed, listed: int) -> None:
    for i in range(listed):
        set_levels(cells, blocks, region, proposed.block[i], get(proposed.level, i))
        put(cells.cumulant, proposed.block[i], get(proposed.cumulant, i))
