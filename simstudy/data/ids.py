"""Match the units of two files by id."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import pandas as pd

from simstudy.data import cells
from simstudy.data.table import UNNAMED, labels

Ids = tuple[str, ...]
Naming = Mapping[str, Ids]  # column -> one id per unit, the preferred column first


def id_key(id_: str) -> str:
    """Return an id without the case, punctuation and leading zeros that programs may change."""
    if digits := re.fullmatch(r"X?0*(\d+)(?:[.,]0+)?", id_):  # R prefixes X to a heading
        return digits[1]
    folded = unicodedata.normalize("NFKC", id_).casefold()
    return re.sub(r"[\W_]+", " " if re.search(r"\d\W+\d", folded) else "", folded) or folded


def positions(wanted: Sequence[str], known: Sequence[str]) -> list[int | None]:
    """Return where each wanted id is among the known: exactly, or by a key that only it has."""
    exact = {id_: i for i, id_ in enumerate(known)}
    taken = {exact[id_] for id_ in wanted if id_ in exact}
    by_key: dict[str, int | None] = {}
    for i, id_ in enumerate(known):
        if i not in taken:
            by_key[id_key(id_)] = None if id_key(id_) in by_key else i
    return [exact[id_] if id_ in exact else by_key.pop(id_key(id_), None) for id_ in wanted]


def best_match(wanted: Naming, known: Naming) -> tuple[str, str, list[int | None]]:
    """Return the pair of columns that matches the most units, and `positions` for it."""
    matches = [(a, b, positions(wanted[a], known[b])) for a in wanted for b in known]
    return min(matches, key=lambda match: match[2].count(None))


def id_columns(frame: pd.DataFrame) -> dict[str, Ids]:
    """Return the columns that could identify the rows: text first, and row numbers last."""
    found = {}
    for name in frame.columns:
        ids = tuple(labels(frame[name]))
        if None not in ids and len(set(ids)) == len(ids) and not _are_amounts(ids):
            found[name] = ids
    return dict(sorted(found.items(), key=lambda item: _id_column_preference(*item)))


def _id_column_preference(name: str, ids: Ids) -> int:
    if name.casefold() == "id" or not all(id_.isdigit() and id_ == id_key(id_) for id_ in ids):
        return 0
    return 2 if name == UNNAMED else 1


def _are_amounts(ids: Ids) -> bool:
    return all(map(cells.is_number, ids)) and not all(
        re.fullmatch(r"\d+([.,]0+)?", id_) for id_ in ids
    )
