"""The arms as the kernel's arrays: the cells' positions and histories, laid out as series of sites."""

import numpy as np

from bsmmr.kernel.additive.arms import Arms
from bsmmr.kernel.additive.turns import Turns
from bsmmr.model.additive import Additive
from bsmmr.sampling.additive.cells import Cells


def _series(position: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each site's position and cell, and each cell's own site. `position` is (cells, lags + 1), in order.

    A cell with the `keys` of the one before, whose history is that one's present, adds one site and no more.
    """
    follows = np.zeros(len(position), bool)
    follows[1:] = (position[1:, 1:] == position[:-1, :-1]).all(axis=1) & (keys[1:] == keys[:-1]).all(axis=1)
    new = np.ones(position.shape, bool)
    new[follows, :-1] = False
    return position[:, ::-1][new], np.nonzero(new)[0], np.cumsum(new.sum(axis=1)) - 1


def _stacked(rows: list[np.ndarray], kind: type, least: int = 1) -> np.ndarray:
    table: np.ndarray = np.zeros((len(rows), max([least, *map(len, rows)])), kind)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def arms_of(additive: Additive, cells: Cells) -> Arms:
    term, regions, segments = additive.arms, additive.parameters.regions, additive.curves.segments
    profiles, profile = term.modifiers.profiles(cells.rows)
    keys = np.column_stack([cells.region, profile])
    along, owner, site = [], [], np.zeros((len(term.arms), len(profile)), np.uint32)
    for arm, sites in zip(term.arms, site, strict=True):
        times = [cells.rows.context[:, additive.time]] if arm.lags and cells.rows.context is not None else []
        order = np.lexsort([*times, cells.region])
        position, cell, sites[order] = _series(term.positions(arm, cells.rows)[order], keys[order])
        along.append(np.clip(position, 0, 1, dtype=float) * segments)
        owner.append(order[cell])
    count, lags = len(term.arms), 1 + max([0, *(arm.lags for arm in term.arms)])
    basis = np.zeros((count, max([1, *(len(arm.basis) for arm in term.arms)]), lags))
    for target, arm in zip(basis, term.arms, strict=True):
        target[: len(arm.basis), : arm.lags + 1] = arm.basis
    positions = _stacked(along, float, lags)
    return Arms(
        inner=term.inner,
        covariate=np.array([arm.covariate for arm in term.arms], np.int64),
        whole=np.array([not arm.side for arm in term.arms], bool),
        lags=np.array([arm.lags for arm in term.arms], np.int64),
        at=np.array([arm.at for arm in term.arms], np.int64).reshape(count, 3),
        basis=basis,
        modes=np.array([len(arm.basis) for arm in term.arms], np.int64),
        start=_stacked(
            [np.searchsorted(cells.region[each], np.arange(regions + 1)) for each in owner], np.int64
        ),
        along=positions,
        profile=_stacked([profile[each] for each in owner], np.uint32),
        site=site,
        design=np.ascontiguousarray(term.modifiers.design(profiles).T),
        table=np.zeros((regions, count, segments + 1)),
        table_slope=np.zeros((regions, count, segments + 1)),
        weight=np.zeros((count, lags)),
        stretch=np.zeros((count, len(profiles))),
        shift=np.zeros((count, len(profiles))),
        value=np.zeros(positions.shape),
        work=np.zeros((2, positions.shape[1])),
        by_profile=np.zeros((2, len(profiles))),
        by_lag=np.zeros(lags),
    )


def turns_of(additive: Additive) -> Turns:
    term, segments = additive.arms, additive.curves.segments
    regions, count = additive.parameters.regions, len(term.turn_at)
    return Turns(
        covariate=np.array(list(term.turn_at), np.int64),
        arm=np.array([a for a, arm in enumerate(term.arms) if arm.side < 0], np.int64),
        sign=np.array([term.signs[j] for j in term.turn_at], float),
        span=np.array([term.span(j) for j in term.turn_at]).reshape(-1, 2),
        at=np.array(list(term.turn_at.values()), np.int64).reshape(-1, 2),
        gate=np.zeros((regions + 1, count, 2, segments)),
        gate_rate=np.zeros((regions + 1, count, 2, 3, segments)),
        size=np.zeros((regions, count, 2)),
        height_rate=np.zeros((regions, count)),
        rates=np.zeros((count, 2)),
        work=np.zeros((2, segments)),
    )
