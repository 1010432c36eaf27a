"""The default model as the kernel's arrays."""

import numpy as np

from bsmmr.inputs.dataset import Graph
from bsmmr.kernel.additive import terms as passes
from bsmmr.kernel.additive.curves import Curves
from bsmmr.kernel.additive.offsets import Offsets
from bsmmr.kernel.additive.pairs import Pairs
from bsmmr.kernel.additive.prior import Prior
from bsmmr.kernel.additive.steps import Neighbours, Steps
from bsmmr.kernel.additive.target import Point
from bsmmr.kernel.additive.terms import Terms
from bsmmr.kernel.additive.warp import Warp
from bsmmr.kernel.constants import SEGMENTS, SHIFT, STEP_WIDTH, TAIL
from bsmmr.kernel.jit import entry_address
from bsmmr.model.additive import Additive
from bsmmr.model.scaling import Scaling
from bsmmr.model.settings import ModelSettings
from bsmmr.sampling.additive.cells import Cells
from bsmmr.sampling.additive.design import linear_of
from bsmmr.sampling.additive.series import arms_of, turns_of

# The chi prior of their scale, which often lets a step have one place. Were it wider, a shared step could
# pass for a separate step in every region, at the price of one.
OFFSET_SD, OFFSET_SHAPE = 0.05, 0.5
OFFSET_TETHER = 0.2  # they do not sum to zero, so only this tells their mean from the step's place
STEP_ODDS = 1 / 3  # of one more step
ORDER_PRIOR = (0.6, 0.3, 0.07, 0.03)
MOST_PRICE = 20.0  # for each covariate of a step, in log odds, so that more rows still find smaller jumps
NODES = 128
FEWEST_ROWS, LEAST_SHARE = 5, 0.02  # of its owner's rows, on each side of a step


def terms_of(additive: Additive, cells: Cells) -> Terms:
    number, regions, curves, pairs = (
        len(cells.region),
        additive.parameters.regions,
        additive.curves,
        additive.pairs,
    )
    (segment, fraction), covariates = (
        curves.locate(cells.rows.position.T[: additive.plain - additive.arms.inner]),
        len(curves.at),
    )
    by_knot, by_node = (regions, covariates, SEGMENTS + 1), (regions, *pairs.weight.shape)
    room = (0, 0), (0, SEGMENTS - curves.segments)
    further = [(passes.pairs_forward, passes.pairs_backward)] * (len(pairs.members) > 0)
    further += [(passes.arms_forward, passes.arms_backward)] * (len(additive.arms.arms) > 0)
    terms = Terms(
        start=cells.observed.start,
        linear=linear_of(additive, cells),
        curves=Curves(
            segments=curves.segments,
            used=1.0 * (np.arange(SEGMENTS) < curves.segments),
            segment=np.ascontiguousarray(segment, np.uint8),
            fraction=np.ascontiguousarray(fraction, np.float32),
            basis=np.pad(curves.basis, room),
            weight=np.pad(curves.weight, room),
            at=curves.at,
            own_modes=curves.own_modes,
            bends=np.zeros((covariates, additive.layout.bends, 2)),
            bent=np.zeros((covariates, curves.segments)),
            slopes=np.zeros((covariates, 3 * SEGMENTS + 3)),
            share=np.zeros((regions, covariates, SEGMENTS)),
            gain=np.ones((regions, covariates, SEGMENTS)),
            in_view=np.zeros((2, covariates, regions)),
            table=np.zeros(by_knot),
            table_slope=np.zeros(by_knot),
            height=np.zeros((covariates, regions)),
            height_rate=np.zeros((covariates, regions)),
            height_slope=np.zeros((covariates, regions)),
            shift=np.zeros((covariates, regions)),
            work=np.zeros((3, 3 * SEGMENTS + 3)),
        ),
        pairs=Pairs(
            members=np.array(pairs.members, np.int64),
            split=pairs.split,
            basis=pairs.basis,
            weight=pairs.weight,
            at=pairs.at,
            own_modes=pairs.own_modes,
            table=np.zeros(by_node),
            table_slope=np.zeros(by_node),
            source=np.zeros(by_node, np.uint16),
            waves=np.zeros(pairs.knots**2),
            arrived=np.zeros(pairs.knots**2 + SEGMENTS),
            half=np.zeros_like(pairs.basis),
        ),
        warp=Warp(
            additive.surface.at,
            additive.plain,
            *np.zeros((3, regions)),
            *np.zeros((2, *by_knot)),
            *np.zeros((3, number)),
        ),
        arms=arms_of(additive, cells),
        turns=turns_of(additive),
        steps=np.zeros((2, number)),
        step_factors=additive.steps.at,
        factor=np.ones(regions),
        passes=np.zeros(2, np.int64),
        further=np.zeros((len(further), 2), np.int64),
    )
    vector = np.zeros(2)
    for addresses, (forward, backward) in zip(
        [terms.passes, *terms.further], [(passes.forward, passes.backward), *further], strict=True
    ):
        addresses[0] = entry_address(forward, terms, vector, vector)
        addresses[1] = entry_address(backward, terms, vector, vector, 0, 0)
    return terms


def offsets_of(additive: Additive, prior: Prior) -> Offsets:
    regions, fields = len(prior.tether), additive.plain * additive.layout.step_offsets
    ends = np.vstack([prior.edges, prior.edges[:, ::-1]]).astype(np.int64)
    order = np.argsort(ends[:, 0], kind="stable")
    return Offsets(
        values=np.zeros((fields, regions + 1)),
        start=np.searchsorted(ends[order, 0], np.arange(regions + 1)),
        other=ends[order, 1],
        weight=np.tile(prior.edge_weight, 2)[order],
        tether=np.maximum(prior.tether, OFFSET_TETHER),
        omega=float(prior.omega.max()) / SHIFT**2,
        scale_sd=OFFSET_SD,
        scale_shape=OFFSET_SHAPE,
    )


