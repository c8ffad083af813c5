"""Join weights, coordinates and polygons to a panel's units."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from simstudy.data import table
from simstudy.data.geography import Geography, are_record_numbers
from simstudy.data.ids import best_match, id_columns
from simstudy.data.panel import Panel
from simstudy.data.places import read_places
from simstudy.data.text import note
from simstudy.data.weight_files import read_geography
from simstudy.errors import InputError, counted, examples
from simstudy.fit_tools import FitOptions, Space
from simstudy.weights import Weights


def add_other_ids(panel: Panel, source: Any) -> Panel:
    """Add the ids of a table that pairs, say, codes with names."""
    lookup = table.read_cells(source)
    naming = id_columns(lookup)
    if len(naming) < 2 or not panel.naming:
        raise InputError(
            f"--ids {table.place_of(lookup)} needs two columns without repeats or blanks, "
            "one of them with the data's ids."
        )
    _, column, found = best_match(panel.cells.naming, naming)
    if None in found:
        raise _mismatch_error(table.place_of(lookup), panel.cells.naming, naming[column], found)
    return panel.also_named(
        {
            name: tuple(ids[i] for i in found if i is not None)
            for name, ids in naming.items()
            if name not in panel.naming
        }
    )


def read_space(panel: Panel, options: FitOptions) -> Space:
    space = Space(panel.ids)
    expected = next(iter(panel.cells.naming.values()), None)
    if isinstance(options.weights, Weights):
        space = _join_geography(space, panel, _as_geography(options.weights), "W")
    elif options.weights is not None:
        found = read_geography(options.weights, expected=expected)
        space = _join_geography(space, panel, found, _name_source(options.weights, "W"))
    if options.coordinates is not None:
        # Polygons give borders too, unless --weights has given the links.
        is_map = space.links is None and _name_source(options.coordinates, "")
        found = (read_geography if is_map else read_places)(options.coordinates)
        if found.coordinates is None:
            raise InputError(f"--coordinates {options.coordinates} holds links. Use --weights.")
        space = _join_geography(
            space, panel, found, _name_source(options.coordinates, "The coordinates")
        )
    return space


def _name_source(source: Any, otherwise: str) -> str:
    return Path(source).name if isinstance(source, str | Path) else otherwise


def _as_geography(W: Weights) -> Geography:
    naming = {"id": W.ids} if W.has_ids else {}
    return Geography(
        W.n, naming, W.matrix, W.coordinates, W.lonlat, None, are_record_numbers(W.ids)
    )


def _join_geography(space: Space, panel: Panel, found: Geography, name: str) -> Space:
    order, how = _find_positions(panel, found, name)
    space.applied.append(how)
    if unused := sorted(set(range(found.n)) - set(order)):
        ids = found.ids or [f"number {i + 1}" for i in range(found.n)]
        note(f"{name}: left out {examples(ids[i] for i in unused)}, which the sample lacks.")
    if found.matrix is not None:
        space = replace(space, links=Weights(found.matrix[order][:, order], space.ids))
    if found.coordinates is not None:
        empty = csr_array((len(order), len(order)))
        places = Weights(empty, space.ids, found.coordinates[order], lonlat=found.lonlat)
        space = replace(space, places=places)
    return space if found.shapes is None else replace(space, shapes=found.shapes[order])


def _find_positions(panel: Panel, found: Geography, name: str) -> tuple[NDArray, str]:
    """Return each unit's position in the other file, and how it was found."""
    if panel.naming and found.naming:
        # Any column of 1..n would match record numbers, so only those named as ids are tried.
        naming = {
            column: ids
            for i, (column, ids) in enumerate(panel.naming.items())
            if not found.numbered or i == 0 or column.casefold().endswith(("id", table.UNNAMED))
        }
        ours, theirs, positions = best_match(naming, found.naming)
        if None not in positions:
            how = f"Joined {name} by id, matching its '{theirs}' to the data's '{ours}'."
            return np.array(positions), how
        nearly = positions.count(None) < len(positions) / 10
        if not found.numbered or (nearly and not are_record_numbers(panel.cells.naming[ours])):
            raise _mismatch_error(name, {ours: naming[ours]}, found.naming[theirs], positions)
    lack = "only numbers its units" if found.naming else "has no ids"
    without = f"{name} {lack}" if panel.naming else "The data have no ids"
    if found.n != panel.cells.n_units:
        raise InputError(
            f"{without}, and {name} has {counted(found.n, 'unit')} where the data have "
            f"{panel.cells.n_units:,}. Give both files ids, or the same units in the same order."
        )
    note(
        f"{without}, so units were matched by position. Check that {name} runs in the order "
        f"{examples(panel.ids, 3)}."
    )
    return panel.units, f"Joined {name} by position."


def _mismatch_error(
    name: str, ours: Any, theirs: Sequence[str], positions: list[int | None]
) -> InputError:
    ids = next(iter(ours.values()))
    lacking = [id_ for id_, position in zip(ids, positions, strict=True) if position is None]
    spare = [theirs[i] for i in sorted(set(range(len(theirs))) - set(positions))]
    return InputError(
        f"{name} lacks the ids {examples(lacking)}. "
        + (f"Its ids that the data lack are {examples(spare)}. " if spare else "")
        + "Correct them, leave those units out with --drop, or give a table of both kinds of id "
        "with --ids."
    )
