"""The levels of stored layers at many locations."""

import numpy as np

from bsmmr.kernel.jit import entry
from bsmmr.kernel.paper.locations import above, blend, everywhere, highest, load, lowest, store

BLOCK = 64


@entry
def add_levels(
    at: np.ndarray,
    mark: np.ndarray,
    spans: np.ndarray,
    factors: np.ndarray,
    where: np.ndarray,
    listed_at: np.ndarray,
    listed_mark: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to out[draw, i] factors[draw, j] times the level at where[i] of each layer j.

    spans[draw, j] holds the first point of the layer and its end.
    `at` is (points, covariates); `where` and the scratch `listed_at` are tables of locations, and the scratch
    has room for twice the longest layer and its floor. It is fastest if close locations are adjacent.
    """
    half = len(listed_mark) // 2
    for draw in range(spans.shape[0]):
        for layer in range(spans.shape[1]):
            first, number = spans[draw, layer, 0], spans[draw, layer, 1] - spans[draw, layer, 0]
            if number == 0:
                continue
            for i in range(number):
                point = everywhere(0.0)
                for covariate in range(at.shape[1]):
                    point = blend(1 << covariate, everywhere(at[first + i, covariate]), point)
                store(listed_at, half + i, point)
                listed_mark[half + i] = mark[first + i] * factors[draw, layer]
            store(listed_at, half + number, everywhere(0.0))
            listed_mark[half + number] = 0.0

            for start in range(0, len(where), BLOCK):
                end = min(start + BLOCK, len(where))
                low = high = load(where, start)
                for i in range(start, end):
                    low, high = lowest(low, load(where, i)), highest(high, load(where, i))
                listed, slot = 0, half
                while True:
                    point = load(listed_at, slot)
                    store(listed_at, listed, point)
                    listed_mark[np.uint64(listed)] = listed_mark[np.uint64(slot)]
                    if above(point, low) == 0:
                        break
                    listed += above(point, high) == 0
                    slot += 1
                for i in range(start, end):
                    location, slot = load(where, i), 0
                    while above(load(listed_at, slot), location) != 0:
                        slot += 1
                    out[draw, np.uint64(i)] += listed_mark[np.uint64(slot)]
