"""Steps: where each one is raised, their prior, and the discrepancy between neighbours' own steps."""

import math

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.vectors import add, copy, dot, fill, total
from bsmmr.kernel.constants import (
    CORNERS,
    COVARIATE,
    EITHER,
    MEAN,
    MOST_CORNERS,
    ORDER,
    OWNER,
    POSITION,
    SHARED,
    SIZE,
)
from bsmmr.kernel.jit import entry, loop, routine
from bsmmr.kernel.records import Record
from bsmmr.kernel.variates import pick, uniform

SIZE_MODES = (0.25, 0.9)  # an even mixture of two Rayleigh densities
CORNER_ODDS = 0.5  # of one more corner


class Neighbours(Record):
    start: np.ndarray  # (regions + 1,)
    other: np.ndarray  # (links,)
    weight: np.ndarray  # (links,) omega * d / nodes
    domain: np.ndarray  # (links or 1, nodes) bool: the nodes at which the two regions are compared
    nodes: np.ndarray  # (covariates, nodes) float32
    p: float
    q: float
    work: np.ndarray  # (3, nodes)


class Steps(Record):
    rows: np.ndarray  # (room, STEP_WIDTH)
    number: np.ndarray  # (1,) of rows in use
    start: np.ndarray  # (regions + 1,) each region's first cell
    position: np.ndarray  # (covariates, cells) float32
    moved: np.ndarray  # the same less the regions' offsets: where the cells lie for the shared steps
    log_odds: float  # of one more step, before its price
    repeats: np.ndarray  # (cells,) the rows in each
    rows_in: np.ndarray  # (regions + 1, 2): the fewest and the most rows that an owner's step may raise
    order_share: np.ndarray  # of the proposals in 1, 2, ... covariates
    order_price: np.ndarray  # the log of that share over the prior's weight
    largest: float
    neighbours: Neighbours
    shape: np.ndarray  # (cells,)
    spare_field: np.ndarray  # (regions + 1,)


@loop
def raised(step: np.ndarray, position: np.ndarray, first: int, end: int, out: np.ndarray) -> None:
    """1 where the step is raised, else 0. Several corners are joined by straight lines."""
    either = step[EITHER]
    if step[CORNERS] == 1:
        fill(out[first:end], 1.0 - either)
        for c in range(int(step[ORDER])):
            along, edge = position[int(step[COVARIATE + c])], step[POSITION + c]
            for i in range(uint64(first), uint64(end)):
                out[i] = either if (along[i] >= edge) == (either > 0.0) else out[i]
        return
    along, up, corner = position[int(step[COVARIATE])], position[int(step[COVARIATE + 1])], step[POSITION:]
    fill(out[first:end], corner[1])
    for c in range(0, 2 * int(step[CORNERS]) - 2, 2):
        left, run = corner[c], corner[c + 2] - corner[c]
        fall = (corner[c + 3] - corner[c + 1]) / run
        for i in range(uint64(first), uint64(end)):
            out[i] += fall * min(max(along[i] - left, 0.0), run)
    edge = corner[2 * int(step[CORNERS]) - 2 if either else 0]
    for i in range(uint64(first), uint64(end)):
        out[i] = either if (along[i] >= edge) == (either > 0.0) else 1.0 if up[i] >= out[i] else 0.0


@routine
def reach(steps: Steps, owner: int) -> tuple[int, int]:
    """The first region that an owner's steps act on, and the end."""
    return (0, len(steps.start) - 1) if owner == SHARED else (owner, owner + 1)


@loop
def centred(steps: Steps, step: np.ndarray) -> bool:
    """Set `steps.shape` in the owner's cells to the step of size 1 less its mean, which the step keeps.

    Returns whether the step has enough rows on each side. Neither that nor the mean heeds the offsets.
    """
    low, high = reach(steps, int(step[OWNER]))
    first, end, shape = steps.start[low], steps.start[high], steps.shape
    raised(step, steps.position, first, end, shape)
    rows, bounds = dot(shape[first:end], steps.repeats[first:end]), steps.rows_in[int(step[OWNER])]
    step[MEAN] = mean = total(shape[first:end]) / max(1, end - first)
    if high - low > 1:
        raised(step, steps.moved, first, end, shape)
    for i in range(uint64(first), uint64(end)):
        shape[i] -= mean
    return bounds[0] <= rows <= bounds[1]


@routine
def add_shape(steps: Steps, owner: int, size: float, factor: np.ndarray, h: np.ndarray) -> None:
    low, high = reach(steps, owner)
    for k in range(low, high):
        first, end = steps.start[k], steps.start[k + 1]
        add(h[first:end], size * factor[k] if owner == SHARED else size, steps.shape[first:end])


@entry
def add_up(steps: Steps, sums: np.ndarray) -> None:
    """The sums of the shared steps and of the regions' own, in every cell."""
    fill(sums[0], 0.0)
    fill(sums[1], 0.0)
    for s in range(steps.number[0]):
        step = steps.rows[s]
        centred(steps, step)
        low, high = reach(steps, int(step[OWNER]))
        first, end = steps.start[low], steps.start[high]
        add(sums[0 if step[OWNER] == SHARED else 1][first:end], step[SIZE], steps.shape[first:end])


