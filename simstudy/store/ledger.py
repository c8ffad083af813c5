"""The ledger: which replications of each stored output exist, and which attempt counts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.records import PARTLY_FAILED
from simstudy.store import parts

USABLE = ("ok", PARTLY_FAILED)


@dataclass(frozen=True)
class Ledger:
    """What a folder holds, as the footers of its parts list it.

    Attributes
    ----------
    entries
        The entries that count. They never overlap, and are in order of `key` and `start`. The
        columns are the fields of `Entry`, `key` (`fingerprint ^ product`), and `part`, a position
        in `parts`.
    rows_per_replication
        For each part, its number of rows divided by the replications in its entries.
    damaged
        The parts that could not be read, which are not in `parts`.
    """

    entries: pd.DataFrame
    parts: list[Path]
    rows_per_replication: NDArray
    damaged: list[Path]


def read(out: Path, verify: bool = True) -> Ledger:
    """Read every part's ledger, leaving out damaged parts. `verify` also tests checksums."""
    found: dict[Path, tuple[pa.Table, int] | None] = {}
    # A live run may merge parts away meanwhile: go on until a listing holds nothing new.
    while unread := [path for path in parts.list_parts(out) if path not in found]:
        for path in unread:
            try:
                found[path] = parts.read_ledger(path, verify)
            except (parts.DamagedPart, OSError):
                found[path] = None
    present = {path: found[path] for path in sorted(found) if path.exists()}
    undamaged = {path: content for path, content in present.items() if content is not None}
    tables = [table for table, _ in undamaged.values()]
    entries = parts.concat_tables(tables, parts.LEDGER).to_pandas()
    entries["part"] = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    entries["key"] = entries["fingerprint"] ^ entries["product"]
    covered = np.bincount(entries["part"], entries["stop"] - entries["start"], len(tables))
    rows_per_replication = np.array([n_rows for _, n_rows in undamaged.values()]) / np.maximum(
        covered, 1
    )
    return Ledger(
        _resolve_overlaps(entries),
        list(undamaged),
        rows_per_replication,
        [p for p in present if p not in undamaged],
    )


def _resolve_overlaps(entries: pd.DataFrame) -> pd.DataFrame:
    """Where entries overlap, prefer a success, then the later attempt, then the later part."""
    entries = _sort_entries(entries)
    key, start, stop = (entries[name].to_numpy() for name in ("key", "start", "stop"))
    overlapping = np.isin(key, key[1:][(key[1:] == key[:-1]) & (start[1:] < stop[:-1])])
    if not overlapping.any():
        return entries
    contested = np.flatnonzero(overlapping)
    success = entries["status"].isin(USABLE).to_numpy(int) + (entries["status"] == "ok").to_numpy()
    rank = (entries["part"].to_numpy(), entries["attempt"].to_numpy(), success, key)
    contested = contested[np.lexsort([column[contested] for column in rank])]
    pieces = []
    for rivals in np.split(contested, np.flatnonzero(np.diff(key[contested])) + 1):
        owner = np.full(stop[rivals].max() + 1, -1)
        for entry in rivals:
            owner[start[entry] : stop[entry]] = entry
        edges = np.flatnonzero(np.diff(owner, prepend=-1))
        pieces.append(np.stack([owner[edges[:-1]], edges[:-1], edges[1:]]))
    owners, starts, stops = np.concatenate(pieces, axis=1)
    owned = owners >= 0
    winners = clip_entries(entries.iloc[owners[owned]], starts[owned], stops[owned])
    return _sort_entries(pd.concat([entries[~overlapping], winners]))


def _sort_entries(entries: pd.DataFrame) -> pd.DataFrame:
    return entries.iloc[np.lexsort((entries["start"], entries["key"]))].reset_index(drop=True)


def clip_entries(entries: pd.DataFrame, start: NDArray, stop: NDArray) -> pd.DataFrame:
    """Narrow entries to new bounds, sharing out their seconds, and drop those left empty."""
    share = (stop - start) / (entries["stop"] - entries["start"]).to_numpy()
    return entries.assign(start=start, stop=stop, seconds=entries["seconds"] * share)[stop > start]


def coalesce_entries(ledger: pa.Table) -> pa.Table:
    """Join entries that continue one another."""
    if not len(ledger):
        return ledger
    alike = [ledger[name].to_numpy() for name in ("attempt", "product", "fingerprint")]
    start, stop, seconds = (ledger[name].to_numpy() for name in ("start", "stop", "seconds"))
    order = np.lexsort((start, *alike))
    alike += [ledger[name].chunk(0).indices.to_numpy() for name in ("status", "returned")]
    starts_entry = np.r_[True, start[order][1:] != stop[order][:-1]]
    for column in alike:
        starts_entry[1:] |= column[order][1:] != column[order][:-1]
    first = np.flatnonzero(starts_entry)
    merged = ledger.take(order[first])
    changes = {
        "stop": np.maximum.reduceat(stop[order], first),
        "seconds": np.add.reduceat(seconds[order], first),
    }
    for name, column in changes.items():
        merged = merged.set_column(merged.column_names.index(name), name, pa.array(column))
    return merged


def find_covering_entries(rows: pa.Table, entries: pd.DataFrame) -> NDArray:
    """For each of a part's rows, the position of the entry that covers it, or -1.

    `entries` are some of that part's, in the ledger's order.
    """
    keys, rank = np.unique(entries["key"].to_numpy(), return_inverse=True)
    row_key = rows["fingerprint"].to_numpy() ^ rows["product"].to_numpy()
    replication = rows["replication"].to_numpy()
    places = (np.searchsorted(keys, row_key) << 32) + replication
    entry = np.searchsorted((rank << 32) + entries["start"].to_numpy(), places, side="right") - 1
    covered = (
        (entry >= 0)
        & (entries["key"].to_numpy()[entry] == row_key)
        & (entries["stop"].to_numpy()[entry] > replication)
        & (entries["attempt"].to_numpy()[entry] == rows["attempt"].to_numpy())
    )
    return np.where(covered, entry, -1)
