"""Read a DGP's input file that holds only numbers, such as residuals or regressors."""

import csv
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from simstudy.data.text import note, without_reading_options
from simstudy.errors import InputError, examples

ColumnNames = tuple[str, ...]


def read_numbers(path: str | os.PathLike, option: str, units: Sequence[str] = ()) -> NDArray:
    """Return the file's numbers as rows x columns. A header is optional.

    A header that names these `units` puts the columns in their order, and one that names only most
    of them is refused. `option` is the DGP's option that gave the path, for messages.
    """
    header, values = _read(Path(path), option, has_header=False)
    name = f"{option}: {Path(path).name}"
    if not header and _starts_with_ids(values, units):
        header, values = tuple(f"{id_:.0f}" for id_ in values[0]), values[1:]
        if not (_are_placeholders(header) or _match_units(header, units).keys() >= {*header}):
            note(f"{name}: the first row, {examples(header)}, was taken for a header.")
    if not (header and units):
        return values
    found = _match_units(header, units)
    column_of = {unit: header.index(heading) for heading, unit in found.items()}
    if len(column_of) == len(found) == len(units):
        if spare := [heading for heading in header if heading not in found]:
            note(f"{name}: left out the columns {examples(spare)}, which are not W's ids.")
        return values.take([column_of[unit] for unit in units], axis=1)
    if len(found) > len(units) / 2 and not _are_placeholders(header):
        odd = [unit for unit in units if unit not in column_of] or [*found]
        raise InputError(
            f"{name} is headed by W's ids, but has no single column for {examples(odd)}. "
            "Correct the header, or remove it if the columns are in W's order."
        )
    if len(header) == len(units) and not _are_placeholders(header):
        note(f"{name}: the headings {examples(header)} are not W's ids, so W's order is assumed.")
    return values


def read_headed_numbers(path: str | os.PathLike, option: str) -> tuple[ColumnNames, NDArray]:
    """Return the header, even one of numbers, and the rows x columns below it."""
    return _read(Path(path), option, has_header=True)


def _read(path: Path, option: str, has_header: bool) -> tuple[ColumnNames, NDArray]:
    try:
        with without_reading_options():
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

    frame = table.read_cells(path, keep_empty=True)
    frame = frame.loc[: frame.last_valid_index()]
    is_indexed = frame.shape[1] > 1 and frame.columns[0] == table.UNNAMED
    if is_indexed and (has_header or not _has_fractions(frame.columns)):
        frame, has_header = frame.iloc[:, 1:], True  # R and pandas leave their index unnamed
    if not has_header and any(map(cells.is_number, frame.columns)):
        frame = table.with_header_as_row(frame)
    else:
        table.check_distinct(frame)
        # Between the header and the numbers, a row of blanks or dashes is no data.
        frame, has_header = frame.loc[frame.mask(frame.isin(["-"])).first_valid_index() :], True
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


def _starts_with_ids(values: NDArray, units: Sequence[str]) -> bool:
    """Whether the first row is distinct whole numbers: W's ids, or any above only fractions."""
    first, rest = values[0], values[1:]
    with np.errstate(invalid="ignore"):
        if len(set(first)) < len(first) or not ((first % 1 == 0).all() and first.min() >= 0):
            return False
        if len(rest) and len(first) > 1 and {f"{id_:.0f}" for id_ in first} == {*map(_key, units)}:
            return len(first) > 2 or (rest % 1 > 0).any()
        return len(rest) > 2 and len(first) > 2 and (rest % 1 > 0).mean() > 0.99


def _match_units(header: ColumnNames, units: Sequence[str]) -> dict[str, str]:
    """Return the unit of each heading that names one, even as R rewrites it: X01001, New.York."""
    if {*header} >= {*units}:
        return {unit: unit for unit in units}
    if _are_placeholders(header) and not header[0].isdigit():
        return {}
    unit_of = {_key(unit): unit for unit in units}
    return {heading: unit_of[_key(heading)] for heading in header if _key(heading) in unit_of}


def _key(id_: str) -> str:
    number = re.fullmatch(r"X?(\d+)(\.0+)?", str(id_))
    return str(int(number[1])) if number else re.sub(r"[\W_]", "", str(id_)).casefold()


def _are_placeholders(header: ColumnNames) -> bool:
    """Whether the headings only count the columns, as V1, V2, ... or 0, 1, ..."""
    prefix = header[0][:-1]
    return any(
        header == tuple(f"{prefix}{j + start}" for j in range(len(header))) for start in (0, 1)
    )
