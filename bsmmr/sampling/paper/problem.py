"""A data set and a model as the kernel's arrays, at the start of a chain."""

from typing import NamedTuple

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Dataset
from bsmmr.kernel.paper import structures as kernel
from bsmmr.kernel.paper.batches import MOST_COVARIATES, SIZE, aligned
from bsmmr.kernel.paper.discrepancy import CORNERS
from bsmmr.kernel.paper.locations import WIDTH
from bsmmr.kernel.paper.totals import tabulate
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper.cells import FIRST_SIZE, Merged, merge_rows
from bsmmr.sampling.paper.priors import corners, hyper_prior, pair_domains, point_prior
from bsmmr.sampling.schedule import Schedule

FEWEST_TABULATED_CELLS = 10_000
# A larger map outgrows the processor's cache, so there a region takes several proposals in a row.
MOST_REGIONS_IN_TURN, PROPOSALS_IN_A_ROW = 100, 16


class Problem(NamedTuple):
    engine: kernel.Engine
    extras: kernel.Extras
    hyper: kernel.Hyper
    plan: kernel.Plan


def _graph(dataset: Dataset, scaling: Scaling, model: ModelSettings, omega: float) -> kernel.Graph:
    graph, regions = dataset.graph, len(dataset.graph.labels)
    links = np.concatenate([graph.pairs, graph.pairs[:, ::-1]]).astype(np.int64)
    order = np.lexsort(links.T[::-1])
    pair = np.tile(np.arange(len(graph.pairs)), 2)[order]
    start = np.searchsorted(links[order, 0], np.arange(regions + 1))
    return kernel.Graph(
        start=start,
        neighbour=links[order, 1],
        pair=pair,
        weight=graph.weights[pair].astype(float),
        box=corners(pair_domains(graph, scaling, model)),
        discrepancy=np.zeros(len(graph.pairs)),
        change=np.zeros(len(pair)),
        omega=float(omega),
        p=float(model.p),
        q=float(model.q),
    )


def _totals(merged: Merged) -> kernel.Totals:
    """Tables need all cells of a region to share one offset, and pay only for many cells."""
    possible = merged.cells.one_offset and merged.unit.shape[1] <= 2
    chosen = possible & (SIZE * np.diff(merged.cells.start) >= FEWEST_TABULATED_CELLS)
    return tabulate(merged.unit, merged.cells, chosen)


def _walks(dataset: Dataset, model: ModelSettings, cells: kernel.Cells) -> np.ndarray:
    regions, walks = range(len(dataset.graph.labels)), []
    if model.baseline == "car":
        walks += [(kernel.BASELINE, region) for region in regions] + [(kernel.INTERCEPT, 0)]
        walks += [(move, region) for region in regions for move in (kernel.LIFT_TOP, kernel.LIFT_ALL)]
    walks += [(kernel.COEFFICIENT, term) for term in range(len(dataset.terms))]
    if cells.family == kernel.NEGATIVE_BINOMIAL:
        walks.append((kernel.DISPERSION, 0))
    return np.array(walks, np.int64).reshape(-1, 2)


def _plan(dataset: Dataset, model: ModelSettings, cells: kernel.Cells, schedule: Schedule) -> kernel.Plan:
    regions = len(dataset.graph.labels)
    in_a_row = PROPOSALS_IN_A_ROW if regions > MOST_REGIONS_IN_TURN else 1
    return kernel.Plan(
        burn_in=schedule.burn_in,
        thin=schedule.thin,
        # An update visits every cell, so updates grow rarer with the cells, to keep their share of time.
        period=10 + int(np.count_nonzero(cells.weight)) // (regions * 8),
        turns=np.arange(regions).repeat(in_a_row).reshape(in_a_row, regions),
        walks=_walks(dataset, model, cells),
        baselines_open=schedule.burn_in // 10,
    )


def _first_baseline(dataset: Dataset, scaling: Scaling, model: ModelSettings) -> float:
    """Somewhat below the rows that this chain sees, since surfaces only rise from it."""
    if len(dataset.y) == 0 or model.baseline == "none":
        return 0.0
    level = dataset.family.standardise(dataset.y, dataset.size, dataset.weight)[0]
    return level - scaling.centre - min(1.5 * scaling.unit, scaling.mark_range / 2)


