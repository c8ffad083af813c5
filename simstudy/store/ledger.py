"""The ledger: which replications of each stored output exist, and which attempt counts."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from simstudy.records import NO_ESTIMATOR, PARTLY_FAILED
from simstudy.store import parts
from simstudy.store.columns import (
    columns_of,
    compact,
    filter_rows,
    find_run_starts,
    make_frame,
    take,
    with_columns,
)
from simstudy.store.notes import decode_notes
from simstudy.store.parts import Share
from simstudy.store.scanning import scan

USABLE = ("ok", PARTLY_FAILED)
_SHORTEST_USEFUL_RUN = 8
_TIMES = ("seconds", "squared_seconds")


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
        For each part, its number of rows divided by the replications in its entries. What
        belongs to no estimator is left out of both.
    damaged
        The parts whose bytes are not those that were written, which are not in `parts`.
    share
        The shard whose view this is, if any. It lacks the other shards' parts.
    """

    entries: pd.DataFrame
    parts: list[Path]
    rows_per_replication: NDArray
    damaged: list[Path]
    share: Share | None = None


def read(out: Path, verify: bool = True, share: Share | None = None) -> Ledger:
    """Read the parts' ledgers, leaving out damaged parts. See `scan` for the arguments."""
    return _assemble(scan(out, verify, share)[0], share)


def update(out: Path, earlier: Ledger, only_merged: bool = False) -> Ledger:
    """Bring a ledger up to date, reading only the footers of parts that it does not have."""
    known = [*earlier.parts, *earlier.damaged]
    footers, present = scan(out, False, earlier.share, known, only_merged)
    footers |= dict.fromkeys(present.intersection(earlier.damaged))
    return _assemble(footers, earlier.share, earlier, present)


def _assemble(
    footers: dict[Path, parts.Footer | None],
    share: Share | None,
    earlier: Ledger | None = None,
    present: Collection[Path] = (),
) -> Ledger:
    """Make a ledger of `footers`, which it empties, and the `present` parts of an earlier one."""
    damaged = sorted(path for path, footer in footers.items() if footer is None)
    tables = {path: footer.ledger for path, footer in footers.items() if footer}
    n_rows = np.array([footer.n_rows for footer in footers.values() if footer])
    footers.clear()
    new, source = list(tables), np.arange(len(tables), dtype=np.int32)
    source = np.repeat(source, [len(table) for table in tables.values()])
    table = parts.concat_tables([tables.pop(path) for path in new], parts.LEDGER)
    columns = {}
    for name in table.column_names:  # One at a time: fits that often fail make a long ledger.
        columns[name] = compact(table[name].to_pandas().values)
        table = table.drop_columns(name)
    pa.default_memory_pool().release_unused()
    columns["key"] = compact(columns["fingerprint"] ^ columns["product"])
    lengths = columns["stop"] - columns["start"]
    if NO_ESTIMATOR in columns["estimator"].categories:
        is_of_scenario, notes = columns["estimator"] == NO_ESTIMATOR, columns["returned"]
        n_controls = np.array([len(decode_notes(text).returned) for text in notes.categories])
        of_controls = lengths * is_of_scenario * n_controls[notes.codes]
        n_rows = np.maximum(n_rows - np.bincount(source, of_controls, len(new)), 0)
        lengths = lengths * ~is_of_scenario
    covered = np.bincount(source, lengths, len(new))
    widths = dict(zip(new, n_rows / np.maximum(covered, 1), strict=True))
    if earlier:
        before = zip(earlier.parts, earlier.rows_per_replication, strict=True)
        widths |= {path: width for path, width in before if path in present}
    paths = sorted(widths)
    columns["part"] = find_positions(new, paths)[source]
    if earlier:
        part = find_positions(earlier.parts, paths)[earlier.entries["part"]]
        kept = with_columns(earlier.entries, part=part)
        for name, column in columns.items():
            columns[name] = _concat_columns(kept[name].values[part >= 0], column)
    entries = _resolve_overlaps(_sort_entries(columns))
    return Ledger(entries, paths, np.array([widths[path] for path in paths]), damaged, share)


def _concat_columns(first: Any, second: Any) -> Any:
    if not len(first) or not len(second):
        return compact(first if len(first) else second)
    if isinstance(first, pd.Categorical):
        return union_categoricals([first, second])
    return compact(np.concatenate([first, second]))


def find_positions(some: list[Path], paths: list[Path]) -> NDArray:
    """For each of `some` parts, return its position in `paths`, or -1."""
    position = {path: i for i, path in enumerate(paths)}
    return np.array([position.get(path, -1) for path in some], dtype=np.int32)


def _resolve_overlaps(entries: pd.DataFrame) -> pd.DataFrame:
    """Where entries overlap, prefer a success, then the later attempt, then the later part."""
    key, start, stop = (entries[name].to_numpy() for name in ("key", "start", "stop"))
    overlaps_previous = (key[1:] == key[:-1]) & (start[1:] < stop[:-1])
    if not overlaps_previous.any():
        return entries
    overlapping = np.isin(key, key[1:][overlaps_previous])
    contested = np.flatnonzero(overlapping)
    success = entries["status"].isin(USABLE).to_numpy(int) + (entries["status"] == "ok").to_numpy()
    rank = (entries["part"].to_numpy(), entries["attempt"].to_numpy(), success, key)
    contested = contested[np.lexsort([column[contested] for column in rank])]
    pieces = []
    for rivals in np.split(contested, np.flatnonzero(np.diff(key[contested])) + 1):
        owner = np.full(stop[rivals].max() + 1, -1, dtype=np.int32)
        for entry in rivals:
            owner[start[entry] : stop[entry]] = entry
        edges = np.flatnonzero(np.diff(owner, prepend=np.int32(-1)))
        pieces.append(np.stack([owner[edges[:-1]], edges[:-1], edges[1:]]))
    owners, starts, stops = np.concatenate(pieces, axis=1)
    owned = owners >= 0
    winners = clip_entries(entries.iloc[owners[owned]], starts[owned], stops[owned])
    return _sort_entries(columns_of(pd.concat([entries[~overlapping], winners])))


