"""Strict readers for GAL and GWT, the neighbour lists of GeoDa, spdep and PySAL."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from simstudy.data.geography import Geography
from simstudy.data.id_keys import are_record_numbers, positions, spell_out_number
from simstudy.data.text import read_text
from simstudy.errors import InputError, counted, examples

Line = tuple[int, list[str]]
Link = tuple[str, str, str, float]  # where in the file, from, to, weight


def read_gal(path: Path, encoding: str | None = None) -> Geography:
    """Read, for each unit, a line "id count" and then a line of that many neighbours."""
    n, names_ids, body = _read_lines(path, encoding)
    lines = iter(body)
    units: dict[str, int] = {}
    links: list[Link] = []
    for number, words in lines:
        if len(words) != 2 or not _is_count(words[1]):
            raise InputError(
                f"{path}, line {number}: expected a unit's id and its number of neighbours, "
                f"not '{' '.join(words)[:60]}'. Check the count before it; ids cannot hold spaces."
            )
        unit, count = words[0], int(words[1])
        if units.setdefault(unit, number) != number:
            raise InputError(
                f"{path}, line {number}: unit {unit} was already listed on line {units[unit]}. "
                "List each unit once, and check the count before it."
            )
        below, neighbours = next(lines, (number + 1, [])) if count else (number, [])
        if len(neighbours) != count:
            raise InputError(
                f"{path}, line {number}: unit {unit} declares {counted(count, 'neighbour')}, "
                f"but line {below} lists {len(neighbours)}. Correct the count or the list."
            )
        links += [(f"line {below}", unit, neighbour, 1.0) for neighbour in neighbours]
    if len(units) != n:
        raise InputError(
            f"{path} declares {counted(n, 'unit')} but lists {len(units):,}. "
            "Correct its first line, or export it again."
        )
    return from_links(path, list(units), links, "a GAL file", may_be_numbered=not names_ids)


def read_gwt(
    path: Path, expected: Sequence[Sequence[str]], encoding: str | None = None
) -> Geography:
    """Read lines of "from to weight". Islands are in no line, but the header counts them."""
    n, names_ids, lines = _read_lines(path, encoding)
    links: list[Link] = []
    for number, words in lines:
        try:
            source, target, text = words
            weight = float(text)
        except ValueError:
            weight = math.nan
        if not math.isfinite(weight):
            raise InputError(
                f"{path}, line {number}: expected two ids and a weight with a decimal point, "
                f"not '{' '.join(words)[:60]}'. Ids cannot hold spaces."
            )
        links.append((f"line {number}", spell_out_number(source), spell_out_number(target), weight))
    units = linked_units(links)
    if len(units) < n:
        units = _with_islands(units, n, expected) or units
    if len(units) != n:
        fix = "Correct its first line." if len(units) > n else "List each island as 'ID ID 0'."
        raise InputError(f"{path} declares {counted(n, 'unit')} but names {len(units):,}. {fix}")
    found = from_links(path, units, links, "a GWT file", may_be_numbered=not names_ids)
    return replace(found, may_be_distances=_look_like_distances(found.matrix))


def linked_units(links: Sequence[Link]) -> list[str]:
    """Return the ids in the order of their first link, with those only linked to at the end."""
    return list(dict.fromkeys([link[1] for link in links] + [link[2] for link in links]))


def from_links(
    path: Path | str,
    units: Sequence[str],
    links: Iterable[Link],
    layout: str,
    may_be_numbered: bool = False,
) -> Geography:
    position = {unit: i for i, unit in enumerate(units)}
    entries: dict[tuple[int, int], float] = {}
    for where, source, target, weight in links:
        if target not in position:
            raise InputError(
                f"{path}, {where}: the neighbour {target} of {source} is not one of the units "
                f"({examples(units)}). Correct the id, or add the unit."
            )
        if (pair := (position[source], position[target])) in entries:
            raise InputError(f"{path}, {where}: {source} is linked to {target} twice. Keep one.")
        entries[pair] = weight
    rows, columns = [pair[0] for pair in entries], [pair[1] for pair in entries]
    n = len(units)
    matrix = sparse.csr_array((list(entries.values()), (rows, columns)), (n, n), dtype=float)
    numbered = may_be_numbered and are_record_numbers(units)
    return Geography(n, {"id": tuple(units)}, matrix, numbered=numbered, layout=layout)


def _look_like_distances(matrix: sparse.csr_array) -> bool:
    """Distances vary, are the same both ways, and are zero on the diagonal."""
    values, sums = matrix.data[matrix.data != 0], matrix.sum(axis=1)
    if not len(values) or np.ptp(values) == 0 or values.min() < 0 or matrix.diagonal().any():
        return False
    if np.allclose(sums[sums > 0], 1, atol=0.01):
        return False
    there, back = matrix.multiply(matrix.T != 0), matrix.T.multiply(matrix != 0)
    return bool(abs(there - back).max() <= 1e-3 * values.max())


def _read_lines(path: Path, encoding: str | None) -> tuple[int, bool, list[Line]]:
    """Return the declared number of units, whether an id variable is named, and the other lines."""
    split = enumerate((line.split() for line in read_text(path, encoding).split("\n")), start=1)
    (number, header), *lines = [(number, words) for number, words in split if words]
    # The first word is a flag that says nothing about the links.
    is_long = (len(header) > 1 and header[0] == "0") or (len(header) > 2 and header[0] == "1")
    count = header[1] if is_long else header[0] if len(header) == 1 else ""
    is_link = len(header) == 3 and re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", header[2])
    if not _is_count(count) or int(count) == 0 or is_link:
        raise InputError(
            f"{path}, line {number}: expected the number of units, alone or as "
            f"'0 COUNT LAYER ID_VARIABLE', not '{' '.join(header)[:60]}'. Add that line."
        )
    return int(count), len(header) > 3 and header[-1].lower() != "unknown", lines


def _is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 10


def _with_islands(units: list[str], n: int, expected: Sequence[Sequence[str]]) -> list[str] | None:
    """Return all n ids, if the expected ones or a count from 0 or from 1 tell them for certain."""
    for ids in expected:
        if len(ids) == n and None not in (found := positions(units, ids)):
            spelling = dict(zip(found, units, strict=True))
            return [spelling.get(i, id_) for i, id_ in enumerate(ids)]
    if n > 2 * len(units):
        return None
    counts = [list(map(str, range(start, start + n))) for start in (0, 1)]
    fitting = [ids for ids in counts if set(units) <= set(ids)]
    return fitting[0] if len(fitting) == 1 else None
