"""Read where units are, and what they are like, from a table with one row per unit."""

import re
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data import cells, table
from simstudy.data.geography import Geography, are_record_numbers
from simstudy.data.ids import Ids, id_columns
from simstudy.data.polygons import is_map_file, read_polygons
from simstudy.data.text import note
from simstudy.errors import InputError, examples

# Projected coordinates come first, as a file that has both was projected on purpose.
_AXES = (
    ({"x", "easting", "east", "xcoord"}, {"y", "northing", "north", "ycoord"}, False),
    ({"lon", "long", "lng", "longitude"}, {"lat", "latitude"}, True),
)


def read_places(source: Any) -> Geography:
    """Read coordinates from a table, or the centroids of a file of polygons."""
    if not hasattr(source, "columns") and is_map_file(source):
        return read_polygons(source, contiguity=None)
    return places_from_table(table.read_cells(keep_index(source)))


def keep_index(source: Any) -> Any:
    """Name a DataFrame's integer index, unless it only counts rows, so that it is not dropped."""
    index = source.index if isinstance(source, pd.DataFrame) else None
    if index is None or index.names != [None] or index.equals(pd.RangeIndex(len(index))):
        return source
    return source.rename_axis(table.UNNAMED)


def coordinate_columns(frame: pd.DataFrame) -> list[tuple[str, str, bool]]:
    """Return each pair of columns named like coordinates, and whether it is lon/lat."""
    words = {name: set(re.findall("[a-z]+", name.casefold())) for name in frame.columns}
    pairs = []
    for across, up, lonlat in _AXES:
        first, second = ([n for n in words if words[n] & axis] for axis in (across, up))
        if len(first) == len(second) == 1 and first != second:
            pairs.append((first[0], second[0], lonlat))
    return pairs


def places_from_table(frame: pd.DataFrame) -> Geography:
    place = table.place_of(frame)
    if sum(map(cells.is_number, frame.columns)) >= 2 and frame.columns[-2:].tolist() != ["0", "1"]:
        frame = table.with_header_as_row(frame)
    table.check_distinct(frame)
    if pairs := coordinate_columns(frame):
        *axes, lonlat = pairs[0]
    else:
        numeric = [name for name in frame.columns if table.mostly_numbers(frame, name)]
        axes, lonlat = numeric[-2:], False
        if len(axes) < 2 or frame.shape[1] > 3:
            raise InputError(
                f"{place}: the coordinates cannot be told among {examples(frame.columns, 10)}. "
                "Name their columns x and y, or lon and lat."
            )
        note(f"{place}: columns {axes[0]} and {axes[1]} were taken as planar x and y.")
    others = frame.drop(columns=[*{name for pair in pairs for name in pair[:2]}, *axes])
    naming = _find_ids(others, place)
    coordinates = np.column_stack([table.numbers(frame, str(name)) for name in axes])
    if (lacking := ~np.isfinite(coordinates).all(axis=1)).any():
        ids = np.array(next(iter(naming.values()), range(1, len(frame) + 1)))
        raise InputError(f"{place}: units {examples(ids[lacking])} lack coordinates. Fill them in.")
    numbered = list(naming) == [table.UNNAMED] and are_record_numbers(naming[table.UNNAMED])
    return Geography(len(frame), naming, None, coordinates, bool(lonlat), numbered=numbered)


def read_attributes(source: Any, columns: list[str] | None) -> tuple[pd.DataFrame, Ids | None]:
    """Return the attributes and the ids: a DataFrame's index, or a file's first column."""
    if isinstance(source, pd.DataFrame):
        frame = source.rename(columns=str)
        ids = None if frame.index.equals(pd.RangeIndex(len(frame))) else frame.index
    else:
        text = table.read_table(source, text=True)
        frame, ids = table.read_table(text.iloc[:, 1:]), text.iloc[:, 0]
    if columns is not None:
        frame = frame[[table.find_column(frame, name) for name in columns]]
    for name in frame.columns:
        if frame[name].dtype.kind not in "iuf" and table.mostly_numbers(frame, name):
            table.numbers(frame, name)  # a spoilt number must not turn its column into categories
    return frame, None if ids is None else tuple(map(table.label, ids))


def _find_ids(others: pd.DataFrame, place: str) -> dict[str, Ids]:
    """Return the id columns. Refuse a column that seems to hold ids, but repeats or lacks some."""
    naming = id_columns(others)
    text = [name for name in others.columns if not table.mostly_numbers(others, name)]
    if not naming and text and others[text[0]].nunique() > len(others) / 2:
        ids = others[text[0]].fillna("(blank)")
        faulty = ids[ids.duplicated() | others[text[0]].isna()].unique()
        raise InputError(
            f"{place}: column '{text[0]}' has the repeated or blank ids {examples(faulty)}. "
            "Give each unit one row."
        )
    return naming
