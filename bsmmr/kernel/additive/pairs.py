"""Smooth interactions. A pair's table is what the least monotone surface above (curves + waves) adds
to the curves alone."""

import numpy as np
from numpy import uint64

from bsmmr.kernel.additive.curves import Curves
from bsmmr.kernel.additive.lanes import each, load, store, summed
from bsmmr.kernel.additive.vectors import add, add_two, dot, fill, total
from bsmmr.kernel.jit import loop
from bsmmr.kernel.records import Record


class Pairs(Record):
    members: np.ndarray  # (pairs, 2) covariates
    split: np.ndarray  # (covariates,) the share of a curve that each of its pairs may cancel
    basis: np.ndarray  # (modes, knots)
    weight: np.ndarray  # (pairs, knots^2): a table's mean over the rows is its product with these
    at: np.ndarray  # (pairs, 2): the shared modes; the regions' own
    own_modes: int  # along each covariate
    table: np.ndarray  # (regions, pairs, knots^2)
    table_slope: np.ndarray
    source: np.ndarray  # like `table`, uint16: the node whose value the envelope takes
    waves: np.ndarray  # (knots^2,)
    arrived: np.ndarray  # (knots^2 + SEGMENTS,) the derivative in the surface below the envelope
    half: np.ndarray  # (modes, knots)


@loop
def _expand(pairs: Pairs, x: np.ndarray, p: int, t: int) -> None:
    modes, knots = pairs.basis.shape
    own, tables = pairs.own_modes, len(pairs.table)
    fill(pairs.waves, 0.0)
    for a in range(modes):
        fill(pairs.half[a], 0.0)
        for b in range(modes):
            value = x[pairs.at[p, 0] + a * modes + b]
            if a < own and b < own:
                value += x[pairs.at[p, 1] + (a * own + b) * tables + t]
            add(pairs.half[a], value, pairs.basis[b])
        for i in range(knots):
            add(pairs.waves[i * knots : (i + 1) * knots], pairs.basis[a, i], pairs.half[a])


@loop
def _contract(pairs: Pairs, gradient: np.ndarray, p: int, t: int) -> None:
    modes, knots = pairs.basis.shape
    own, tables = pairs.own_modes, len(pairs.table)
    for a in range(modes):
        fill(pairs.half[a], 0.0)
        for i in range(knots):
            add(pairs.half[a], pairs.basis[a, i], pairs.waves[i * knots :])
        for b in range(modes):
            value = dot(pairs.half[a], pairs.basis[b])
            gradient[pairs.at[p, 0] + a * modes + b] += value
            if a < own and b < own:
                gradient[pairs.at[p, 1] + (a * own + b) * tables + t] += value
    fill(pairs.waves, 0.0)


@loop
def tabulate(pairs: Pairs, curves: Curves, x: np.ndarray) -> None:
    knots = uint64(pairs.basis.shape[1])
    for p in range(len(pairs.members)):
        one, two = pairs.members[p, 0], pairs.members[p, 1]
        for t in range(len(pairs.table)):
            if t == 0 or pairs.own_modes:
                _expand(pairs, x, p, t)
            table, source, waves = pairs.table[t, p], pairs.source[t, p], pairs.waves
            down, across, part = curves.table[t, one], curves.table[t, two], pairs.split[two]
            for i in range(knots):
                level, best, origin = pairs.split[one] * down[i], -1e300, np.uint16(0)
                for j in range(knots):
                    node = i * knots + j
                    value, here = level + part * across[j] + waves[node], np.uint16(node)
                    if i > 0 and table[node - knots] > value:
                        value, here = table[node - knots], source[node - knots]
                    origin = here if value >= best else origin
                    best = max(value, best)
                    table[node], source[node] = best, origin
            for i in range(knots):
                level = pairs.split[one] * down[i]
                for j in range(knots):
                    table[i * knots + j] -= level + part * across[j]
            mean = dot(table, pairs.weight[p])
            for entry in range(knots * knots):
                table[entry] -= mean


@loop
def forward(pairs: Pairs, curves: Curves, start: np.ndarray, h: np.ndarray) -> None:
    knots, next_ = uint64(pairs.basis.shape[1]), uint64(1)
    for p in range(len(pairs.members)):
        row, column = curves.segment[pairs.members[p, 0]], curves.segment[pairs.members[p, 1]]
        down, across = curves.fraction[pairs.members[p, 0]], curves.fraction[pairs.members[p, 1]]
        for k in range(len(start) - 1):
            table = pairs.table[k, p]
            for i in range(uint64(start[k]), uint64(start[k + 1])):
                node = uint64(row[i]) * knots + uint64(column[i])
                low = table[node] + across[i] * (table[node + next_] - table[node])
                high = table[node + knots] + across[i] * (table[node + knots + next_] - table[node + knots])
                h[i] += low + down[i] * (high - low)


@loop
def backward(pairs: Pairs, curves: Curves, start: np.ndarray, slope: np.ndarray, low: int, high: int) -> None:
    knots = uint64(pairs.basis.shape[1])
    for p in range(len(pairs.members)):
        row, column = curves.segment[pairs.members[p, 0]], curves.segment[pairs.members[p, 1]]
        down, across = curves.fraction[pairs.members[p, 0]], curves.fraction[pairs.members[p, 1]]
        for k in range(low, high):
            sums = pairs.table_slope[k, p]
            fill(sums, 0.0)
            for i in range(uint64(start[k]), uint64(start[k + 1])):
                node, upper = uint64(row[i]) * knots + uint64(column[i]), slope[i] * down[i]
                for corner, part in ((node, slope[i] - upper), (node + knots, upper)):
                    right = part * across[i]
                    add_two(sums, corner, part - right, right)


@loop
def differentiate(pairs: Pairs, curves: Curves, gradient: np.ndarray, low: int, high: int) -> None:
    """Carry the derivatives in the tables back to the modes, and to the curves' tables."""
    knots = pairs.basis.shape[1]
    arrived = pairs.arrived[: knots * knots]
    fill(pairs.waves, 0.0)
    for p in range(len(pairs.members)):
        one, two = pairs.members[p, 0], pairs.members[p, 1]
        for t in range(low, high):
            sums, source = pairs.table_slope[t, p], pairs.source[t, p]
            down, across = curves.table_slope[t, one], curves.table_slope[t, two]
            add(sums, -total(sums), pairs.weight[p])
            fill(arrived, 0.0)
            for node in range(uint64(knots * knots)):
                arrived[source[node]] += sums[node]
            add(pairs.waves, 1.0, arrived)
            add(arrived, -1.0, sums)
            used, by_column = load(curves.used, 0), each(0.0)
            for i in range(knots):
                first, rest = arrived[i * knots], load(arrived, i * knots + 1) * used
                down[i] += pairs.split[one] * (first + summed(rest))
                across[0] += pairs.split[two] * first
                by_column = by_column + rest
            store(across, 1, load(across, 1) + by_column * pairs.split[two])
            if t == high - 1 or pairs.own_modes:
                _contract(pairs, gradient, p, t)
