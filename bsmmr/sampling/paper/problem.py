"""A data set and a model as the kernel's arrays, at the start of a chain."""

from typing import NamedTuple

import numpy as np

from bsmmr.inputs.dataset import Dataset
from bsmmr.kernel.lanes import WIDTH
from bsmmr.kernel.paper import structures as kernel
from bsmmr.kernel.paper.sites import index_sites, room_for
from bsmmr.kernel.paper.totals import tabulate
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.paper.cells import FIRST_SIZE, Merged, merge_rows
from bsmmr.sampling.paper.layout import Layout
from bsmmr.sampling.paper.priors import (
    corners,
    first_noise_scale,
    has_baselines,
    hyper_prior,
    pair_domains,
    point_prior,
)
from bsmmr.sampling.paper.starts import TRIALS, openings, trial_length
from bsmmr.sampling.schedule import Schedule

NODES = 128
FEWEST_TABULATED_CELLS = 1000
MOST_REGIONS_IN_TURN = 100
STAY = 16


class Problem(NamedTuple):
    engine: kernel.Engine
    extras: kernel.Extras
    hyper: kernel.Hyper
    plan: kernel.Plan


def nodes(covariates: int) -> np.ndarray:
    """A centred lattice rule: each covariate takes each of NODES evenly spaced values once."""
    generator = np.array([1, 49, 37, 23, 55])[:covariates]
    return ((np.arange(NODES)[:, None] * generator % NODES + 0.5) / NODES).astype(np.float32)


def _graph(
    dataset: Dataset, scaling: Scaling, model: ModelSettings, omega: float, nodes: int
) -> kernel.Graph:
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
        change=np.zeros(np.diff(start).max()),
        node_total=np.zeros((regions, nodes)),
        omega=float(omega),
        p=float(model.p),
        q=float(model.q),
    )


def _totals(dataset: Dataset, scaling: Scaling, layout: Layout, merged: Merged) -> kernel.Totals:
    """Tables need all cells of a region to share one offset, and pay only for many cells."""
    family = dataset.columns.family
    possible = (
        not (layout.learned or dataset.terms or family == "negative-binomial") and layout.covariates <= 2
    )
    chosen = possible & (np.diff(merged.cells.start) >= FEWEST_TABULATED_CELLS)
    return tabulate(merged.unit, merged.cells, chosen, 0.0 if family == "gaussian" else scaling.centre)


def _walks(dataset: Dataset, model: ModelSettings, layout: Layout) -> np.ndarray:
    """The surface `regions` stands for all cells, whether or not there is a shared surface."""
    everything, car = layout.regions, has_baselines(layout, model)
    walks = [(kernel.BASELINE, region, 0) for region in range(layout.regions) if car]
    if car or layout.learned:
        walks.append((kernel.INTERCEPT, everything, 0))
        moves = kernel.WARPS if layout.learned else (kernel.LIFT, kernel.FOOT)
        walks += [(move, *divmod(layer, layout.depth)) for layer in range(layout.layers) for move in moves]
    if layout.shared:
        walks += [(kernel.LOADING, *divmod(i, layout.depth)) for i in range(layout.regions * layout.depth)]
    walks += [(kernel.COEFFICIENT, everything, term) for term in range(len(dataset.terms))]
    if dataset.columns.family == "negative-binomial":
        walks.append((kernel.DISPERSION, everything, 0))
    return np.array(walks, np.int64).reshape(-1, 3)


def _turns(layout: Layout) -> np.ndarray:
    """A large map outgrows the processor's cache, so there a region takes several proposals in a row."""
    stay = STAY if layout.regions > MOST_REGIONS_IN_TURN else 1
    regional = np.arange(layout.regions).repeat(stay).reshape(stay, layout.regions)
    return np.hstack([regional, np.full((stay, layout.shared_turns), layout.regions)])