@routine
def displace(step: np.ndarray, covariate: int, by: float) -> bool:
    """Move a step's corners along a covariate. Returns whether they are all still on the scale."""
    order, inside = int(step[ORDER]), True
    for at in range(order * int(step[CORNERS])):
        if step[COVARIATE + at % order] == covariate:
            step[POSITION + at] += by
            inside &= 0.0 < step[POSITION + at] < 1.0
    return inside


@routine
def count(steps: Steps, owner: int) -> tuple[int, int]:
    """How many steps the owner has, and how many there are of its kind: shared, or regions' own."""
    mine = kind = 0
    for s in range(steps.number[0]):
        mine += steps.rows[s, OWNER] == owner
        kind += (steps.rows[s, OWNER] == SHARED) == (owner == SHARED)
    return mine, kind


@routine
def find(steps: Steps, owner: int, which: int) -> int:
    for s in range(steps.number[0]):
        which -= steps.rows[s, OWNER] == owner
        if which < 0:
            return s
    return -1


@routine
def remove(steps: Steps, s: int) -> None:
    steps.number[0] -= 1
    copy(steps.rows[s], steps.rows[steps.number[0]])


@routine
def log_arrival(steps: Steps, step: np.ndarray, owner: int, kind: int) -> float:
    """The prior's factor for an owner's step that joins `kind` others of its kind, over its form's proposal.

    The number of shared steps is geometric, and that of the regions' own is Poisson.
    """
    log_odds = steps.log_odds - steps.order_price[int(step[ORDER]) - 1]
    return log_odds + math.log(kind + 1 if owner == SHARED else 1 / (len(steps.start) - 1))


@routine
def log_size_density(size: float) -> float:
    density = 0.0
    for mode in SIZE_MODES:
        density += 0.5 * size / mode**2 * math.exp(-0.5 * (size / mode) ** 2)
    return math.log(density)


@routine
def log_size_prior(steps: Steps, size: float) -> float:
    return log_size_density(size) if 0.0 < size < steps.largest else -math.inf


@routine
def corner_weights() -> float:
    return (1.0 - CORNER_ODDS**MOST_CORNERS) / (1.0 - CORNER_ODDS)


@routine
def draw_form(steps: Steps, step: np.ndarray, owner: int, rng: np.ndarray) -> None:
    """A step of size 0 whose form comes from the prior, given its number of covariates."""
    fill(step, 0.0)
    order, corners, left = 1, 1, uniform(rng) - steps.order_share[0]
    while left > 0.0 and order < len(steps.order_share):
        left -= steps.order_share[order]
        order += 1
    chosen, covariates = 0, len(steps.position)
    for j in range(covariates):
        if pick(rng, covariates - j) < order - chosen:
            step[COVARIATE + chosen] = j
            chosen += 1
    left = uniform(rng) * corner_weights() - 1.0
    while order == 2 and left > 0.0 and corners < MOST_CORNERS:
        left -= CORNER_ODDS**corners
        corners += 1
    for c in range(order):
        room = 1.0
        for i in range(corners):  # sorted uniforms, from the largest down
            room *= uniform(rng) ** (1.0 / (corners - i))
            step[POSITION + i * order + c] = 1.0 - room if c == 0 else room
    step[OWNER], step[ORDER], step[CORNERS] = owner, order, corners
    step[EITHER] = pick(rng, 2) if order > 1 else 0


@routine
def _levels(steps: Steps, owner: int, out: np.ndarray) -> bool:
    nodes, work, found = steps.neighbours.nodes, steps.neighbours.work[2], False
    fill(out, 0.0)
    for s in range(steps.number[0]):
        if steps.rows[s, OWNER] == owner:
            raised(steps.rows[s], nodes, 0, len(out), work)
            add(out, steps.rows[s, SIZE], work)
            found = True
    return found


@routine
def discrepancy(steps: Steps, owner: int) -> float:
    """omega times the sum of d * D over a region's neighbours."""
    return weighted_discrepancy(steps, owner, 1.0)


@routine
def restraint(steps: Steps, owner: int) -> float:
    """About the precision that the discrepancy gives the size of a step."""
    near = steps.neighbours
    if owner == SHARED:
        return 0.0
    return total(near.weight[near.start[owner] : near.start[owner + 1]]) * near.nodes.shape[1]


@routine
def weighted_discrepancy(steps: Steps, owner: int, share: float) -> float:
    """In which the neighbours that have steps count with this share."""
    near, result = steps.neighbours, 0.0
    if owner == SHARED or near.start[owner] == near.start[owner + 1]:
        return result
    mine, theirs = near.work[0], near.work[1]
    stepped = _levels(steps, owner, mine)
    for link in range(near.start[owner], near.start[owner + 1]):
        both = _levels(steps, near.other[link], theirs)
        if both or stepped:
            inside = near.domain[min(link, len(near.domain) - 1)]
            weight = near.weight[link] * (share if both else 1.0)
            result += weight * _distance(mine, theirs, inside, near.p, near.q)
    return result


@loop
def _distance(mine: np.ndarray, theirs: np.ndarray, inside: np.ndarray, p: float, q: float) -> float:
    result = 0.0
    if p == 1.0 and q == 1.0:
        for i in range(uint64(len(mine))):
            result += inside[i] * (mine[i] - theirs[i]) ** 2
        return result
    for i in range(len(mine)):
        if inside[i] and mine[i] != theirs[i]:
            result += abs((1.0 + mine[i]) ** p - (1.0 + theirs[i]) ** p) * abs(mine[i] - theirs[i]) ** q
    return result
