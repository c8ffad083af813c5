"""Read a map: its polygons, their centroids and which of them touch."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from simstudy.data.extras import geo_module
from simstudy.data.geography import Geography
from simstudy.data.text import check_file, extension, read_bytes
from simstudy.errors import InputError, check_choice, examples, suggest

_CONTIGUITIES = ("queen", "rook")


def is_map_file(path: Path | str) -> bool:
    return extension(Path(path)) in (".geojson", ".json", ".shp", ".gpkg", ".fgb")


def read_polygons(path: Path | str, contiguity: str | None) -> Geography:
    """Read a map. It has links if it holds polygons and `contiguity` is given."""
    from simstudy.data.ids import id_columns

    if contiguity is not None:
        check_choice("contiguity", contiguity, _CONTIGUITIES)
    check_file(Path(path))
    geopandas, shapely = geo_module("geopandas"), geo_module("shapely")
    try:
        layer = geopandas.read_file(Path(path).resolve())
        shapes = layer.geometry.to_numpy()
    except Exception as error:  # GDAL's errors share no base class but this
        raise InputError(f"{path} cannot be read as a map ({error}). Export it again.") from None
    if extension(Path(path)).endswith("json"):
        _check_all_read(Path(path), len(shapes))
    naming = id_columns(layer.drop(columns=layer.geometry.name))
    blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if blank.any() or not len(shapes):
        ids = np.array(next(iter(naming.values()), range(1, len(shapes) + 1)))
        raise InputError(f"{path} has no shape for {examples(ids[blank]) or 'any unit'}. Add it.")
    centroids = shapely.get_coordinates(shapely.centroid(shapes))
    # GeoJSON counts as lon/lat by default, even when it holds metres.
    lonlat = bool(layer.crs and layer.crs.is_geographic and (abs(centroids) <= [360, 90]).all())
    if (shapely.get_dimensions(shapes) < 2).any():
        return Geography(len(shapes), naming, None, centroids, lonlat, layout="a map of points")
    matrix = _touching(shapely, shapely.make_valid(shapes), contiguity) if contiguity else None
    layout = f"polygons, with {contiguity} contiguity" if contiguity else "polygons"
    return Geography(len(shapes), naming, matrix, centroids, lonlat, shapes, layout=layout)


def choose_map_ids(found: Geography, columns: Sequence[str], path: Any) -> Geography:
    """Keep only the column of a map's ids that the user named, if any."""
    if not columns:
        return found
    name = columns[0]
    chosen = {own: ids for own, ids in found.naming.items() if own.casefold() == name.casefold()}
    if len(columns) > 1 or not chosen:
        raise InputError(
            f"{path} is a map, so name only its column of ids, which has no repeats or blanks. "
            + suggest(name, found.naming)
        )
    return replace(found, naming=chosen)


def read_dbase(path: Path) -> Any:
    """Read a .dbf file, in which ArcGIS keeps a table of weights, as a DataFrame."""
    check_file(path)
    geopandas = geo_module("geopandas")
    try:
        frame = geopandas.read_file(path.resolve(), ignore_geometry=True)
    except Exception as error:  # GDAL's errors share no base class but this
        raise InputError(f"{path} cannot be read as dBase ({error}). Save it as CSV.") from None
    frame.attrs["place"] = str(path)
    return frame


def _check_all_read(path: Path, n_read: int) -> None:
    """GDAL passes over a malformed feature without a word."""
    declared = len(re.findall(rb'"geometry"\s*:\s*(?:\{|null)', read_bytes(path)))
    if declared > n_read:
        raise InputError(
            f"{path} has {declared} features, but only {n_read} are valid GeoJSON. Export it again."
        )


def _touching(shapely: Any, shapes: Any, contiguity: str) -> sparse.csr_array:
    """Test the shapes themselves, so that neighbours need not share a vertex."""
    source, target = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    linked = source != target
    if contiguity == "rook":
        shared = shapely.intersection(shapes[source[linked]], shapes[target[linked]])
        linked[linked] = shapely.length(shared) > 0
    entries = np.ones(linked.sum()), (source[linked], target[linked])
    return sparse.csr_array(entries, shape=(len(shapes), len(shapes)))