def _no_points(regions: int, covariates: int, most_points: int) -> kernel.Points:
    stride = (most_points // SIZE + 1) * SIZE
    slots, firsts = regions * stride, stride * np.arange(regions)
    return kernel.Points(
        at=aligned(np.zeros((slots, WIDTH), np.float32)),
        mark=aligned(np.zeros(slots)),
        number=np.zeros(regions, np.int64),
        stride=stride,
        columns=aligned(np.zeros((slots // SIZE, covariates, SIZE), np.float32)),
        cumulant=aligned(np.zeros(slots)),
        by_subset=np.zeros(slots, np.int64),
        running_share=aligned(np.full(slots, np.inf)),
        subset_start=firsts[:, None].repeat(2**covariates + 1, axis=1),
        subset_marks=np.zeros((regions, 2**covariates)),
    )


def _scratch(stride: int, covariates: int) -> kernel.Scratch:
    boxes = 2 * (stride * covariates + 1)  # each point cuts once in each covariate, in two surfaces
    return kernel.Scratch(
        corners=aligned(np.zeros((2 * boxes, WIDTH), np.float32)),
        resume=np.zeros(boxes, np.int64),
        pieces=aligned(np.zeros((CORNERS + 2 * covariates) * SIZE)),
        listed_at=aligned(np.zeros((2 * stride, WIDTH), np.float32)),
        listed_mark=np.zeros(2 * stride),
    )


def build_problem(
    dataset: Dataset,
    scaling: Scaling,
    model: ModelSettings,
    omega: float,
    schedule: Schedule,
    seed: tuple[int, ...],
) -> Problem:
    regions, covariates = len(dataset.graph.labels), dataset.x.shape[1]
    if covariates > MOST_COVARIATES:
        raise InputError(
            f"model=paper takes at most {MOST_COVARIATES} monotone covariates, and there are {covariates}. "
            "Use model=default, or make some of them linear terms."
        )
    baseline, precision = _first_baseline(dataset, scaling, model), scaling.unit**-2
    merged = merge_rows(dataset, scaling, baseline, precision)
    plan = _plan(dataset, model, merged.cells, schedule)
    points = _no_points(regions, covariates, int(model.point_cap))
    room = len(merged.unit) + SIZE

    scalars = np.zeros(len(kernel.SCALARS))
    scalars[kernel.LOG_LIKELIHOOD] = merged.log_likelihood
    scalars[kernel.BASELINE_PRECISION] = precision
    scalars[kernel.COUNT_SIZE] = FIRST_SIZE
    engine = kernel.Engine(
        points=points,
        prior=point_prior(dataset.graph, scaling, model),
        cells=merged.cells,
        blocks=merged.blocks,
        totals=_totals(merged),
        graph=_graph(dataset, scaling, model, omega),
        parameters=kernel.Parameters(
            baseline=np.full(regions, baseline),
            precision=np.full(regions, precision),
            coefficient=np.zeros(len(dataset.terms)),
            scalars=scalars,
        ),
        progress=kernel.Progress(
            # The length keeps (1,) apart from (1, 0), which a seed sequence pads to the same.
            rng=np.random.SeedSequence([len(seed), *seed]).generate_state(4, np.uint64),
            counters=np.zeros(len(kernel.COUNTERS), np.int64),
            proposed=np.zeros(len(kernel.MOVES), np.int64),
            accepted=np.zeros(len(kernel.MOVES), np.int64),
            width=np.where(plan.walks[:, 0] == kernel.DISPERSION, 0.3, 0.3 * scaling.unit),
        ),
        proposed=kernel.Proposed(
            np.zeros(room // SIZE, np.int64), aligned(np.zeros(room)), aligned(np.zeros(room))
        ),
        scratch=_scratch(points.stride, covariates),
    )
    return Problem(engine, merged.extras, hyper_prior(dataset.graph, scaling, model), plan)
