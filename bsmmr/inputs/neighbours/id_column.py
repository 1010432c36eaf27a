"""Which column of a table of points or polygons holds the region labels."""

from collections.abc import Collection

from bsmmr.errors import InputError
from bsmmr.inputs.labels import likeness_key, listed, name_key, shown
from bsmmr.inputs.options import NeighbourOptions
from bsmmr.inputs.table import locate


def choose_id(
    columns: dict[str, list[str]],
    options: NeighbourOptions,
    region: str | None,
    known: Collection[str],
    place: str,
    notices: list[str],
) -> str:
    """The column that labels points or polygons: as given, as in the data, or the only one that fits."""
    names = list(columns)
    if options.id_column is not None:
        return names[locate(names, options.id_column, place, "--neighbour-id")]
    if region is not None and name_key(region) in map(name_key, names):
        return names[locate(names, region, place)]
    alike = {likeness_key(label) for label in known}
    fitting = [
        n for n in names if 2 * len(alike.intersection(map(likeness_key, set(columns[n])))) > len(alike)
    ]
    if len(names) == 1 and names[0] and not _is_counter(columns[names[0]]):
        return names[0]
    # A running number fits any data numbered from 1, which would be a guess from row order.
    if (
        fitting
        and all(columns[n] == columns[fitting[0]] for n in fitting)
        and not _is_counter(columns[fitting[0]])
    ):
        notices.append(
            f"{place}: took the region labels from {shown(fitting[0])}. Change it with --neighbour-id."
        )
        return fitting[0]
    raise InputError(
        f"{place}: name the column that holds the region labels with --neighbour-id. "
        + (
            f"These fit the data: {listed(fitting)}."
            if fitting
            else f"Its columns are {listed(names, 20) or 'none'}."
        )
    )


def _is_counter(labels: list[str]) -> bool:
    return any(labels == [str(i + first) for i in range(len(labels))] for first in (0, 1))
