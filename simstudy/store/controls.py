"""Read the control variates that DGPs returned. They are stored once for each replication."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import IncompleteRun
from simstudy.records import CONTROLS
from simstudy.store import ledger, parts
from simstudy.store.notes import decode_notes
from simstudy.store.requested_entries import find_fullest_copies, select_scenario_entries
from simstudy.store.row_tables import read_numbers, read_texts
from simstudy.store.selection import Selection

_COLUMNS = ("fingerprint", "product", "attempt", "replication", "quantity", "value")
_MOST_ATTEMPTS = 5


class Controls(NamedTuple):
    """The controls of one scenario.

    Attributes
    ----------
    names
        Such as "score" for a number, and "score[0]" for an element of a vector.
    values
        A row for each replication that is asked for, by its number, and a column for each name.
        It is NaN where none is stored.
    """

    names: list[str]
    values: NDArray


def has_controls(selection: Selection) -> bool:
    """Whether any scenario has stored controls. This reads no rows."""
    return len(_select_entries(selection, selection.ledger)) > 0


def list_stored_spans(selection: Selection) -> dict[int, tuple[tuple[int, int], ...]]:
    """Return a data fingerprint -> the ascending starts and stops of its stored controls."""
    spans: dict[int, list[tuple[int, int]]] = {}
    entries = _select_entries(selection, selection.ledger)[["fingerprint", "start", "stop"]]
    for fingerprint, start, stop in entries.to_numpy().tolist():
        own = spans.setdefault(fingerprint, [])
        continues_last = own and own[-1][1] == start
        own.append((own.pop()[0] if continues_last else start, stop))
    return {fingerprint: tuple(own) for fingerprint, own in spans.items()}


def read_controls(selection: Selection, scenarios: Iterable[int]) -> dict[int, Controls]:
    """Return position -> controls, for those of the scenarios at these positions that have any."""
    stored, positions = selection.ledger, [int(position) for position in scenarios]
    for _ in range(_MOST_ATTEMPTS):
        try:
            return _read_parts(selection, stored, positions)
        except FileNotFoundError:  # merged by a live run since the ledger was read
            stored = ledger.update(selection.out, stored)
    raise IncompleteRun(f"The files of {selection.out} keep changing. Repeat the command.")


def _select_entries(selection: Selection, stored: ledger.Ledger) -> pd.DataFrame:
    entries = select_scenario_entries(stored, selection.request)
    return entries[entries["product"] == CONTROLS.id]


def _read_parts(
    selection: Selection, stored: ledger.Ledger, positions: list[int]
) -> dict[int, Controls]:
    entries = _select_entries(selection, stored)
    if entries.empty:
        return {}
    fullest = find_fullest_copies(selection.request)
    n_replications = selection.request.scenarios["replications"].to_numpy()
    entries = entries[entries["position"].isin(fullest[positions])]
    found = _make_empty_controls(entries, n_replications)
    for part, own in entries.groupby("part"):
        rows = parts.read_rows(stored.parts[part], _COLUMNS)
        entry = ledger.find_covering_entries(rows, own)
        rows, scenario = rows.filter(entry >= 0), own["position"].to_numpy()[entry[entry >= 0]]
        codes, names = read_texts(rows["quantity"])
        replications, values = read_numbers(rows["replication"]), read_numbers(rows["value"])
        for position, chosen in pd.Series(scenario).groupby(scenario).indices.items():
            columns = pd.Index(found[position].names).get_indexer(names)[codes[chosen]]
            found[position].values[replications[chosen], columns] = values[chosen]
    return {
        position: Controls(whole.names, whole.values[: n_replications[position]])
        for position in positions
        if (whole := found.get(fullest[position]))
    }


def _make_empty_controls(entries: pd.DataFrame, n_replications: NDArray) -> dict[int, Controls]:
    names: dict[int, set[str]] = {}
    kinds = entries[["position", "returned"]].drop_duplicates()
    for position, notes in kinds.itertuples(index=False, name=None):
        names.setdefault(position, set()).update(item.name for item in decode_notes(notes).returned)
    return {
        position: Controls(
            sorted(own, key=_split_element), np.full((n_replications[position], len(own)), np.nan)
        )
        for position, own in names.items()
    }


def _split_element(name: str) -> tuple[str, int]:
    match = re.fullmatch(r"(.*)\[([0-9]+)\]", name)
    return (match[1], int(match[2])) if match else (name, -1)
