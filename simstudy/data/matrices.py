"""Read a table that is a square matrix, with ids on both sides, on one or on neither."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from simstudy.data import cells, table
from simstudy.data.coordinate_columns import find_coordinate_pairs
from simstudy.data.geography import Geography
from simstudy.data.id_keys import (
    Naming,
    are_made_up,
    are_record_numbers,
    id_key,
    is_row_counter,
    positions,
    split_prefix,
)
from simstudy.data.ids import id_columns
from simstudy.errors import InputError, examples

_SPARSE_BELOW = 0.25  # share of non-zero entries
_MOST_ID_COLUMNS = 3


def read_labelled_matrix(frame: pd.DataFrame, id_names: Sequence[str]) -> Geography | None:
    """Read a matrix if a column near either end, or the one named, repeats the headings."""
    place, names = table.place_of(frame), list(frame.columns)
    if len(frame) > 2 * len(names) or all(map(cells.is_number, names)):
        return None
    near_ends = [*range(min(_MOST_ID_COLUMNS, len(names))), len(names) - 1]
    # Row numbers would match the headings 1 to n, so any other column of ids goes first.
    near_ends.sort(key=lambda j: is_row_counter(names[j], table.labels(frame.iloc[:, j])))
    for j in dict.fromkeys([*map(names.index, id_names), *near_ends]):
        ids = tuple(id_ or "(blank)" for id_ in table.labels(frame.iloc[:, j]))
        others = names[:j] + names[j + 1 :]
        found = positions(ids, others)
        # The first column of a bare 0/1 matrix also repeats its first row.
        n_found = len(ids) - found.count(None)
        if n_found < max(len(ids) / 2, 2) or len(set(map(id_key, ids))) <= len(ids) / 2:
            continue
        table.check_distinct(frame)
        if None in found or len(set(found)) < len(found):
            # A short edge list without a header also repeats its first row, but holds names.
            if not all(table.mostly_numbers(frame, others[i]) for i in found if i is not None):
                continue
            odd = [a for a, i in zip(ids, found, strict=True) if i is None or found.count(i) > 1]
            raise InputError(
                f"{place}: the rows {examples(odd)} are repeated or have no column. "
                "Give rows and columns the same ids."
            )
        spare = [others[i] for i in sorted(set(range(len(others))) - set(found))]
        aliases = id_columns(frame[[name for name in spare if name != table.UNNAMED]])
        unused = [name for name in spare if name != table.UNNAMED and name not in aliases]
        if extra := [name for name in unused if table.mostly_numbers(frame, name)]:
            raise InputError(f"{place}: the columns {examples(extra)} have no row. Add or drop.")
        naming = {"id" if names[j] == table.UNNAMED else names[j]: ids, **aliases}
        values = frame[[others[i] for i in found if i is not None]]
        return _read_matrix(values, _keep_named(naming, id_names, frame))
    return None


def read_unlabelled_matrix(frame: pd.DataFrame, id_names: Sequence[str]) -> Geography | None:
    """Read a matrix whose ids, if it has any, are only in its headings or only in its rows."""
    rows, columns = frame.shape
    numeric_header = all(map(cells.is_number, frame.columns[1:]))
    is_cut = numeric_header and frame.columns[0] != table.UNNAMED
    if is_cut and columns - rows in (1, 2) and not id_names:
        return _read_headerless(table.with_header_as_row(frame))
    if found := _read_under_numbered_headings(frame, id_names):
        return found
    if id_names or (find_coordinate_pairs(frame) and columns < 8):
        return None
    is_square = columns == rows and all(table.mostly_numbers(frame, n) for n in frame.columns)
    if not is_square or not (columns > 3 or _can_be_ids(frame.columns)):
        return None
    if not _can_be_ids(frame.columns):
        raise InputError(
            f"{table.place_of(frame)} has {rows + 1} rows and {columns} columns. "
            "Make the matrix square, or head each column with its own id."
        )
    found = _read_matrix(frame, {"heading": tuple(frame.columns)})
    is_short_list = columns <= 3 and numeric_header and found.matrix.diagonal().any()
    return None if is_short_list else found


def _read_headerless(frame: pd.DataFrame) -> Geography:
    if frame.shape[1] == len(frame):
        return _read_matrix(frame, {})
    ids = tuple(table.labels(frame.iloc[:, 0]))
    if not _can_be_ids(ids):
        raise InputError(
            f"{table.place_of(frame)} has {len(frame)} rows and {frame.shape[1]} columns. "
            "Make the matrix square, or give each row its own id in the first column."
        )
    return _read_matrix(frame.iloc[:, 1:], {"id": ids})


def _read_under_numbered_headings(frame: pd.DataFrame, id_names: Sequence[str]) -> Geography | None:
    """Read columns headed V1, V2, ... or w_3, w_1, ..., beside columns of ids."""
    n, spare = len(frame), frame.shape[1] - len(frame)
    if not 0 < spare <= _MOST_ID_COLUMNS or frame.columns.has_duplicates:
        return None
    for first in range(spare, -1, -1):
        values = frame.iloc[:, first : first + n]
        if (split := split_prefix(values.columns)) is None:
            continue
        naming = id_columns(frame.drop(columns=values.columns))
        for name, ids in naming.items():
            order = positions(ids, split[1])
            if None not in order and not is_row_counter(name, ids):
                by_id = values.iloc[:, order]
                is_clear = not are_record_numbers(split[1]) or _prefers_ids(values, by_id, name)
                return _read_matrix(
                    by_id if is_clear else values, _keep_named(naming, id_names, frame)
                )
        if naming and are_record_numbers(split[1]):
            return _read_matrix(values, _keep_named(naming, id_names, frame))
    return None


def _prefers_ids(in_order: pd.DataFrame, by_id: pd.DataFrame, name: str) -> bool:
    """Whether headings that count 1 to n are ids, and not positions, as the diagonal shows."""
    if in_order.columns.equals(by_id.columns):
        return True
    fits = [not _read_values(frame, None).diagonal().any() for frame in (in_order, by_id)]
    if fits[0] == fits[1] and not are_made_up(in_order.columns):
        raise InputError(
            f"{table.place_of(in_order)}: the headings {examples(in_order.columns, 3)} could "
            f"follow the order of the rows, or the ids in '{name}'. Head the columns with the ids."
        )
    return fits == [False, True]


def _keep_named(naming: Naming, id_names: Sequence[str], frame: pd.DataFrame) -> Naming:
    if not id_names:
        return naming
    if id_names[0] not in id_columns(frame[list(id_names)]):
        raise InputError(
            f"{table.place_of(frame)}: '{id_names[0]}' has repeats, blanks or amounts, so it "
            "cannot hold the ids. Name another column."
        )
    return id_columns(frame[list(id_names)])


def _read_values(frame: pd.DataFrame, ids: Sequence[str] | None) -> NDArray:
    table.check_distinct(frame)
    matrix: NDArray = np.column_stack([table.numbers(frame, name) for name in frame.columns])
    np.fill_diagonal(matrix, np.where(np.isnan(matrix.diagonal()), 0, matrix.diagonal()))
    if len(gaps := np.argwhere(~np.isfinite(matrix))):
        names = ids or range(1, len(matrix) + 1)
        shown = examples(f"({names[i]}, {names[j]})" for i, j in gaps)
        raise InputError(
            f"{table.place_of(frame)} has no finite weight at {shown}. "
            "Write 0 where units are not neighbours."
        )
    return matrix


def _read_matrix(frame: pd.DataFrame, naming: Naming) -> Geography:
    found = Geography(len(frame), naming)
    matrix = _read_values(frame, found.ids)
    is_sparse = np.count_nonzero(matrix) < _SPARSE_BELOW * matrix.size
    return replace(
        found,
        matrix=sparse.csr_array(matrix) if is_sparse else matrix,
        numbered=len(naming) == 1 and are_made_up(found.ids or ()),
        layout="a matrix with ids" if naming else "a matrix without ids",
    )


def _can_be_ids(names: Sequence[str]) -> bool:
    is_distinct = len(set(names) - {None}) == len(names)
    return is_distinct and not any(re.fullmatch(r"-?\d*[.,]\d+", name) for name in names)
