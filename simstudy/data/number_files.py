"""Read a DGP's input file that holds only numbers, such as residuals or regressors."""

import csv
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError

ColumnNames = tuple[str, ...]


def read_numbers(path: str | os.PathLike, option: str, units: Sequence[str] = ()) -> NDArray:
    """Return the file's numbers as rows x columns. A header is optional.

    If the header names exactly these `units`, the columns are put in their order. `option` is the
    DGP's option that gave the path, for messages.
    """
    header, values = _read(Path(path), option, has_header=False)
    if not header and _starts_with_ids(values):
        header, values = tuple(f"{id_:.0f}" for id_ in values[0]), values[1:]
    if header and sorted(header) == sorted(units):
        return values.take([header.index(unit) for unit in units], axis=1)
    return values


def read_headed_numbers(path: str | os.PathLike, option: str) -> tuple[ColumnNames, NDArray]:
    """Return the header, even one of numbers, and the rows x columns below it."""
    return _read(Path(path), option, has_header=True)


def _read(path: Path, option: str, has_header: bool) -> tuple[ColumnNames, NDArray]:
    try:
        return _read_plain(path, has_header) or _read_as_saved(path, has_header)
    except InputError as error:
        cause = "it is not a table of numbers" if path.is_file() else "cannot read it"
        raise InputError(f"{option}: {cause}. {error}") from None


def _read_plain(path: Path, has_header: bool) -> tuple[ColumnNames, NDArray] | None:
    """Read a file as `fit` writes it, without importing pandas. Return None for any other."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            header = tuple(map(str.strip, next(csv.reader(file), [""]))) if has_header else ()
            with warnings.catch_warnings(action="ignore"):  # about a file without rows
                # A bare # would make a comment of a row that starts with #N/A.
                values = np.loadtxt(file, delimiter=",", ndmin=2, comments="# ")
    except (OSError, ValueError, csv.Error):
        return None
    if has_header and not (all(header) and len(header) == values.shape[1]):
        return None
    return (header, values) if values.size and not np.isnan(values).any() else None


def _read_as_saved(path: Path, has_header: bool) -> tuple[ColumnNames, NDArray]:
    """Read any table that `read_table` can."""
    from simstudy.data import cells, table

    frame = table.read_cells(path)
    is_indexed = frame.shape[1] > 1 and frame.columns[0] == table.UNNAMED
    if is_indexed and (has_header or not _has_fractions(frame.columns)):
        frame, has_header = frame.iloc[:, 1:], True  # R and pandas leave their index unnamed
    if not has_header and any(map(cells.is_number, frame.columns)):
        frame = table.with_header_as_row(frame)
    else:
        table.check_distinct(frame)
        has_header = True
    values = np.column_stack([table.numbers(frame, name) for name in frame.columns])
    if len(gaps := np.argwhere(np.isnan(values))):
        row, column = gaps[0] + 1
        raise InputError(
            f"{path} has a missing number in data row {row}, column {column}. Fill it in."
        )
    return tuple(frame.columns) if has_header else (), values


def _has_fractions(names: Sequence[str]) -> bool:
    from simstudy.data.cells import is_number

    return any(is_number(name) and not name.isdigit() for name in names)


def _starts_with_ids(values: NDArray) -> bool:
    """Whether the first row is distinct whole numbers, above columns that are all fractions."""
    first, rest = values[0], values[1:]
    if len(rest) < 3 or len(first) < 3 or len(set(first)) < len(first):
        return False
    with np.errstate(invalid="ignore"):
        return bool((first % 1 == 0).all() and first.min() >= 0 and (rest % 1 > 0).mean() > 0.99)
