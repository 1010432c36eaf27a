"""Choosing the reader for whatever the user gave as neighbours."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from bsmmr.inputs import limits
from bsmmr.inputs.files.reading import is_parquet, to_frame
from bsmmr.inputs.files.stata import is_stata
from bsmmr.inputs.files.text import read_bytes, to_utf8
from bsmmr.inputs.files.workbooks import is_workbook
from bsmmr.inputs.neighbours.files import frame_grid, read_grid
from bsmmr.inputs.neighbours.grids import grid_links, names_ends
from bsmmr.inputs.neighbours.links import Links
from bsmmr.inputs.neighbours.objects import NAME, object_links
from bsmmr.inputs.neighbours.polygons import MAP_SUFFIXES, map_links, read_map
from bsmmr.inputs.neighbours.renaming import rename
from bsmmr.inputs.neighbours.spatial_text import READERS, recognise
from bsmmr.inputs.options import NeighbourOptions, ReadOptions

_BY_SUFFIX = {".gal": "gal", ".gwt": "gwt", ".graph": "inla", **dict.fromkeys(MAP_SUFFIXES, "polygons")}


def read_neighbours(
    source: Any, options: NeighbourOptions, read: ReadOptions, labels: Collection[str], region: str | None
) -> Links:
    """The links as stated. The data's `labels` and `region` only help to find headers and id columns."""
    known = set(labels)
    if isinstance(source, str | os.PathLike):
        links = _from_file(source, options, read, known, region)
    elif type(source).__name__ in ("GeoDataFrame", "GeoSeries"):
        links = map_links(
            source if source.ndim == 2 else source.to_frame("geometry"), "The map", options, known, region
        )
    elif isinstance(source, pd.Series) and source.index.nlevels == 1:
        links = object_links(_grouped(source), options)
    elif isinstance(source, pd.DataFrame | pd.Series) or type(source).__module__.startswith(
        ("polars", "pyarrow")
    ):
        frame = source.to_frame("weight") if isinstance(source, pd.Series) else to_frame(source)
        links = grid_links(frame_grid(frame, NAME, read), options, known, region)
    elif isinstance(source, dict) and known.isdisjoint(map(str, source)) and names_ends(source):
        links = grid_links(frame_grid(to_frame(source), NAME, read), options, known, region)
    else:
        links = object_links(source, options)
    if links.shapes is None and (options.nearest or options.contiguity or options.id_column):
        links.notices.append(
            "--nearest, --contiguity and --neighbour-id only apply to polygons and coordinates."
        )
    if options.snap is not None and (links.shapes is None or options.nearest):
        links.notices.append("--snap only applies to polygons, and not with --nearest.")
    return links if options.labels is None else rename(links, options.labels, read, known)


def _grouped(series: pd.Series) -> dict[Any, list[Any]]:
    """A Series of neighbours, or of lists of them, by region."""
    groups: dict[Any, list[Any]] = {}
    for label, others in series.items():
        groups.setdefault(label, []).extend(others if pd.api.types.is_list_like(others) else [others])
    return groups


def _from_file(
    path: str | os.PathLike, options: NeighbourOptions, read: ReadOptions, known: set[str], region: str | None
) -> Links:
    name, notices = str(path), list[str]()
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    kind = options.format or _BY_SUFFIX.get(suffix)
    if kind == "polygons" or (kind == "coordinates" and suffix in MAP_SUFFIXES):
        links = map_links(read_map(path, options.sheet, read.encoding, notices), name, options, known, region)
    else:
        content = read_bytes(path, limits.NEIGHBOUR_FILE_BYTES)
        is_text = not (is_workbook(content) or is_parquet(content) or is_stata(content))
        if is_text:
            content = to_utf8(content, name, read.encoding, notices, known)
            kind = kind or recognise(content.decode())
        if is_text and kind in READERS:
            links = READERS[kind](content.decode(), name)
        else:
            links = grid_links(read_grid(content, name, read, options.sheet, known), options, known, region)
    if kind == "gwt" and not options.unweighted and len({entry[2] for entry in links.entries}) > 1:
        notices.append(
            f"{name}: the third column is used as weights, so larger values tie regions more closely. "
            "GeoDa writes distances there; if these are distances, add --unweighted."
        )
    links.notices[:0] = notices
    return links