def _sort_entries(columns: dict[str, Any]) -> pd.DataFrame:
    order = np.lexsort((columns["start"], columns["key"]))
    return make_frame({name: take(columns.pop(name), order) for name in list(columns)})


def clip_entries(entries: pd.DataFrame, start: NDArray, stop: NDArray) -> pd.DataFrame:
    """Narrow entries to new bounds, sharing out their seconds, and drop those left empty."""
    if (start == entries["start"].to_numpy()).all() and (stop == entries["stop"].to_numpy()).all():
        return entries
    share = (stop - start) / (entries["stop"] - entries["start"]).to_numpy()
    times = {name: entries[name].to_numpy() * share for name in _TIMES}
    return filter_rows(with_columns(entries, start=start, stop=stop, **times), stop > start)


def find_again(lost: pd.DataFrame, stored: Ledger) -> pd.DataFrame | None:
    """Return the entries of `stored` for the replications of `lost`, or None if it lacks any."""
    entries = stored.entries[stored.entries["key"].isin(lost["key"])]
    keys = np.unique(lost["key"])

    def place(frame: pd.DataFrame, edge: str) -> NDArray:
        return (np.searchsorted(keys, frame["key"]) << 32) + frame[edge].to_numpy()

    first = np.searchsorted(place(entries, "stop"), place(lost, "start"), side="right")
    counts = np.searchsorted(place(entries, "start"), place(lost, "stop")) - first
    source = np.repeat(np.arange(len(lost)), counts)
    found = entries.iloc[np.arange(len(source)) + (first - np.cumsum(counts) + counts)[source]]
    start = np.maximum(found["start"].to_numpy(), lost["start"].to_numpy()[source])
    stop = np.minimum(found["stop"].to_numpy(), lost["stop"].to_numpy()[source])
    if (stop - start).sum() < (lost["stop"] - lost["start"]).sum():
        return None
    own = {name: lost[name].to_numpy()[source] for name in lost if name not in found}
    return clip_entries(found.assign(**own), start, stop)


def coalesce_entries(ledger: pa.Table) -> pa.Table:
    """Join entries that continue one another."""
    if not len(ledger):
        return ledger
    alike = [ledger[name].to_numpy() for name in ("attempt", "product", "fingerprint")]
    start, stop = (ledger[name].to_numpy() for name in ("start", "stop"))
    order = np.lexsort((start, *alike))
    alike += [ledger[name].chunk(0).indices.to_numpy() for name in ("status", "returned")]
    starts_entry = np.r_[True, start[order][1:] != stop[order][:-1]]
    for column in alike:
        starts_entry[1:] |= column[order][1:] != column[order][:-1]
    first = np.flatnonzero(starts_entry)
    merged = ledger.take(order[first])
    changes = {
        "stop": np.maximum.reduceat(stop[order], first),
        **{name: np.add.reduceat(ledger[name].to_numpy()[order], first) for name in _TIMES},
    }
    for name, column in changes.items():
        merged = merged.set_column(merged.column_names.index(name), name, pa.array(column))
    return merged


def find_covering_entries(rows: pa.Table, entries: pd.DataFrame) -> NDArray:
    """For each of a part's rows, the position of the entry that covers it, or -1.

    `entries` are some of that part's, in the ledger's order.
    """
    key = rows["fingerprint"].to_numpy() ^ rows["product"].to_numpy()
    attempt, replication = rows["attempt"].to_numpy(), rows["replication"].to_numpy()
    starts = find_run_starts(key, attempt)
    if 0 < len(starts) * _SHORTEST_USEFUL_RUN <= len(rows):
        # An entry that covers a run's lowest and highest replications covers all of the run.
        lowest, highest = (
            _search_entries(
                entries, key[starts], attempt[starts], end.reduceat(replication, starts)
            )
            for end in (np.minimum, np.maximum)
        )
        is_whole = (lowest == highest) & (lowest >= 0)
        is_whole |= ~np.isin(key[starts], entries["key"].to_numpy())
        if is_whole.all():
            return np.repeat(lowest, np.diff(starts, append=len(rows)))
    return _search_entries(entries, key, attempt, replication)


def _search_entries(
    entries: pd.DataFrame, key: NDArray, attempt: NDArray, replication: NDArray
) -> NDArray:
    """Return the position of the entry that has each key, attempt and replication, or -1."""
    rank, keys = pd.factorize(entries["key"].to_numpy())
    entry = pd.Index(keys).get_indexer(key)
    if len(keys) < len(entries):  # Some keys have several entries, so the replication decides.
        starts = (rank << 32) + entries["start"].to_numpy()
        entry = np.searchsorted(starts, (entry << 32) + replication, side="right") - 1
    covered = (
        (entry >= 0)
        & (entries["key"].to_numpy()[entry] == key)
        & (entries["start"].to_numpy()[entry] <= replication)
        & (entries["stop"].to_numpy()[entry] > replication)
        & (entries["attempt"].to_numpy()[entry] == attempt)
    )
    return np.where(covered, entry, -1)
