"""Links as a source states them, and the checks that make a graph of them."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.dataset import Graph
from bsmmr.inputs.labels import in_order, listed, shown
from bsmmr.inputs.options import NeighbourOptions

Directed = dict[tuple[str, str], tuple[float, int | None]]  # the weight and line of each link

_SAME_WEIGHT = 1e-9


@dataclass
class Links:
    name: str
    once: bool = False  # whether the format may list every pair in one direction only
    numbered: bool = False  # whether its labels may be mere positions
    regions: set[str] = field(default_factory=set)
    entries: list[tuple[str, str, float, int | None]] = field(default_factory=list)  # from, to, weight, line
    shapes: dict[str, dict] | None = None
    notices: list[str] = field(default_factory=list)

    def place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, line {line}"

    def add_region(self, label: str, line: int | None = None) -> None:
        if not label:
            raise InputError(f"{self.place(line)}: a region has no label. Fill it in, or remove the entry.")
        self.regions.add(label)
        limits.check_regions(self.name, len(self.regions))

    def add(self, first: str, second: str, weight: Any = 1.0, line: int | None = None) -> None:
        self.add_region(first, line)
        self.add_region(second, line)
        try:
            number = float(weight)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not 0 <= number <= limits.MAGNITUDE:
            fault = "negative" if number < 0 else "missing or not a finite number"
            raise InputError(
                f"{self.place(line)}: the weight from {shown(first)} to {shown(second)} is {fault} "
                f"({weight}). Give a positive weight, or 0 for no link."
            )
        self.entries.append((first, second, number, line))
        limits.check_links(self.name, len(self.entries))


def to_graph(links: Links, options: NeighbourOptions, more: tuple[str, ...] = ()) -> Graph:
    """The symmetric graph over the regions of `links` and `more`."""
    directed = _directed(links, options)
    if not options.symmetrise:
        _check_symmetry(links, directed)
    labels = in_order([*links.regions, *more])
    limits.check_regions(f"{links.name}, with the data,", len(labels))
    index = {label: i for i, label in enumerate(labels)}
    weights = {}
    for (first, second), (weight, _) in directed.items():
        back = directed.get((second, first), (weight, None))[0]
        weights[min(index[first], index[second]), max(index[first], index[second])] = (weight + back) / 2
    limits.check_links(links.name, 2 * len(weights))
    pairs = sorted(weights)
    return Graph(
        tuple(labels),
        np.array(pairs, dtype=np.int64).reshape(-1, 2),
        np.array([weights[pair] for pair in pairs], dtype=float),
        links.shapes and {label: links.shapes[label] for label in labels if label in links.shapes},
    )


def _check_symmetry(links: Links, directed: Directed) -> None:
    for (first, second), (weight, line) in directed.items():
        back = directed.get((second, first), (weight, None))[0]
        if not math.isclose(weight, back, rel_tol=_SAME_WEIGHT):
            raise InputError(
                f"{links.place(line)}: the weight from {shown(first)} to {shown(second)} is {weight:.10g}, "
                f"but {back:.10g} the other way, as in row-standardised weights. Add --symmetrise to use "
                "their mean, or --unweighted to give every link the weight 1."
            )
    one_way = [pair for pair in directed if pair[::-1] not in directed]
    if one_way and not (links.once and len(one_way) == len(directed)):
        first, second = one_way[0]
        raise InputError(
            f"{links.place(directed[first, second][1])}: {shown(first)} has the neighbour {shown(second)}, "
            f"but not the other way round ({len(one_way):,} of {len(directed):,} links are one-way). "
            "Add --symmetrise to make every link mutual."
        )


def _directed(links: Links, options: NeighbourOptions) -> Directed:
    """The links without repeats, self-links and links of weight 0."""
    directed: Directed = {}
    selves = set()
    for first, second, weight, line in links.entries:
        if first == second:
            selves |= {first} if weight else set()
            continue
        weight = float(weight > 0) if options.unweighted else weight
        earlier, earlier_line = directed.setdefault((first, second), (weight, line))
        if not math.isclose(earlier, weight, rel_tol=_SAME_WEIGHT):
            where = "" if earlier_line is None else f" on line {earlier_line}"
            raise InputError(
                f"{links.place(line)}: the link from {shown(first)} to {shown(second)} is listed twice, "
                f"with the weight {weight:.10g} here and {earlier:.10g}{where}. Remove one of the duplicates."
            )
        directed[first, second] = min(earlier, weight), earlier_line
    if selves:
        links.notices.append(
            f"{links.name}: ignored the self-link of {listed(in_order(selves))}. "
            "A region cannot be its own neighbour."
        )
    # A stated 0 against a positive weight is a disagreement, even where pairs may be listed once.
    if any(not w and directed.get(pair[::-1], (0, None))[0] for pair, (w, _) in directed.items()):
        links.once = False
    return {pair: entry for pair, entry in directed.items() if entry[0]}
