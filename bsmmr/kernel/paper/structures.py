"""The sampler's arrays, grouped by what they describe.

Each region has one surface: a set of marked points. Locations are on the unit scale (see locations.py), and
marks count from the lowest level, so a surface without points is zero.
"""

from typing import NamedTuple

import numpy as np

from bsmmr.kernel.paper.batches import Columns
from bsmmr.kernel.paper.locations import Location

GAUSSIAN, BINOMIAL, POISSON, NEGATIVE_BINOMIAL = range(4)

# The names are those that results show; "foot" lifts all marks.
MOVES = ("birth", "death", "shift", "lift", "foot", "baseline", "intercept", "coefficient", "dispersion")
BIRTH, DEATH, SHIFT, LIFT_TOP, LIFT_ALL, BASELINE, INTERCEPT, COEFFICIENT, DISPERSION = range(len(MOVES))

# Entries of Parameters.scalars and of Progress.counters.
LOG_LIKELIHOOD, BASELINE_PRECISION, COUNT_SIZE = SCALARS = range(3)
ITERATION, NEXT_UPDATE, CAPPED, DRAWS, STORED_POINTS = COUNTERS = range(5)

FAR = 2.0  # a coordinate beyond the unit box


class Points(NamedTuple):
    """Each region's points by falling mark. Its other slots hold the floor: the origin, with mark zero."""

    at: np.ndarray  # (slots, WIDTH); zero in covariates outside the point's subset
    mark: np.ndarray  # (slots,)
    number: np.ndarray  # (regions,)
    stride: int  # a region's slots: whole batches, with room for the floor
    # The rest follows from those; see `index_points`.
    columns: Columns  # `at` again
    cumulant: np.ndarray  # (slots,) of a cell at this mark, if a region's cells have one offset
    by_subset: np.ndarray  # (slots,) each region's slots, in the order of their subsets
    running_share: np.ndarray  # (slots,) in that order, the subset plus the share of its marks so far
    subset_start: np.ndarray  # (regions, subsets + 1) in that order
    subset_marks: np.ndarray  # (regions, subsets) the sum of the marks


class Cells(NamedTuple):
    """Rows with the same region, covariates and offset, merged. The predictor is offset + level.

    A block is a batch of cells that lie close together. Cells without weight fill up a region's last block.
    """

    family: int
    one_offset: bool  # whether all cells of a region have the same offset
    start: np.ndarray  # (regions + 1,) each region's first block
    at: Columns
    total: np.ndarray  # the sum of the responses
    weight: np.ndarray  # the rows, or their trials (binomial) or exposure (Poisson)
    offset: np.ndarray  # cached: the baseline and linear terms
    level: np.ndarray  # cached: the surface
    cumulant: np.ndarray  # cached; see likelihood.py


class Blocks(NamedTuple):
    """What tells whether a point can bear on a block. Each region's blocks are filled up to whole batches."""

    start: np.ndarray  # (regions + 1,) each region's first batch
    top: Columns  # the high corner of the block's cells
    least: np.ndarray  # cached: their lowest level


class Proposed(NamedTuple):
    """Scratch: the blocks that a proposal changes."""

    block: np.ndarray
    level: np.ndarray  # by cell: the proposed predictor less the present offset
    cumulant: np.ndarray


class Totals(NamedTuple):
    """Cumulative sums of the cells of large regions; see totals.py."""

    shape: np.ndarray  # (regions, 3) log2 of a strip's cells (0: no table), the table's side and first entry
    table: np.ndarray  # (entries, 2) total and weight
    position: np.ndarray  # (2, cells + regions) by axis, in rising order, with one spare after each region
    guide: np.ndarray  # the same shape: the first rank in each of evenly spaced buckets
    other: np.ndarray  # the same shape: the rank on the other axis
    values: np.ndarray  # (2, 2, cells + regions) by axis, total and weight


