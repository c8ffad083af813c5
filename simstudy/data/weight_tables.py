"""Tell what a table holds: a matrix, an edge list, each unit's neighbours, or coordinates."""

from dataclasses import replace

import pandas as pd

from simstudy.data import cells, table
from simstudy.data.coordinate_columns import find_coordinate_pairs
from simstudy.data.edge_columns import (
    choose_edge_columns,
    find_edges_by_content,
    find_edges_by_heading,
)
from simstudy.data.edge_lists import read_edge_list
from simstudy.data.geography import COLUMNS_OPTION, LAYOUT_OPTION, Geography, GeographyOptions
from simstudy.data.id_keys import id_key
from simstudy.data.ids import add_codes
from simstudy.data.matrices import read_labelled_matrix, read_unlabelled_matrix
from simstudy.data.neighbour_lists import NEIGHBOUR_HEADING
from simstudy.data.neighbour_tables import read_neighbour_table, read_table_if_list
from simstudy.data.places import places_from_table
from simstudy.errors import InputError, examples

_MOST_COLUMNS_OF_A_LIST = 30


def from_table(frame: pd.DataFrame, options: GeographyOptions) -> Geography:
    """Read a table in the layout given, or else in the one that its headings and contents show."""
    found = _read_layout(frame, options)
    return replace(found, naming=add_codes(found.naming, frame))


def _read_layout(frame: pd.DataFrame, options: GeographyOptions) -> Geography:
    names = [table.find_column(frame, name) for name in options.columns]
    if options.layout == "coordinates" or (options.layout is None and _are_axes(frame, names)):
        return places_from_table(frame, names, options.lonlat)
    if options.layout == "neighbours":
        return read_neighbour_table(frame, names)
    if options.layout == "edges" or (options.layout is None and len(names) > 1):
        return _read_as_edges(frame, names, options)
    if len(names) > 1:
        raise InputError(f"For a matrix, {COLUMNS_OPTION} names only the column of ids.")
    if found := read_labelled_matrix(frame, names):
        return found
    is_list = not options.layout and not names and frame.shape[1] <= _MOST_COLUMNS_OF_A_LIST
    if is_list and (edges := find_edges_by_heading(frame, only_plain=True)):
        return read_table_if_list(frame, edges.ends) or read_edge_list(frame, edges, options)
    is_headed_as_list = any(NEIGHBOUR_HEADING.fullmatch(id_key(name)) for name in frame.columns)
    if is_list and is_headed_as_list and (found := read_table_if_list(frame)):
        return found
    if found := read_unlabelled_matrix(frame, names):
        # An edge list may be square by chance. As a matrix, it would link units to themselves.
        may_be_list = is_list and found.matrix.diagonal().any()
        if may_be_list and (edges := find_edges_by_heading(frame)):
            return read_edge_list(frame, edges, options)
        return found
    if options.layout or names:
        raise InputError(
            f"{_describe_shape(frame)}, which is no square matrix. Check {LAYOUT_OPTION}, and for "
            "a list name its columns: from, to and perhaps weight."
        )
    if found := read_table_if_list(frame):
        return found
    if is_list and (found := _read_edges_or_places(frame, options)):
        return found
    if find_coordinate_pairs(frame):
        return places_from_table(frame, (), options.lonlat)
    raise InputError(
        f"{_describe_shape(frame)}. Give a square matrix whose rows and columns have the same "
        "ids, an edge list (from, to, weight), each unit's neighbours, or coordinates (x and y, "
        f"or lon and lat). Or say which it is with {LAYOUT_OPTION}, and name its columns with "
        f"{COLUMNS_OPTION}."
    )


def _read_edges_or_places(frame: pd.DataFrame, options: GeographyOptions) -> Geography | None:
    if edges := find_edges_by_heading(frame):
        return read_edge_list(frame, edges, options)
    if find_coordinate_pairs(frame):
        return None
    frame = table.drop_row_numbers(frame)
    if found := find_edges_by_content(frame):
        return read_edge_list(*found, options)
    return places_from_table(frame, (), options.lonlat) if frame.shape[1] in (2, 3) else None


def _read_as_edges(frame: pd.DataFrame, names: list[str], options: GeographyOptions) -> Geography:
    if names:
        edges = choose_edge_columns(frame, names)
        found = None if options.layout else read_table_if_list(frame, names)
        return found or read_edge_list(frame, edges, options)
    if named := find_edges_by_heading(frame):
        return read_edge_list(frame, named, options)
    if by_content := find_edges_by_content(table.drop_row_numbers(frame), is_certain=True):
        return read_edge_list(*by_content, options)
    raise InputError(
        f"{_describe_shape(frame)}. Name from, to and perhaps weight with {COLUMNS_OPTION}."
    )


def _are_axes(frame: pd.DataFrame, names: list[str]) -> bool:
    is_headed = not any(map(cells.is_number, names))
    return len(names) > 1 and is_headed and bool(find_coordinate_pairs(frame[names[-2:]]))


def _describe_shape(frame: pd.DataFrame) -> str:
    rows, columns = frame.shape
    return (
        f"{table.place_of(frame)} has {rows:,} rows under {columns:,} headings "
        f"({examples(frame.columns)})"
    )
