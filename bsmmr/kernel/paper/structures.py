"""The kernel's arrays, grouped by what they describe.

A surface is the sum of `depth` layers, each a marked point process; layer j of surface s has the index
s * depth + j. Surfaces 0 to regions - 1 are regional, and a shared one may follow. Locations are on the
unit scale (see lanes.py), and marks count from the lowest level, so an empty layer is zero.
"""

from typing import NamedTuple

import numpy as np

from bsmmr.kernel.lanes import Location

GAUSSIAN, BINOMIAL, POISSON, NEGATIVE_BINOMIAL = range(4)

POINT_MOVES = ("birth", "death", "shift", "mark", "walk", "subset")
MOVES = (
    *POINT_MOVES,
    "lift",
    "foot",
    "stretch",
    "baseline",
    "intercept",
    "coefficient",
    "dispersion",
    "loading",
)
BIRTH, DEATH, SHIFT, MARK, WALK, SUBSET, LIFT, FOOT, STRETCH = range(9)
BASELINE, INTERCEPT, COEFFICIENT, DISPERSION, LOADING = range(9, 14)
WARPS = (LIFT, FOOT, STRETCH)

# Entries of Parameters.scalars and of Progress.counters.
LOG_LIKELIHOOD, CENTRE, BASELINE_PRECISION, NOISE_SCALE, SIZE, LOADING_PRECISION = SCALARS = range(6)
ITERATION, NEXT_UPDATE, CAPPED, DRAWS, STORED_POINTS = COUNTERS = range(5)

BUCKETS = 64
FAR = 2.0  # a coordinate beyond every site


class Points(NamedTuple):
    """Each layer's points by falling mark, then a floor: a point at the origin with mark zero."""

    at: np.ndarray  # (layers * stride, WIDTH); zero in covariates outside the point's subset
    mark: np.ndarray  # (layers * stride,)
    number: np.ndarray  # (layers,)
    by_subset: np.ndarray  # (layers, 2 ** covariates)
    stride: int  # the cap plus one


class Sites(NamedTuple):
    """Fixed locations at which the level of each layer is cached."""

    at: np.ndarray  # (sites, WIDTH)
    beyond: np.ndarray  # (covariates, BUCKETS + 2, words) int64; bit i: site i lies in this bucket or above
    level: np.ndarray  # (rows of the cache, sites)


class Found(NamedTuple):
    """The sites that a proposal changes."""

    site: np.ndarray  # uint32
    level: np.ndarray  # the layer's new level
    step: np.ndarray  # the change of the linear predictor
    words: np.ndarray  # scratch: one bit for each candidate site


class Cells(NamedTuple):
    """Rows with the same region, covariates and offset, merged. They are sorted by region."""

    family: int
    start: np.ndarray  # (regions + 1,)
    region: np.ndarray  # (cells,) uint32
    total: np.ndarray  # sum of the responses
    weight: np.ndarray  # rows, or their trials (binomial) or exposure (Poisson)
    predictor: np.ndarray  # cached linear predictor
    cumulant: np.ndarray  # cached; see likelihood.py
    proposed: np.ndarray  # scratch: the cumulants under a proposal, with room to pad


class Totals(NamedTuple):
    """Cumulative sums of the cells of large regions; see totals.py. Region k begins at Cells.start[k] + k."""

    shape: np.ndarray  # (regions, 3) log2 of a strip's cells (0: no table), the table's side and first entry
    table: np.ndarray  # (entries, 2) total and weight
    position: np.ndarray  # (2, cells + regions) by axis, in rising order
    guide: np.ndarray  # the same shape: the first rank in each of evenly spaced buckets
    other: np.ndarray  # the same shape: the rank on the other axis
    values: np.ndarray  # (2, 2, cells + regions) by axis, total and weight
    offset: float


class Extras(NamedTuple):
    """The rest of the data, which moves of a point do not need."""

    z: np.ndarray  # (terms, cells)
    rows: np.ndarray  # (regions,)
    scatter: np.ndarray  # (regions,) sum of squares within cells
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
    change: np.ndarray  # (most links of a region,) scratch
    node_total: np.ndarray  # (regions, nodes) cached sum of the layers; no nodes means exact integrals
    omega: float
    p: float
    q: float