class Extras(NamedTuple):
    """The rest of the data, which moves of a point do not need."""

    z: np.ndarray  # (terms * cells,) term by term
    information: np.ndarray  # (cells,) roughly each cell's share of what its region says about a baseline
    rows: np.ndarray  # (regions,)
    scatter: np.ndarray  # (regions,) the sum of squares within cells
    values: np.ndarray  # the distinct positive counts (negative binomial)
    frequencies: np.ndarray


class Graph(NamedTuple):
    """Each region's links, and the discrepancy along them."""

    start: np.ndarray  # (regions + 1,)
    neighbour: np.ndarray  # (links,)
    pair: np.ndarray  # (links,) the same for both directions
    weight: np.ndarray  # (links,)
    box: np.ndarray  # (2 * pairs, WIDTH) the low and high corner of each pair's domain
    discrepancy: np.ndarray  # (pairs,) cached
    change: np.ndarray  # (links,) scratch: what a proposal adds to it
    omega: float
    p: float
    q: float


class Prior(NamedTuple):
    """The prior of the points, but for the discrepancy."""

    covariates: int
    most_points: int
    mark_range: float
    log_point_cost: float  # log(1 - 1 / eta)
    box: np.ndarray  # (2 * regions, WIDTH) the low and high corner of where points may lie


class Hyper(NamedTuple):
    """The priors of the other parameters."""

    car: bool
    rank: float  # of the CAR prior: regions less connected components
    precision_shape: float
    precision_rate: float
    anchor: np.ndarray  # (regions,) the precision of the weak prior on each baseline
    noise_shape: float
    noise_scale: float
    coefficient_precision: float


class Parameters(NamedTuple):
    baseline: np.ndarray  # (regions,)
    precision: np.ndarray  # (regions,) of the Gaussian noise
    coefficient: np.ndarray  # (terms,)
    scalars: np.ndarray


class Plan(NamedTuple):
    """What is proposed when."""

    burn_in: int
    thin: int
    period: int  # iterations between updates of the other parameters
    turns: np.ndarray  # (iterations of a cycle, regions) the regions, in the order of their proposals
    walks: np.ndarray  # (walks, 2) the move of each random walk in an update, and its region or term
    baselines_open: int  # the iteration before which the baselines stay at their start


class Progress(NamedTuple):
    rng: np.ndarray
    counters: np.ndarray
    proposed: np.ndarray  # (len(MOVES),) after burn-in
    accepted: np.ndarray
    width: np.ndarray  # (walks,) of each random walk


class Record(NamedTuple):
    """The draws kept so far."""

    counts: np.ndarray  # (draws, regions)
    at: np.ndarray  # (room, covariates)
    mark: np.ndarray  # (room,)
    baseline: np.ndarray  # (draws, regions)
    precision: np.ndarray  # (draws, regions), or no columns
    coefficient: np.ndarray  # (draws, terms)
    scalars: np.ndarray  # (draws, len(SCALARS))


class Scratch(NamedTuple):
    """Room for cutting a box into pieces; see boxes.py, discrepancy.py and shortlists.py."""

    corners: np.ndarray  # (2 * boxes, WIDTH) a stack of boxes
    resume: np.ndarray  # (boxes,) the first batch, or listed point, that may still reach into each
    pieces: np.ndarray  # batches that describe up to one batch of changed pieces
    listed_at: np.ndarray  # (2 * stride, WIDTH) the points of two surfaces that reach into a box
    listed_mark: np.ndarray  # (2 * stride,)


class Engine(NamedTuple):
    """All that the moves of points read and write."""

    points: Points
    prior: Prior
    cells: Cells
    blocks: Blocks
    totals: Totals
    graph: Graph
    parameters: Parameters
    progress: Progress
    proposed: Proposed
    scratch: Scratch


class Change(NamedTuple):
    """A proposal to take a point out of a surface, put one in, or both. An absent one is FAR with mark 0."""

    move: int
    slot: int  # of the old point, or -1
    old_at: Location
    old_mark: float
    new_at: Location
    new_mark: float
    proposal_ratio: float  # zero if the proposal is void
