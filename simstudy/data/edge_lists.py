"""Read a table with one row for each link."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import cells, table
from simstudy.data.edge_columns import EdgeColumns
from simstudy.data.geography import Geography, GeographyOptions
from simstudy.data.id_keys import (
    Ids,
    id_key,
    pair_near_ids,
    positions,
    sort_count,
    spell_out_number,
)
from simstudy.data.ids import split_heading
from simstudy.data.neighbours import from_links, linked_units
from simstudy.data.text import note
from simstudy.errors import InputError, examples


def read_edge_list(frame: pd.DataFrame, edges: EdgeColumns, options: GeographyOptions) -> Geography:
    place = table.place_of(frame)
    source, target = (table.labels(frame[name]) for name in edges.ends)
    weights = table.numbers(frame, edges.weight) if edges.weight else np.ones(len(frame))
    alone = _mark_islands(source, target, weights if edges.weight else np.zeros(len(frame)))
    target, weights = np.where(alone, source, target), np.where(alone, 0.0, weights)
    if len(faulty := np.flatnonzero(pd.isna(source) | pd.isna(target) | ~np.isfinite(weights))):
        raise InputError(
            f"{place}: data rows {examples(faulty + 1)} lack an id or a weight. Fill them in."
        )
    source, target = _merge_id_spellings(source, target)
    rows = enumerate(zip(source, target, weights, strict=True), start=1)
    links = [(f"data row {i}", *link) for i, link in rows]
    pairs = {(a, b) for _, a, b, _ in links if a != b}
    _note_possible_slips(place, source, target, pairs)
    if not options.directed and pairs and not any((b, a) in pairs for a, b in pairs):
        note(
            f"{place} lists no link both ways, so each was taken to run both ways. To take them "
            "as they are, give --directed (`directed` in weights.read)."
        )
        links += [(where, b, a, weight) for where, a, b, weight in links if a != b]
    units = linked_units(links)
    naming = {"id" if cells.is_number(edges.ends[0]) else edges.ends[0]: tuple(units)}
    for pair in edges.aliases:
        alias = dict(zip(target, table.labels(frame[pair[1]]), strict=True))
        alias |= zip(source, table.labels(frame[pair[0]]), strict=True)
        if None not in (ids := tuple(alias[unit] for unit in units)):
            naming[pair[0]] = ids
    naming = _add_islands(naming, options.expected)
    layout = f"an edge list from '{edges.ends[0]}' to '{edges.ends[1]}', with " + (
        f"weights in '{edges.weight}'" if edges.weight else "no weights"
    )
    found = from_links(place, next(iter(naming.values())), links, layout)
    is_distance = any(word.startswith("dist") for word in split_heading(edges.weight or ""))
    is_numbered = edges.is_numbered and len(naming) == 1 and sort_count(found.ids or ()) is not None
    return replace(found, naming=naming, numbered=is_numbered, may_be_distances=is_distance)


def _mark_islands(source: NDArray, target: NDArray, weights: NDArray) -> NDArray:
    """Mark the rows that have no neighbour: a blank, or NA where no unit is called so."""
    if not set(target) & {None, *cells.MISSING}:
        return np.zeros(len(target), dtype=bool)
    has_weight = np.nan_to_num(weights) != 0
    is_linked = pd.Series(source).duplicated(keep=False) | pd.Series(source).isin(set(target))
    is_marked = pd.Series(target).isin(cells.MISSING - set(source)) & ~is_linked & ~has_weight
    return (is_marked | (pd.isna(target) & ~(has_weight & is_linked))).to_numpy()


def _add_islands(naming: dict[str, Ids], expected: Sequence[Sequence[str]]) -> dict[str, Ids]:
    """Add the expected units that are in no link, if every linked unit is expected."""
    for known, ids in product(expected, naming.values()):
        if None not in (found := positions(ids, known)):
            islands = [known[i] for i in sorted(set(range(len(known))) - set(found))]
            return {name: (*own, *islands) for name, own in naming.items()}
    return naming


def _merge_id_spellings(source: NDArray, target: NDArray) -> tuple[NDArray, NDArray]:
    """Read Elm, ELM and "Elm." as one unit, unless the links show that they are several."""
    counts = Counter([*source, *target])
    keys = {id_: id_key(id_) for id_ in counts}
    groups = defaultdict(list)
    for id_, key in keys.items():
        groups[key].append(id_)
    spelling = {id_: spell_out_number(id_) for id_ in counts}
    if len(groups) < len(counts):
        distinct = _find_keys_of_several_units(source, target, keys)
        on_both_sides = set(source) & set(target)
        for key, ids in groups.items():
            differ_in_case = len({id_.casefold() for id_ in ids}) == 1
            if len(ids) == 1:
                continue
            if key in distinct or not (differ_in_case or set(ids) - on_both_sides):
                note(f"The ids {examples(map(repr, ids))} are alike, but were kept apart.")
                continue
            kept = ids[0] if differ_in_case or key.isdigit() else max(ids, key=counts.__getitem__)
            spelling |= dict.fromkeys(ids, spell_out_number(kept))
    changed = [id_ for id_, kept in spelling.items() if id_ != kept and not _are_equal(id_, kept)]
    if changed:
        note(f"Read the ids {examples(f'{id_!r} as {spelling[id_]!r}' for id_ in changed)}.")
    source, target = (np.array([spelling[id_] for id_ in end], object) for end in (source, target))
    return source, target


def _are_equal(first: str, second: str) -> bool:
    """Whether two ids are one number, as 3.0 and 3 are. Leading zeros may tell codes apart."""
    is_padded = any(id_[0] == "0" and id_[1:2].isdigit() for id_ in (first, second))
    return cells.is_number(first) and cells.is_number(second) and not is_padded


def _find_keys_of_several_units(source: NDArray, target: NDArray, keys: dict[str, str]) -> set[str]:
    """Return the keys whose spellings are linked to each other, or share a neighbour."""
    seen: dict[tuple[str, str], tuple[str, str]] = {}
    several = set()
    for link in zip(source, target, strict=True):
        merged = keys[link[0]], keys[link[1]]
        if merged[0] == merged[1] and link[0] != link[1] and not _are_equal(*link):
            several.add(merged[0])
        earlier = seen.setdefault(merged, link)
        several.update(key for key, a, b in zip(merged, earlier, link, strict=True) if a != b)
    return several


def _note_possible_slips(
    place: str, source: NDArray, target: NDArray, pairs: set[tuple[str, str]]
) -> None:
    """In a list of links that run both ways, name the ids that are at one end only."""
    one_way = {(a, b) for a, b in pairs if (b, a) not in pairs}
    if not one_way or len(one_way) > len(pairs) / 2:
        return
    counts = Counter([*source, *target])
    suspects = sorted({id_ for pair in one_way for id_ in pair if counts[id_] == 1})
    if suspects:
        partners = {id_ for pair in one_way for id_ in pair}
        near = "".join(f" {text}." for text in pair_near_ids(suspects, partners)[:5])
        note(
            f"{place}: most links run both ways, but the ids {examples(suspects)} occur only "
            f"once. Check their spelling.{near}"
        )
