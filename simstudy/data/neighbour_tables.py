"""Read a table with one row for each unit, whose other columns list its neighbours."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from simstudy.data import cells, table
from simstudy.data.geography import COLUMNS_OPTION, LAYOUT_OPTION, Geography
from simstudy.data.id_keys import are_record_numbers, id_key
from simstudy.data.ids import id_columns, split_heading
from simstudy.data.neighbour_lists import (
    NEIGHBOUR_HEADING,
    ListRow,
    drop_counts,
    from_list_rows,
    split_cell,
)
from simstudy.errors import InputError, examples

_COUNT_WORDS = {"n", "num", "number", "count", "no", "card"}
_EDGE_WORDS = {"weight", "weights", "w", "value", "node", "from", "to", "source", "target"}
_SAMPLE_SIZE = 200


def read_neighbour_table(frame: pd.DataFrame, names: Sequence[str]) -> Geography:
    """Read a table that is known to be such a list. `names` are its ids, then its neighbours."""
    if not names:
        frame = _restore_first_row(table.drop_row_numbers(frame))
        names = _find_list_columns(frame) or list(frame.columns)
    elif len(names) == 1:
        names = [names[0], *(name for name in frame.columns if name != names[0])]
    place, (unit, *listing) = table.place_of(frame), names
    ids, *columns = (table.labels(frame[name]) for name in names)
    if blank := [i + 1 for i, id_ in enumerate(ids) if id_ is None]:
        raise InputError(f"{place}: column '{unit}' is blank in data rows {examples(blank)}.")
    rows: list[ListRow] = [
        (f"data row {i + 1}", id_, [column[i] for column in columns if column[i] is not None])
        for i, id_ in enumerate(ids)
    ]
    layout = f"the units in '{unit}', with their neighbours in '{examples(listing, 3)}'"
    found = from_list_rows(place, drop_counts(rows), layout)
    others = id_columns(frame.drop(columns=list(names)))
    numbered = not others and cells.is_number(unit) and are_record_numbers(ids)
    return replace(found, naming={unit: tuple(ids), **others}, numbered=numbered)


def read_table_if_list(frame: pd.DataFrame, ends: Sequence[str] = ()) -> Geography | None:
    """Read the table if its contents show such a list. `ends` are those of a possible edge list."""
    if ends:
        is_list = len(ends) == 2 and _lists_several_in_a_cell(frame, *ends)
        return read_neighbour_table(frame, ends) if is_list else None
    frame = _restore_first_row(table.drop_row_numbers(frame))
    if not (names := _find_list_columns(frame)):
        return None
    unit, *listing = names
    if len(listing) == 1:
        is_list = _lists_several_in_a_cell(frame, unit, listing[0])
        return read_neighbour_table(frame, names) if is_list else None
    if not all(NEIGHBOUR_HEADING.fullmatch(id_key(name)) for name in listing):
        rows = zip(*(table.labels(frame[name]) for name in names), strict=True)
        filled = ([id_key(cell) for cell in row if cell and cell != "0"] for row in rows)
        has_repeats = any(len(set(row)) < len(row) for row in filled)
        is_worded_as_edges = any(_EDGE_WORDS & set(split_heading(name)) for name in listing)
        if len(listing) == 2 and (has_repeats or is_worded_as_edges):
            return None
        if len(listing) == 2 and table.mostly_numbers(frame, listing[1]):
            raise InputError(
                f"{table.place_of(frame)} could be an edge list with weights, or two neighbours "
                f"of each unit. Say which, with {LAYOUT_OPTION}: edges or neighbours."
            )
        if has_repeats:
            return None
    return read_neighbour_table(frame, names)


def _restore_first_row(frame: pd.DataFrame) -> pd.DataFrame:
    """Put back a first row that was taken for a header, as its neighbours being units shows."""
    if frame.shape[1] < 2:
        return frame
    units = set(table.labels(frame.iloc[:, 0]))
    if not all(part in units for part in split_cell(frame.columns[1], units)):
        return frame
    return table.with_header_as_row(frame)


def _find_list_columns(frame: pd.DataFrame) -> list[str] | None:
    """Return the column of ids, and the columns that hold those ids again."""
    if frame.columns.has_duplicates:
        return None
    headed = [name for name in frame.columns if NEIGHBOUR_HEADING.fullmatch(id_key(name))]
    others = frame.drop(columns=headed) if headed else frame.iloc[:, :2]
    readings = []
    for unit, ids in id_columns(others).items():
        units, keys = set(ids), set(map(id_key, ids))
        listing = [
            name
            for name in headed or frame.columns[frame.columns.get_loc(unit) + 1 :]
            if not _is_count_heading(name) and _holds_units(frame[name], units, keys)
        ]
        if listing:
            readings.append([unit, *listing])
    if headed and len(readings) > 1:
        orders = {tuple(table.labels(frame[reading[0]])) for reading in readings}
        if len(orders) > 1 and readings[0][1:] == readings[1][1:]:
            raise InputError(
                f"{table.place_of(frame)}: the neighbours could refer to '{readings[0][0]}' or "
                f"'{readings[1][0]}'. Name the ids and then the neighbours with {COLUMNS_OPTION}."
            )
    return max(readings, key=len, default=None)


def _is_count_heading(name: str) -> bool:
    words = split_heading(name)
    return bool(_COUNT_WORDS & set(words)) and not words[-1].isdigit()


def _holds_units(column: pd.Series, units: set[str], keys: set[str]) -> bool:
    sample = table.labels(column.dropna().iloc[:_SAMPLE_SIZE])
    parts = [part for cell in sample for part in split_cell(cell, units)]
    parts = [part for part in parts if part in units or part not in cells.MISSING | {"0", "-1"}]
    return sum(id_key(part) in keys for part in parts) > len(parts) / 2


def _lists_several_in_a_cell(frame: pd.DataFrame, unit: str, listing: str) -> bool:
    units = set(table.labels(frame[unit]))
    if len(units) < 0.75 * len(frame):
        return False
    split = (split_cell(cell, units) for cell in table.labels(frame[listing].dropna()))
    return any(sum(part in units for part in parts) > 1 for parts in split)