def _plan(
    dataset: Dataset, model: ModelSettings, layout: Layout, cells: int, schedule: Schedule
) -> kernel.Plan:
    turns = _turns(layout)
    trial = trial_length(layout, schedule.burn_in)
    # An update visits every cell, so updates grow rarer with the cells and take a steady share of the time.
    period = 10 + cells // (turns.shape[1] * 8)
    return kernel.Plan(
        burn_in=schedule.burn_in - (len(TRIALS) - 1) * trial,
        thin=schedule.thin,
        period=period,
        turns=turns,
        walks=_walks(dataset, model, layout),
        warp_probability=0.1 if layout.learned else 0.05,
        baselines_open=0 if layout.learned else schedule.burn_in // 10,
        opens=openings(layout, 0, trial or schedule.burn_in // 2),
    )


def _first_baseline(dataset: Dataset, scaling: Scaling, model: ModelSettings) -> float:
    """Somewhat below the rows that this chain sees, since surfaces only rise from it."""
    if len(dataset.y) == 0 or (model.preset == "paper" and model.baseline == "none"):
        return 0.0
    level = dataset.family.standardise(dataset.y, dataset.size, dataset.weight)[0]
    return (level - scaling.centre) / scaling.spread - min(1.5 * scaling.unit, scaling.mark_range / 2)


def _shortlist(stride: int, covariates: int) -> kernel.Shortlist:
    boxes = stride * covariates + 1
    at, stack = np.zeros((stride, WIDTH), np.float32), np.zeros((2 * boxes, WIDTH), np.float32)
    return kernel.Shortlist(at, np.zeros(stride), stack, np.zeros(boxes, np.int64))


def build_problem(
    dataset: Dataset,
    scaling: Scaling,
    model: ModelSettings,
    omega: float,
    schedule: Schedule,
    seed: tuple[int, ...],
) -> Problem:
    layout, stride = Layout.of(dataset, model), model.point_cap + 1
    baseline, precision = _first_baseline(dataset, scaling, model), scaling.unit**-2
    merged = merge_rows(dataset, scaling, layout, baseline, precision)
    plan = _plan(dataset, model, layout, len(merged.unit), schedule)
    node_locations = nodes(layout.covariates)[: NODES if layout.learned and omega > 0 else 0]

    scalars = np.ones(len(kernel.SCALARS))
    scalars[kernel.LOG_LIKELIHOOD] = merged.log_likelihood
    scalars[kernel.CENTRE] = baseline
    scalars[kernel.BASELINE_PRECISION] = precision
    scalars[kernel.NOISE_SCALE] = first_noise_scale(scaling, model)
    scalars[kernel.SIZE] = FIRST_SIZE
    engine = kernel.Engine(
        points=kernel.Points(
            at=np.zeros((layout.layers * stride, WIDTH), np.float32),
            mark=np.zeros(layout.layers * stride),
            number=np.zeros(layout.layers, np.int64),
            by_subset=np.zeros((layout.layers, 2**layout.covariates), np.int32),
            stride=stride,
        ),
        prior=point_prior(layout, dataset.graph, scaling, model),
        cells=merged.cells,
        totals=_totals(dataset, scaling, layout, merged),
        cell_sites=index_sites(merged.unit, layout.kinds),
        node_sites=index_sites(node_locations, layout.regions * layout.depth),
        graph=_graph(dataset, scaling, model, omega, len(node_locations)),
        parameters=kernel.Parameters(
            baseline=np.full(layout.regions, baseline),
            precision=np.full(layout.regions, precision),
            coefficient=np.zeros(len(dataset.terms)),
            loading=np.ones(layout.depth * layout.regions * layout.shared),
            scalars=scalars,
        ),
        progress=kernel.Progress(
            # The length keeps (1,) apart from (1, 0), which a seed sequence pads to the same.
            rng=np.random.SeedSequence([len(seed), *seed]).generate_state(4, np.uint64),
            counters=np.zeros(len(kernel.COUNTERS), np.int64),
            proposed=np.zeros(len(kernel.MOVES), np.int64),
            accepted=np.zeros(len(kernel.MOVES), np.int64),
            share=np.zeros(layout.layers),
            width=np.where(plan.walks[:, 0] == kernel.DISPERSION, 0.3, 0.3 * scaling.unit),
        ),
        found_cells=room_for(len(merged.unit)),
        found_nodes=room_for(len(node_locations)),
        own=_shortlist(stride, layout.covariates),
        other=_shortlist(stride, layout.covariates),
    )
    return Problem(engine, merged.extras, hyper_prior(layout, dataset.graph, scaling, model), plan)