class Prior(NamedTuple):
    """The prior of the points, but for the discrepancy."""

    learned: bool  # the default preset's prior and moves, else the paper's
    covariates: int
    regions: int
    depth: int
    mark_range: float
    log_birth_odds: float  # log of the probability of proposing a death over that of a birth
    box: np.ndarray  # (2 * surfaces, WIDTH) the low and high corner of where points may lie
    log_weight: np.ndarray  # (kinds of layer, covariates + 1, stride) by a subset's size and points
    rate: np.ndarray  # (kinds of layer,) of the exponential prior on a layer's top mark


class Hyper(NamedTuple):
    """The priors of the other parameters."""

    car: bool
    rank: float
    precision_shape: float
    precision_rate: float
    tether: np.ndarray  # (regions,) pull of a baseline to the centre, relative to a link of weight one
    anchor: np.ndarray  # (regions + 1,) precision of the weak prior on each baseline, and on the centre
    noise_shape: float
    noise_pooled: bool
    noise_floor: float
    coefficient_precision: float
    top_scale: np.ndarray  # (kinds of layer,) rate of the exponential prior on Prior.rate


class Parameters(NamedTuple):
    baseline: np.ndarray  # (regions,)
    precision: np.ndarray  # (regions,) of the Gaussian noise
    coefficient: np.ndarray  # (terms,)
    loading: np.ndarray  # (depth * regions,) the factor on each shared layer in each region, or empty
    scalars: np.ndarray


class Plan(NamedTuple):
    """What is proposed when."""

    burn_in: int
    thin: int
    period: int  # iterations between updates of the other parameters
    turns: np.ndarray  # (iterations of a cycle, proposals) the surfaces, in the order of their proposals
    walks: np.ndarray  # (walks, 3) the move, surface and index of each random walk in an update
    warp_probability: float  # that a warp of a layer with few points takes its turn
    baselines_open: int  # the iteration before which the baselines stay at their start
    opens: np.ndarray  # (kinds of layer,) the iteration before which a layer stays empty


class Progress(NamedTuple):
    rng: np.ndarray
    counters: np.ndarray
    proposed: np.ndarray  # (len(MOVES),) after burn-in
    accepted: np.ndarray
    share: np.ndarray  # (layers,) cumulative probability of choosing a layer within its surface
    width: np.ndarray  # (walks,) of each random walk


class Shortlist(NamedTuple):
    """The points that reach into a box, by falling mark, and a stack of boxes for cutting it up."""

    at: np.ndarray  # (stride, WIDTH)
    mark: np.ndarray  # (stride,)
    corners: np.ndarray  # (2 * boxes, WIDTH)
    resume: np.ndarray  # (boxes,) the first point that may still reach into each box


class Record(NamedTuple):
    """The draws kept so far."""

    counts: np.ndarray  # (draws, layers)
    at: np.ndarray  # (room, covariates)
    mark: np.ndarray  # (room,)
    baseline: np.ndarray  # (draws, regions)
    precision: np.ndarray  # (draws, regions), or no columns
    coefficient: np.ndarray  # (draws, terms)
    loading: np.ndarray  # (draws, depth * regions), or no columns
    scalars: np.ndarray  # (draws, len(SCALARS))


class Engine(NamedTuple):
    """All that a chain reads and writes."""

    points: Points
    prior: Prior
    cells: Cells
    totals: Totals
    cell_sites: Sites  # cache row: the layer's place in its surface, plus depth if shared
    node_sites: Sites  # cache row: the layer
    graph: Graph
    parameters: Parameters
    progress: Progress
    found_cells: Found
    found_nodes: Found
    own: Shortlist
    other: Shortlist


class Change(NamedTuple):
    """A proposal to take one point out of a layer, put one in, or both. An absent one is FAR with mark 0."""

    move: int
    slot: int  # of the old point in Points, or -1
    old_at: Location
    old_mark: float
    new_at: Location
    new_mark: float
    log_proposal_ratio: float  # minus infinity if the proposal is void


class Warp(NamedTuple):
    """Takes a level m to m * stretch below `cut`, to m + lift from there up, and at least to `least`."""

    stretch: float
    cut: float
    lift: float
    least: float