def prior_of(additive: Additive, graph: Graph, omega: float, has_rows: np.ndarray) -> Prior:
    parameters, blocks = additive.parameters, additive.parameters.blocks
    typical_weight = graph.weights.mean() if len(graph.weights) else 1.0
    weights = graph.weights / typical_weight
    degree = np.bincount(graph.pairs.ravel(), np.repeat(weights, 2), parameters.regions)
    tether = np.where((degree > 0) & has_rows, additive.layout.tether, 1.0)
    return Prior(
        start=np.array([block.start for block in blocks] + [parameters.size]),
        scale=np.array([block.scale for block in blocks]),
        precision=np.array([block.sd**-2 for block in blocks]),
        rank=np.array([float(block.size - block.sums_to_zero) for block in blocks]),
        on_map=np.array([block.on_map for block in blocks]),
        shapes=np.array([block.pooled for block in blocks]),
        power=TAIL + sum(block.pooled for block in blocks),
        ties=np.ones(len(weights) + parameters.regions),
        omega=np.array([omega * typical_weight * block.pooled for block in blocks]),
        information=np.zeros(len(blocks)),
        scale_sd=np.array(parameters.scale_sds),
        scale_shape=np.array(parameters.scale_shapes),
        edges=np.ascontiguousarray(graph.pairs, np.uint32),
        edge_weight=np.array(weights, float),
        tether=tether,
        typical=float((degree + tether).mean()),
        stiffness=np.zeros(len(blocks)),
    )


def point_of(regions: int, cells: int, parameters: int, coordinates: int) -> Point:
    sizes = [3, coordinates, coordinates, parameters, parameters, regions, cells, cells]
    whole = np.zeros(sum(sizes))
    return Point(whole, *np.split(whole, np.cumsum(sizes)[:-1]))


def _nodes(position: np.ndarray) -> np.ndarray:
    """Cells at random, those at the top of each covariate, and the top corner, where every step is raised."""
    spread = position[np.random.default_rng(0).permutation(len(position))[:NODES]]
    extreme = position[position.argmax(axis=0)] if len(position) else position
    return np.vstack([spread, extreme, np.ones(position.shape[1])])


def _neighbours(
    position: np.ndarray, graph: Graph, scaling: Scaling, model: ModelSettings, omega: float
) -> Neighbours:
    nodes = _nodes(position)
    links, weights = np.vstack([graph.pairs, graph.pairs[:, ::-1]]), np.tile(graph.weights, 2)
    order = np.argsort(links[:, 0], kind="stable")[: len(links) if omega else 0]
    links, domain = links[order], np.ones((1, len(nodes)), bool)
    if model.domain != "common" and len(links):
        low, high = (scaling.boxes[links, end, : position.shape[1]] for end in (0, 1))
        low, high = (low.min(1), high.max(1)) if model.domain == "union" else (low.max(1), high.min(1))
        domain = np.array([((a <= nodes) & (nodes <= b)).all(axis=1) for a, b in zip(low, high, strict=True)])
    return Neighbours(
        start=np.searchsorted(links[:, 0], np.arange(len(graph.labels) + 1)),
        other=np.array(links[:, 1], np.int64),
        weight=omega * weights[order] / len(nodes),
        domain=domain,
        nodes=np.ascontiguousarray(nodes.T, np.float32),
        p=float(model.p),
        q=float(model.q),
        work=np.zeros((3, len(nodes))),
    )


def steps_of(
    cells: Cells,
    plain: int,
    graph: Graph,
    scaling: Scaling,
    model: ModelSettings,
    omega: float,
    surcharge: float,
) -> Steps:
    position = cells.rows.position[:, :plain]
    orders = np.array(ORDER_PRIOR[: max(1, plain)])
    # A step in several covariates has far more forms with which to mend a slight misfit.
    order = np.arange(1, len(orders) + 1)
    price = np.minimum(cells.worthwhile * order**3, MOST_PRICE * order)
    # A form that is hardly ever proposed could hardly ever die, so most of the price goes into the ratio.
    share = orders * np.exp(-np.minimum(price - price[0], 1.0))
    share /= share.sum()
    odds = STEP_ODDS * (1 - 1 / (model.eta or np.inf))
    rows = np.append(np.bincount(cells.region, cells.repeats, len(graph.labels)), cells.repeats.sum())
    fewest = np.maximum(FEWEST_ROWS, LEAST_SHARE * rows) * (rows[-1] > 0)
    return Steps(
        rows=np.zeros((min(model.point_cap * (len(graph.labels) + 1), 50_000), STEP_WIDTH)),
        number=np.zeros(1, np.int64),
        start=cells.observed.start,
        position=np.ascontiguousarray(position.T, np.float32),
        moved=np.array(position.T, np.float32, order="C"),
        log_odds=float(np.log(odds) - surcharge),
        repeats=cells.repeats,
        rows_in=np.column_stack([fewest, rows - fewest]),
        order_share=share,
        order_price=price + np.log(share * orders.sum() / orders),
        largest=float(scaling.mark_range),
        neighbours=_neighbours(position, graph, scaling, model, omega),
        shape=np.zeros(len(cells.region)),
        spare_field=np.zeros(len(graph.labels) + 1),
    )
