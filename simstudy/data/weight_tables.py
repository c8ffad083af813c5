"""Read a table of weights: a labelled or bare matrix, an edge list, or coordinates."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from simstudy.data import cells, table
from simstudy.data.geography import Geography, are_record_numbers
from simstudy.data.ids import id_key, positions
from simstudy.data.neighbours import from_links, linked_units
from simstudy.data.places import coordinate_columns, places_from_table
from simstudy.data.text import note
from simstudy.errors import InputError, examples

_SOURCES = ("from", "source", "origin", "focal", "i", "unit", "id")
_TARGETS = ("to", "target", "destination", "neighbour", "neighbor", "j")
_WEIGHTS = ("weight", "weights", "w", "value")
_SPARSE_BELOW = 0.25  # share of non-zero entries


def from_table(frame: pd.DataFrame, expected: Sequence[str] | None, directed: bool) -> Geography:
    """Tell from its shape and headings what the table holds, and read that."""
    rows, columns = frame.shape
    if (labelled := _read_labelled_matrix(frame)) is not None:
        return labelled
    if named := _find_edge_columns(frame):
        return _read_edge_list(frame[named], expected, directed)
    numeric_header = all(map(cells.is_number, frame.columns[1:]))
    if numeric_header and columns - rows in (1, 2) and frame.columns[0] != table.UNNAMED:
        return _read_bare_matrix(table.with_header_as_row(frame))
    if coordinate_columns(frame) and (columns < rows or columns < 8):
        return places_from_table(frame)
    is_square = columns == rows and all(table.mostly_numbers(frame, n) for n in frame.columns)
    if is_square and (columns > 3 or _can_be_ids(frame.columns)):
        if not _can_be_ids(frame.columns):
            raise InputError(
                f"{table.place_of(frame)} has {rows + 1} rows and {columns} columns. "
                "Make the matrix square, or head each column with its own id."
            )
        return _read_matrix(frame, tuple(frame.columns))
    if columns == rows + 1 and _are_placeholders(frame.columns[1:]):
        return _read_bare_matrix(frame)
    frame = table.drop_row_numbers(frame)
    if frame.shape[1] in (2, 3):
        first, second = (set(table.labels(frame.iloc[:, j])) for j in (0, 1))
        if len(first & second) < len(second) / 2:
            return places_from_table(frame)
        has_no_header = frame.columns[0] in first | second or frame.columns[1] in first | second
        edges = table.with_header_as_row(frame) if has_no_header else frame
        return _read_edge_list(edges, expected, directed)
    raise InputError(
        f"{table.place_of(frame)} has {rows:,} rows under {columns:,} headings "
        f"({examples(frame.columns)}). Give a square matrix whose rows and columns have the same "
        "ids, an edge list (from, to, weight), or coordinates (x and y, or lon and lat)."
    )


def _find_edge_columns(frame: pd.DataFrame) -> list[str] | None:
    by_key = {table.name_key(name): name for name in frame.columns}
    source, target, weight = (
        [by_key[key] for key in keys if key in by_key][:1]
        for keys in (_SOURCES, _TARGETS, _WEIGHTS)
    )
    if not (source and target) or len(by_key) > 8:
        return None
    rest = [name for name in frame.columns if name not in (*source, *target, table.UNNAMED)]
    numeric = weight or [name for name in rest if table.mostly_numbers(frame, name)]
    if len(numeric) > 1:
        raise InputError(
            f"{table.place_of(frame)}: the weights could be {examples(numeric)}. "
            "Name their column 'weight'."
        )
    return source + target + numeric


def _read_edge_list(
    frame: pd.DataFrame, expected: Sequence[str] | None, directed: bool
) -> Geography:
    place = table.place_of(frame)
    source, target = (table.labels(frame.iloc[:, j]) for j in (0, 1))
    weights = table.numbers(frame, frame.columns[2]) if frame.shape[1] > 2 else np.ones(len(frame))
    alone = pd.isna(target)  # a row with no neighbour declares an island
    target, weights = np.where(alone, source, target), np.where(alone, 0.0, weights)
    if len(faulty := np.flatnonzero(pd.isna(source) | ~np.isfinite(weights))):
        raise InputError(f"{place}: data rows {examples(faulty + 1)} lack an id or a weight.")
    source, target = _merge_id_spellings(source, target)
    rows = enumerate(zip(source, target, weights, strict=True), start=1)
    links = [(f"data row {i}", *link) for i, link in rows]
    pairs = {(a, b) for _, a, b, _ in links if a != b}
    if not directed and pairs and not any((b, a) in pairs for a, b in pairs):
        note(f"{place} lists no link both ways, so each was taken to run both ways.")
        links += [(where, b, a, weight) for where, a, b, weight in links if a != b]
    units = linked_units(links)
    if expected is not None and None not in (found := positions(units, expected)):
        units += [expected[i] for i in sorted(set(range(len(expected))) - set(found))]
    return from_links(place, units, links)


def _merge_id_spellings(source: NDArray, target: NDArray) -> tuple[NDArray, NDArray]:
    """Read London and LONDON as one unit, unless the links show that they are two."""
    first: dict[str, str] = {}
    spelling = {id_: first.setdefault(id_.casefold(), id_) for id_ in (*source, *target)}
    merged = [np.array([spelling[id_] for id_ in ends], object) for ends in (source, target)]
    collide = len(set(zip(*merged, strict=True))) < len(set(zip(source, target, strict=True)))
    if collide or ((merged[0] == merged[1]) & (source != target)).any():
        return source, target
    if changed := [f"'{id_}' as '{kept}'" for id_, kept in spelling.items() if id_ != kept]:
        note(f"Read the ids {examples(changed)}.")
    return merged[0], merged[1]


def _read_labelled_matrix(frame: pd.DataFrame) -> Geography | None:
    """Read a matrix if a column near either end repeats the headings, in any order."""
    place, names = table.place_of(frame), list(frame.columns)
    if len(frame) > 2 * len(names):
        return None
    for j in dict.fromkeys([0, 1 % len(names), len(names) - 1]):
        ids = tuple(id_ or "(blank)" for id_ in table.labels(frame.iloc[:, j]))
        others = names[:j] + names[j + 1 :]
        found = positions(ids, others)
        # The first column of a bare 0/1 matrix also repeats its first row.
        if found.count(None) > len(ids) / 2 or len(set(map(id_key, ids))) <= len(ids) / 2:
            continue
        if all(map(cells.is_number, names)):
            continue
        table.check_distinct(frame)
        if None in found or len(set(found)) < len(found):
            odd = [a for a, i in zip(ids, found, strict=True) if i is None or found.count(i) > 1]
            raise InputError(
                f"{place}: the rows {examples(odd)} are repeated or have no column. "
                "Give rows and columns the same ids."
            )
        spare = [others[i] for i in sorted(set(range(len(others))) - set(found))]
        if extra := [n for n in spare if n != table.UNNAMED and table.mostly_numbers(frame, n)]:
            raise InputError(f"{place}: the columns {examples(extra)} have no row. Add or drop.")
        return _read_matrix(frame[[others[i] for i in found if i is not None]], ids)
    return None


def _read_bare_matrix(frame: pd.DataFrame) -> Geography:
    """Read a matrix whose columns have no ids, though its rows may."""
    if frame.shape[1] == len(frame):
        return _read_matrix(frame, None)
    ids = tuple(table.labels(frame.iloc[:, 0]))
    if not _can_be_ids(ids):
        raise InputError(
            f"{table.place_of(frame)} has {len(frame)} rows and {frame.shape[1]} columns. "
            "Make the matrix square, or give each row its own id in the first column."
        )
    return _read_matrix(frame.iloc[:, 1:], ids)


def _read_matrix(frame: pd.DataFrame, ids: tuple[str, ...] | None) -> Geography:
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
    is_sparse = np.count_nonzero(matrix) < _SPARSE_BELOW * matrix.size
    return Geography(
        len(matrix),
        {} if ids is None else {"id": ids},
        sparse.csr_array(matrix) if is_sparse else matrix,
        numbered=ids is not None and _are_placeholders(ids),
    )


def _can_be_ids(names: Sequence[str]) -> bool:
    is_distinct = len(set(names) - {None}) == len(names)
    return is_distinct and not any(re.fullmatch(r"-?\d*[.,]\d+", name) for name in names)


def _are_placeholders(names: Sequence[str]) -> bool:
    """Whether these are the names that R or pandas make up: V1, V2, ... or 0, 1, ..."""
    return are_record_numbers([name.lstrip("VXvx") for name in names])
