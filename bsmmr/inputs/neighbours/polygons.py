"""Neighbours from a map: GeoJSON, shapefile, GeoPackage or a GeoDataFrame."""

import io
import json
import os
import warnings
from collections import defaultdict
from collections.abc import Collection
from itertools import compress
from typing import Any

import numpy as np

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.files.text import check_size, existing_file, read_bytes, to_utf8
from bsmmr.inputs.labels import counted, listed, shown, to_label
from bsmmr.inputs.neighbours.coordinates import point_links
from bsmmr.inputs.neighbours.id_column import choose_id
from bsmmr.inputs.neighbours.links import Links
from bsmmr.inputs.neighbours.namesakes import doubt_labels
from bsmmr.inputs.neighbours.touching import link_touching
from bsmmr.inputs.options import NeighbourOptions

MAP_SUFFIXES = (".geojson", ".json", ".shp", ".gpkg", ".zip")
_DRAWN = 5e-4  # of the map's extent: detail that a picture cannot show


def read_map(source: str | os.PathLike, layer: str | None, encoding: str | None, notices: list[str]) -> Any:
    path, name = existing_file(source), str(source)
    try:
        import geopandas
    except ImportError:
        raise InputError(f"{name} is a map, which needs the maps extra: pip install 'bsmmr[maps]'.") from None
    check_size(name, path.stat().st_size, limits.FILE_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if path.suffix.lower() not in (".shp", ".gpkg", ".zip"):
                text = to_utf8(read_bytes(source, limits.FILE_BYTES), name, encoding, notices)
                frame = geopandas.read_file(io.BytesIO(text), DATE_AS_STRING="YES")
                if text.count(b'"geometry"') > len(frame):
                    _check_features(json.loads(text, strict=False), name)
                return frame
            layers = geopandas.list_layers(path).dropna()["name"].tolist()
            if layer not in layers and (layer is not None or len(layers) > 1):
                raise InputError(
                    f"{name} has the layers {listed(layers)}. Choose one with --neighbour-sheet."
                )
            declared = path.suffix.lower() != ".shp" or path.with_suffix(".cpg").exists()
            return geopandas.read_file(path, layer=layer, encoding=None if declared else encoding)
    except InputError:
        raise
    except Exception as error:  # GDAL's drivers raise many kinds
        advice = (
            "Keep its .shx and .dbf files beside it" if path.suffix.lower() == ".shp" else "Export it again"
        )
        reason = "" if "/vsimem" in str(error) else f" ({str(error)[:200]})"
        raise InputError(
            f"{name} is not a readable GeoJSON, shapefile or GeoPackage{reason}. {advice}."
        ) from error


def _check_features(content: Any, name: str) -> None:
    """GDAL skips a feature whose type is misspelt, without a word."""
    for number, feature in enumerate(content.get("features", ()), 1):
        if feature.get("type") != "Feature":
            raise InputError(
                f"{name}: feature {number} has the type {shown(feature.get('type'))}; write 'Feature'."
            )


def map_links(
    frame: Any, name: str, options: NeighbourOptions, known: Collection[str], region: str | None
) -> Links:
    if not len(frame) or getattr(frame, "active_geometry_name", None) is None:
        raise InputError(f"{name} holds no polygons or points.")
    columns = {
        str(column): [to_label(value) for value in values.tolist()]
        for column, values in frame.items()
        if column != frame.active_geometry_name
    }
    if frame.index.name is not None or frame.index.dtype.kind != "i":
        columns.setdefault(str(frame.index.name or "index"), [to_label(value) for value in frame.index])
    notices: list[str] = []
    column = choose_id(columns, options, region, known, name, notices)
    absent = (frame.geometry.isna() | frame.geometry.is_empty).to_numpy()
    shapeless = [label for label, gone in zip(columns[column], absent, strict=True) if gone]
    if absent.all():
        raise InputError(f"{name} holds no polygons or points.")
    for number, (label, gone) in enumerate(zip(columns[column], absent, strict=True), 1):
        if not label and not gone:
            raise InputError(f"{name}: feature {number} has no {column}. Fill it in, or remove the feature.")
    if shapeless:
        notices.append(
            f"{name}: skipped {counted(len(shapeless), 'feature')} without a shape: {listed(shapeless)}."
        )
    columns = {key: list(compress(cells, ~absent)) for key, cells in columns.items()}
    labels, shapes = columns[column], frame.geometry[~absent]
    kinds = set(shapes.geom_type)
    if kinds == {"Point"}:
        x, y = shapes.x.to_numpy(), shapes.y.to_numpy()
        # GeoJSON claims degrees even when it holds metres.
        degrees = bool(frame.crs and frame.crs.is_geographic and abs(x).max() <= 360 and abs(y).max() <= 90)
        links = point_links(name, labels, x, y, degrees, options.nearest)
    elif kinds <= {"Polygon", "MultiPolygon", "GeometryCollection"}:
        links = _polygon_links(
            name, labels, shapes.to_numpy(), bool(frame.crs and frame.crs.is_geographic), options
        )
    else:
        raise InputError(f"{name} holds {listed(sorted(kinds))}. Give only polygons, or only points.")
    for label in set(shapeless).intersection(known):  # it has rows, and so is an island
        links.add_region(label)
    links.notices += notices + doubt_labels(name, columns, column, shapes.to_numpy())
    return links


def _polygon_links(
    name: str, labels: list[str], features: np.ndarray, geographic: bool, options: NeighbourOptions
) -> Links:
    import shapely

    links = Links(name, once=True)
    parts: dict[str, list[Any]] = defaultdict(list)
    for label, feature in zip(labels, shapely.make_valid(shapely.force_2d(features)), strict=True):
        links.add_region(label)
        pieces = [p for p in shapely.get_parts(shapely.get_parts(feature)) if p.geom_type == "Polygon"]
        if not pieces:
            raise InputError(f"{name}: the polygon of {shown(label)} has no area. Mend it, or remove it.")
        parts[label] += pieces
    regions = sorted(parts)
    areas = np.array([shapely.union_all(parts[label]) for label in regions])
    west, south, east, north = shapely.total_bounds(areas)
    extent = max(east - west, north - south)

    if options.nearest is not None:
        x, y = shapely.get_coordinates(shapely.centroid(areas)).T
        links = point_links(name, regions, x, y, geographic and max(-south, north) <= 90, options.nearest)
    else:
        link_touching(links, regions, areas, extent, options)
    drawn = shapely.to_geojson(shapely.normalize(shapely.simplify(areas, _DRAWN * extent)))
    links.shapes = {label: json.loads(text) for label, text in zip(regions, drawn, strict=True)}
    return links
