"""Read where units are, and what they are like, from a table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import cells, table
from simstudy.data.coordinate_columns import (
    CoordinatePair,
    find_coordinate_pairs,
    holds_angles,
    read_axis,
)
from simstudy.data.geography import Geography, list_columns
from simstudy.data.id_keys import Ids, are_record_numbers
from simstudy.data.ids import add_codes, are_amounts, id_columns
from simstudy.data.polygons import choose_map_ids, is_map_file, read_polygons
from simstudy.data.text import note
from simstudy.errors import InputError, examples

_COLUMNS_OPTION = "--coordinate-columns (`columns` in simstudy.data.read_coordinates)"


def read_coordinates(
    source: Any,
    columns: Sequence[str] | str | None = None,
    *,
    lonlat: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read one point for each unit, for the `coordinates` of any generator of W.

    A generator reads a file by the same rules, so this is needed only to give it options.

    Parameters
    ----------
    source
        A table with a row for each unit, a long panel that repeats the coordinates, or a map.
    columns
        The columns of x and y, or of longitude and latitude, perhaps after that of the ids. For a
        map, only that of the ids.
    lonlat
        Whether the coordinates are degrees. By default the headings and values decide.
    **options
        `sheet`, `decimal` and `encoding`, as in `read_table`.

    Returns
    -------
    DataFrame
        The columns `x` and `y`, or `lon` and `lat`. The index holds the ids, if there are any.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy.data import read_coordinates
    >>> towns = pd.DataFrame({"town": ["Ash"], "B": ["41°30'N"], "L": ["2°15'W"]})
    >>> read_coordinates(towns, ["L", "B"]).to_dict("index")
    {'Ash': {'lon': -2.25, 'lat': 41.5}}
    """
    found = read_places(source, list_columns(columns), lonlat, **options)
    index = None if found.ids is None else pd.Index(found.ids, name="id")
    return pd.DataFrame(found.coordinates, index, ["lon", "lat"] if found.lonlat else ["x", "y"])


def read_places(
    source: Any, columns: Sequence[str] = (), lonlat: bool | None = None, **options: Any
) -> Geography:
    """Read coordinates from a table, or the centroids of a file of polygons."""
    if hasattr(source, "columns") or not is_map_file(source):
        return places_from_table(table.read_cells(keep_index(source), **options), columns, lonlat)
    if options:
        raise InputError(f"{source} is a map, which takes no {examples(options)}.")
    found = choose_map_ids(read_polygons(source, contiguity=None), columns, source)
    return found if lonlat is None else replace(found, lonlat=lonlat)


def keep_index(source: Any) -> Any:
    """Name a DataFrame's integer index, unless it only counts rows, so that it is not dropped."""
    index = source.index if isinstance(source, pd.DataFrame) else None
    if index is None or index.names != [None] or index.equals(pd.RangeIndex(len(index))):
        return source
    return source.rename_axis(table.UNNAMED)


def places_from_table(
    frame: pd.DataFrame, columns: Sequence[str] = (), lonlat: bool | None = None
) -> Geography:
    """Read a table with a row for each unit, or with several that repeat its coordinates."""
    place = table.place_of(frame)
    if sum(map(cells.is_number, frame.columns)) >= 2 and frame.columns[-2:].tolist() != ["0", "1"]:
        frame = table.with_header_as_row(frame)
    table.check_distinct(frame)
    names = [table.find_column(frame, name) for name in columns]
    pairs = find_coordinate_pairs(frame)
    pair = _choose_axes(frame, names, pairs)
    points = np.column_stack([read_axis(frame, pair.across, "EW"), read_axis(frame, pair.up, "NS")])
    axes = {name for each in (pair, *pairs) for name in each.columns}
    others = frame[names[:1]] if len(names) % 2 else frame.drop(columns=list(axes))
    others, points = _keep_one_row_per_unit(others, points)
    naming = add_codes(_find_ids(others, place, is_named=len(names) % 2 == 1), frame)
    ids = np.array(next(iter(naming.values()), range(1, len(points) + 1)))
    if (lacking := ~np.isfinite(points).all(axis=1)).any():
        raise InputError(f"{place}: units {examples(ids[lacking])} lack coordinates. Fill them in.")
    if lonlat is None:
        is_angle = holds_angles(frame, pair.across) or holds_angles(frame, pair.up)
        lonlat = is_angle or (pair.lonlat and not _are_projected(points, place, pair))
    if lonlat and (outside := (abs(points) > [360, 90]).any(axis=1)).any():
        raise InputError(
            f"{place}: the units {examples(ids[outside])} have no longitude in '{pair.across[0]}' "
            f"or no latitude within ±90 in '{pair.up[0]}'. Correct them or swap the headings. If "
            "they are projected, give --planar (lonlat=False)."
        )
    numbered = list(naming) == [table.UNNAMED] and are_record_numbers(naming[table.UNNAMED])
    kind = "longitude and latitude" if lonlat else "planar coordinates"
    layout = f"{kind} in '{pair.across[0]}' and '{pair.up[0]}'"
    return Geography(len(points), naming, None, points, lonlat, numbered=numbered, layout=layout)


