"""Read one row for each unit: its id, and then its neighbours. This module imports no pandas."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.data.geography import Geography
from simstudy.data.id_keys import are_record_numbers, id_key
from simstudy.data.neighbours import Link, from_links
from simstudy.data.text import extension, note, read_bytes, read_text
from simstudy.errors import InputError, counted, examples

ListRow = tuple[str, str, list[str]]  # where in the file, the unit, the cells after it

NEIGHBOUR_HEADING = re.compile(
    r"(\w*(neighbou?r|adjacen|nearest)[a-z]*|k?nn|nbr?s?|adj|near|borders?)(id)?\d*"
)
_TEXT_EXTENSIONS = ("", ".txt", ".csv", ".tsv", ".dat", ".nb", ".adj", ".graph", ".nlist")
_NO_NEIGHBOUR = ("0", "-1", "NA", "NaN", "nan", "None", "none", "NULL", ".", "-", "integer(0)")
_FRACTION = re.compile(r"-?\d*\.\d*[1-9]")
_HEAD_BYTES = 2**16


def read_list_file(path: Path, encoding: str | None) -> Geography | None:
    """Read a text file whose rows vary in length, or follow a count, if it is such a list.

    A table's reader would take its short rows for titles, and its long ones for faults.
    """
    if extension(path) not in _TEXT_EXTENSIONS or read_bytes(path, 2) == b"PK":
        return None
    try:
        text = read_text(path, encoding)
    except InputError:
        return None  # a table's reader knows more formats, and names the cause
    declared, rows, seen = None, [], set()
    for i, (number, (unit, *rest)) in enumerate(_split_lines(text)):
        if i == 0 and unit.isdecimal() and not rest:
            declared = unit
        elif i == 0 and rest and NEIGHBOUR_HEADING.fullmatch(id_key(rest[0])):
            if len(rest) > 1:
                return None
        else:
            listed = [cell for cell in rest[1:] if cell not in _NO_NEIGHBOUR]
            if unit in seen or len(set(listed)) < len(listed) or any(map(_FRACTION.match, rest)):
                return None  # an edge list or a matrix
            seen.add(unit)
            rows.append((f"line {number}", unit, rest))
    is_cut_short = are_record_numbers([unit for _, unit, _ in rows]) and declared != "0"
    if declared and declared not in seen and int(declared) != len(rows) and not is_cut_short:
        rows.insert(0, ("line 1", declared, []))  # an island, and no count
        seen.add(declared)
        declared = None
    widths = {len(rest) for _, _, rest in rows}
    if not rows or (declared is None and (len(widths) == 1 or max(widths) < 2)):
        return None
    rows = drop_counts(rows)
    cells = [
        cell for _, _, rest in rows for cell in rest if cell in seen or cell not in _NO_NEIGHBOUR
    ]
    if not cells or sum(cell in seen for cell in cells) <= 0.75 * len(cells):
        return None
    _, unit, first = next(row for row in rows if row[2])
    if unit in first or (len(first) > 1 and seen.isdisjoint(first)):
        return None  # the first row of a matrix, or a header
    if declared is not None and int(declared) != len(rows):
        raise InputError(
            f"{path} declares {counted(int(declared), 'unit')} but lists {len(rows):,}. "
            "Correct its first line, or export it again."
        )
    found = from_list_rows(str(path), rows, "a list of each unit's neighbours")
    return replace(found, numbered=are_record_numbers(found.ids or ()))


def from_list_rows(place: str, rows: Sequence[ListRow], layout: str) -> Geography:
    """Link each unit to those in its cells. A cell may hold several."""
    units: dict[str, str] = {}
    for where, unit, _ in rows:
        if units.setdefault(unit, where) != where:
            raise InputError(
                f"{place}, {where}: unit {unit} was already listed in {units[unit]}. "
                "List each unit once."
            )
    by_key: dict[str, str | None] = {}
    for unit in units:
        by_key[id_key(unit)] = None if id_key(unit) in by_key else unit
    links: list[Link] = []
    respelt = {}
    for where, unit, cells in rows:
        for typed in (part for cell in cells for part in split_cell(cell, units)):
            target = typed if typed in units else by_key.get(id_key(typed)) or typed
            if typed not in units and typed in _NO_NEIGHBOUR:
                continue
            if target != typed and not id_key(typed).isdigit():
                respelt[f"'{typed}' as '{target}'"] = True
            links.append((where, unit, target, 1.0))
    if respelt:
        note(f"Read the ids {examples(respelt)}.")
    return from_links(place, list(units), links, layout)


def split_cell(cell: str, units: Collection[str]) -> list[str]:
    """Return the ids in a cell such as "Ash, Oak", "2 5", "[2, 5]" or R's "c(2, 5)" and "2:5"."""
    if cell in units or cell in _NO_NEIGHBOUR:
        return [cell]
    if wrapped := re.fullmatch(r"(?:c?\(|\[|\{)(.*)[)\]}]", cell):
        cell = wrapped[1].strip()
    if (span := re.fullmatch(r"(\d{1,9}):(\d{1,9})", cell)) and (
        0 < int(span[2]) - int(span[1]) < len(units)
    ):
        return [str(number) for number in range(int(span[1]), int(span[2]) + 1)]
    separator = next((mark for mark in ";|\n," if mark in cell), None)
    parts = [part.strip(" '\"") for part in cell.split(separator)]
    if separator is None and not any(part in units for part in parts):
        parts = [cell.strip("'\"")]
    return [part for part in parts if part]


def drop_counts(rows: Sequence[ListRow]) -> list[ListRow]:
    """Leave out the number of neighbours, if every row has it after the id."""
    if all(rest and rest[0] == str(len(rest) - 1) for _, _, rest in rows):
        return [(where, unit, rest[1:]) for where, unit, rest in rows]
    return list(rows)


def _split_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the filled cells of each line that has any."""
    separator = next((mark for mark in "\t;," if mark in text[:_HEAD_BYTES]), " ")
    for number, line in enumerate(text.split("\n"), start=1):
        # A colon may end the unit's id, as in "Ash: Elm, Oak".
        line = re.sub(rf'^([^:"{separator}]+):(\s|$)', rf"\1{separator}", line.strip())
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
        if filled := [cell.strip() for cell in cells if cell.strip()]:
            yield number, filled
