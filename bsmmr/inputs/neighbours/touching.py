"""Which polygons touch, though a map that was simplified or projected has gaps between them."""

from typing import Any

import numpy as np

from bsmmr.inputs.labels import counted, shown
from bsmmr.inputs.neighbours.links import Links
from bsmmr.inputs.options import NeighbourOptions

_ROUNDING = 1e-9  # of the map's extent: a gap that only arithmetic can have made
SLIVER = 1e-4  # of the smaller region's width: a metre in ten kilometres is no strait
NARROW = 0.02  # of that width: a gap that may be a river, or a fault of the map
MANY = 0.1  # of the links; any map has some corners that nearly meet


def link_touching(
    links: Links, regions: list[str], areas: np.ndarray, extent: float, options: NeighbourOptions
) -> None:
    """Link the regions that touch. Without --snap, slivers are closed and narrow gaps get a notice."""
    import shapely

    width, rounding = np.sqrt(shapely.area(areas)), _ROUNDING * extent
    reach = NARROW * width if options.snap is None else options.snap
    first, second = shapely.STRtree(areas).query(areas, predicate="dwithin", distance=reach + rounding)
    first, second = np.unique(np.sort([first, second], axis=0)[:, first != second], axis=1)
    shapely.prepare(areas)
    gaps, apart = np.zeros(len(first)), ~shapely.dwithin(areas[first], areas[second], rounding)
    gaps[apart] = shapely.distance(areas[first[apart]], areas[second[apart]])
    smaller = np.minimum(width[first], width[second])
    closed = apart & (gaps <= (SLIVER * smaller if options.snap is None else options.snap))
    linked = closed | ~apart
    if options.contiguity == "rook":
        # Where borders are out by some distance, corners overlap by as much.
        slack = max(rounding, 1.01 * gaps[closed].max(initial=0.0))
        lengths = _border_lengths(areas, first[linked], second[linked], slack)
        linked[linked] = lengths > max(1000 * rounding, 10 * slack)
    for i, j in zip(first[linked].tolist(), second[linked].tolist(), strict=True):
        links.add(regions[i], regions[j])
    if options.snap is not None:
        return
    if (closed & linked).any():
        links.notices.append(
            f"{links.name}: {counted(int((closed & linked).sum()), 'pair')} of regions with a sliver of "
            f"at most {gaps[closed].max():.2g} map units between them count as neighbours. "
            "--snap 0 keeps them apart."
        )
    missed = apart & ~closed & (gaps <= NARROW * smaller)
    if missed.sum() > MANY * linked.sum():
        one = int(missed.argmax())
        links.notices.append(
            f"{links.name}: {counted(int(missed.sum()), 'pair')} of regions nearly touch but are no "
            f"neighbours, such as {shown(regions[first[one]])} and {shown(regions[second[one]])}. If the "
            f"gaps are faults of the map, close them with --snap {1.1 * gaps[missed].max():.2g}."
        )


def _border_lengths(areas: np.ndarray, first: np.ndarray, second: np.ndarray, slack: float) -> Any:
    import shapely

    near = shapely.buffer(areas, slack, quad_segs=2)
    return shapely.length(shapely.intersection(shapely.boundary(areas)[first], near[second]))