def read_attributes(source: Any, columns: list[str] | None) -> tuple[pd.DataFrame, Ids | None]:
    """Return the attributes and the ids: a DataFrame's index, or a file's column of ids."""
    if isinstance(source, pd.DataFrame):
        frame = source.rename(columns=str)
        ids = None if frame.index.equals(pd.RangeIndex(len(frame))) else frame.index
    else:
        text = table.read_table(source, text=True)
        wanted = {table.find_column(text, name) for name in columns or ()}
        naming = [name for name in id_columns(text) if name not in wanted]
        first = text.columns[0]
        if first not in naming:
            first = next((name for name in naming if not table.mostly_numbers(text, name)), None)
            note(
                f"{source}: its first column holds no ids, so "
                + (f"they were taken from '{first}'." if first else "the units have none.")
            )
        ids = None if first is None else text[first]
        frame = table.read_table(text if first is None else text.drop(columns=first))
    if columns is not None:
        frame = frame[[table.find_column(frame, name) for name in columns]]
    for name in frame.columns:
        if frame[name].dtype.kind not in "iuf" and table.mostly_numbers(frame, name):
            table.numbers(frame, name)  # a spoilt number must not turn its column into categories
    return frame, None if ids is None else tuple(map(table.label, ids))


def _choose_axes(
    frame: pd.DataFrame, names: list[str], pairs: list[CoordinatePair]
) -> CoordinatePair:
    place = table.place_of(frame)
    if len(names) > 3:
        raise InputError(f"{_COLUMNS_OPTION} names x and y, perhaps after the ids, and no more.")
    if len(names) > 1:
        headed = find_coordinate_pairs(frame[names[-2:]])
        return headed[0] if headed else CoordinatePair(names[-2:-1], names[-1:], False)
    if pairs:
        # In a panel, x and y may be variables, which differ from row to row.
        counts = [len(frame[pair.columns].dropna().drop_duplicates()) for pair in pairs]
        return pairs[-1] if counts[-1] <= counts[0] / 2 else pairs[0]
    axes = [name for name in frame.columns if table.mostly_numbers(frame, name)]
    if len(axes) == 3:
        ids = names or list(id_columns(frame[axes]))
        spare = axes[0] if axes[0] in ids else ids[0] if len(ids) == 1 else None
        axes = [name for name in axes if name != spare]
    if len(axes) != 2 or frame.shape[1] > 3:
        raise InputError(
            f"{place}: the coordinates cannot be told among {examples(frame.columns, 10)}. "
            f"Head them x and y, or lon and lat, or name them with {_COLUMNS_OPTION}."
        )
    note(f"{place}: columns {axes[0]} and {axes[1]} were taken as planar x and y.")
    return CoordinatePair(axes[:1], axes[1:], False)


def _are_projected(points: NDArray, place: str, pair: CoordinatePair) -> bool:
    """Whether most points are far beyond degrees, unlike a few slips or swapped columns."""
    if (abs(points) > [360, 180]).any(axis=1).mean() <= 0.5:
        return False
    note(
        f"{place}: '{pair.across[0]}' and '{pair.up[0]}' are too large for degrees, so they were "
        "taken as projected coordinates."
    )
    return True


def _keep_one_row_per_unit(others: pd.DataFrame, points: NDArray) -> tuple[pd.DataFrame, NDArray]:
    """Reduce a long panel to its units. Any other table is unchanged."""
    located = pd.DataFrame(points, others.index)
    n_points = len(located.dropna().drop_duplicates())
    if n_points > len(points) / 2:
        return others, points
    counts = {
        name: count
        for name, count in others.nunique().items()
        if n_points / 2 < count <= len(points) / 2
        and not others[name].hasnans
        and not are_amounts(table.labels(others[name].drop_duplicates()))
    }
    moves = {
        name: located.groupby(table.labels(others[name])).nunique().max(axis=1) > 1
        for name in counts
    }
    if not counts or (id_columns(others) and all(moved.any() for moved in moves.values())):
        return others, points
    unit = min(counts, key=lambda name: (moves[name].mean(), -counts[name]))
    if moves[unit].any():
        raise InputError(
            f"{table.place_of(others)}: '{unit}' has more than one place for "
            f"{examples(moves[unit].index[moves[unit]])}. Give each unit one."
        )
    ids = table.labels(others[unit])
    is_fixed = others.groupby(ids).nunique().max() <= 1
    first_rows = others.loc[~pd.Series(ids).duplicated().to_numpy(), is_fixed]
    return first_rows, located.groupby(ids, sort=False).first().to_numpy()


def _find_ids(others: pd.DataFrame, place: str, is_named: bool) -> dict[str, Ids]:
    """Return the id columns. Refuse a column that seems to hold ids, but repeats or lacks some."""
    naming = id_columns(others)
    text = [name for name in others.columns if is_named or not table.mostly_numbers(others, name)]
    if not naming and text and (is_named or others[text[0]].nunique() > len(others) / 2):
        ids = pd.Series(table.labels(others[text[0]]))
        faulty = ids.fillna("(blank)")[ids.duplicated() | ids.isna()].unique()
        raise InputError(
            f"{place}: column '{text[0]}' has the repeated or blank ids {examples(faulty)}. "
            "Give each unit one row."
        )
    return naming
