"""Joining the regions of the data to those of the neighbours, by label."""

import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Graph
from bsmmr.inputs.labels import counted, in_order, likeness_key, listed, nearest, shown, twins
from bsmmr.inputs.neighbours.links import Links, to_graph
from bsmmr.inputs.options import NeighbourOptions

_NAMED = 20
_SAY_WHICH = "Say which label each number stands for with --neighbour-labels FILE."


def unlinked(labels: list[str], with_rows: set[str], notices: list[str]) -> Graph:
    graph = Graph(tuple(labels), np.empty((0, 2), np.int64), np.empty(0))
    notices += twins(labels, "regions") + _rowless(graph, with_rows)
    return graph


def join(
    links: Links, labels: list[str], with_rows: set[str], options: NeighbourOptions, notices: list[str]
) -> Graph:
    """The graph over the regions of both. What the user should know about it is added to `notices`."""
    unmentioned = [label for label in labels if label not in links.regions]
    unused = in_order(links.regions.difference(labels))
    _refuse_mismatch(links, labels, unmentioned, unused)
    known = len(links.notices)
    graph = to_graph(links, options, tuple(labels))
    notices += links.notices[known:] + twins(graph.labels, "regions")
    if unmentioned:
        notices.append(
            f"{links.name} does not mention {counted(len(unmentioned), 'region')} of the data, fitted "
            f"without neighbours: {listed(unmentioned, _NAMED)}.{_typos(unmentioned, unused)}"
        )
    notices += _rowless(graph, with_rows) + _pieces(graph, set(unmentioned))
    return graph


def _refuse_mismatch(links: Links, labels: list[str], unmentioned: list[str], unused: list[str]) -> None:
    if not unmentioned or not unused:
        return
    by_likeness = {likeness_key(label): label for label in unused}
    alike = [
        (label, by_likeness[key]) for label in unmentioned if (key := likeness_key(label)) in by_likeness
    ]
    garbled = _garbled(unmentioned, unused)
    if alike:
        ours, theirs = alike[0]
        if ours.lstrip("0") == theirs.lstrip("0"):
            cause = (
                "Leading zeros seem to be lost, as when a spreadsheet reads codes as numbers. Restore them."
            )
        else:
            cause = "They differ only in case, accents, punctuation or zeros. Spell them alike."
        cause = f"{shown(ours)} looks like {shown(theirs)}. {cause}"
    elif garbled:
        cause = (
            f"{shown(garbled[0])} looks like {shown(garbled[1])}. Spell them alike, or name the "
            "files' encoding with --encoding."
        )
    elif _shifted(labels, links.regions):
        cause = f"One seems to count from 0 and the other from 1. {_SAY_WHICH}"
    elif 2 * len(unmentioned) > len(labels) and 2 * len(unused) > len(links.regions):
        numbers = links.numbered or all(label.isdigit() for label in unused)
        cause = _SAY_WHICH if numbers else "Check --region, and that both use the same kind of label."
    else:
        return
    raise InputError(
        f"The region labels of the data do not match those of the neighbours ({links.name}). "
        f"Only in the data: {listed(unmentioned)}. Only among the neighbours: {listed(unused)}. {cause} "
        "(If a region does have no neighbours, list it among them without any.)"
    )


def _garbled(unmentioned: list[str], unused: list[str]) -> tuple[str, str] | None:
    """Two labels that agree but for their letters outside ASCII, as when a code page is misread."""

    def skeleton(label: str) -> str:
        return re.sub(r"[^ -~]+|\?+", "?", label)

    theirs = {skeleton(label): label for label in unused if len(re.findall("[A-Za-z]", label)) > 2}
    return next(((ours, theirs[skeleton(ours)]) for ours in unmentioned if skeleton(ours) in theirs), None)


def _shifted(ours: Collection[str], theirs: Collection[str]) -> bool:
    """Whether one side is numbered 0 to n - 1, and the other reaches n without a 0."""
    for low, high in ((set(ours), set(theirs)), (set(theirs), set(ours))):
        for count in {len(low), len(high)}:
            from_0, from_1 = {str(i) for i in range(count)}, {str(i + 1) for i in range(count)}
            if low <= from_0 and high <= from_1 and "0" in low and str(count) in high:
                return True
    return False


def _typos(unmentioned: list[str], unused: list[str]) -> str:
    for label in unmentioned[:_NAMED]:
        if not label.isdigit() and (close := nearest(label, unused, cutoff=0.8)):
            return f" Is {shown(label)} the same as {shown(close)}?"
    return ""


def _rowless(graph: Graph, with_rows: set[str]) -> list[str]:
    rowless = [label for label in graph.labels if label not in with_rows]
    if not rowless:
        return []
    return [f"{counted(len(rowless), 'region')} without rows, kept and predicted: {listed(rowless, _NAMED)}."]


def _pieces(graph: Graph, unmentioned: set[str]) -> list[str]:
    size = len(graph.labels)
    _, piece = connected_components(coo_array((graph.weights, graph.pairs.T), (size, size)), directed=False)
    groups = defaultdict(list)
    for label, number in zip(graph.labels, piece, strict=True):
        groups[number].append(label)
    notices = []
    if islands := [group[0] for group in groups.values() if len(group) == 1 and group[0] not in unmentioned]:
        notices.append(f"{counted(len(islands), 'island')} without neighbours: {listed(islands, _NAMED)}.")
    components = sorted((group for group in groups.values() if len(group) > 1), key=len, reverse=True)
    if len(components) > 1:
        named = "; ".join(f"({listed(group, 4)})" for group in components[:8])
        notices.append(
            f"The neighbours form {len(components)} components with no link between them: {named}."
        )
    return notices
