"""Features of a map that share a label, but are not parts of one region."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from bsmmr.inputs.labels import in_order, listed


def doubt_labels(name: str, columns: Mapping[str, list[str]], column: str, shapes: np.ndarray) -> list[str]:
    """Islands of one region lie close together. Where most labels repeat, small areas are being merged."""
    import shapely

    features = defaultdict(list)
    for index, label in enumerate(columns[column]):
        features[label].append(index)
    shared = {label: at for label, at in features.items() if len(at) > 1}
    if not shared or 2 * len(shared) > len(features):
        return []
    telling, names = set[str](), []
    for label, at in shared.items():
        differing = {
            other
            for other, cells in columns.items()
            if len({cells[i] for i in at}) > 1 and not any("." in cells[i] for i in at)  # not a measurement
        }
        if differing and _lie_apart(shapely.make_valid(shapes[at])):
            telling |= differing
            names.append(label)
    if not names:
        return []
    codes = [other for other in in_order(telling) if len(set(columns[other])) == len(columns[other])]
    example = f", such as {codes[0]}" if codes else ""
    return [
        f"{name}: the features called {listed(in_order(names))} lie apart and differ in "
        f"{listed(in_order(telling))}, but are joined as one region. If they are different places, give "
        f"--region and --neighbour-id a column that tells them apart{example}."
    ]


def _lie_apart(shapes: np.ndarray) -> bool:
    """Whether some feature is farther from the largest than half that one's width."""
    import shapely

    areas = shapely.area(shapes)
    return bool(shapely.distance(shapes, shapes[areas.argmax()]).max() > np.sqrt(areas.max()) / 2)
