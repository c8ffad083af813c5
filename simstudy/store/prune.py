"""Delete superseded rows. Nothing else deletes a run's rows."""

import stat
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.records import NO_ESTIMATOR
from simstudy.store import ledger, parts
from simstudy.store.files import TEMPORARY_PREFIX, list_names, stat_if_present, try_deleting
from simstudy.store.folder import read_manifest
from simstudy.store.request import REQUESTS, RequestedRows, load_request
from simstudy.store.requested_entries import select_scenario_entries
from simstudy.store.selection import Selection

_ABANDONED_SECONDS = 3600


@dataclass(frozen=True)
class PruneCounts:
    n_deleted: int
    n_kept: int
    undeleted: tuple[Path, ...] = ()
    """Parts that were due to go, but could not be deleted. Their rows count as kept."""


def prune(out: Path, unrequested: bool = False, dry_run: bool = False) -> PruneCounts:
    """Delete rows that the latest request replaces, or all that it does not ask for.

    A row is replaced if its scenario and label now have other code, options or streams, or if
    a later attempt stands in its place.
    """
    name = read_manifest(out)["request"]
    selection = Selection(out, load_request(out, name))
    stored = selection.ledger
    if unrequested:
        of_scenarios = select_scenario_entries(stored, selection.request)
        kept = pd.concat([selection.entries, of_scenarios]).sort_values(["key", "start"])
    else:
        kept = _drop_replaced_entries(stored.entries, selection.request)
    by_part = dict(iter(kept.groupby("part")))
    n_deleted, n_kept, undeleted = 0, 0, []
    for number, part in enumerate(stored.parts):
        try:
            rows = parts.read_rows(part)
        except FileNotFoundError:  # merged by a live run
            continue
        entries = by_part.get(number)
        stays = (
            np.zeros(len(rows), dtype=bool)
            if entries is None
            else ledger.find_covering_entries(rows, entries) >= 0
        )
        n_going = int((~stays).sum())
        is_due = not dry_run and (entries is None or n_going > 0)
        if is_due and not _replace_part(out, part, rows.filter(stays), entries):
            undeleted.append(part)
            n_going = 0
        n_kept, n_deleted = n_kept + len(rows) - n_going, n_deleted + n_going
    if not dry_run:
        _delete_leftovers(out, name)
    return PruneCounts(n_deleted, n_kept, tuple(undeleted))


def _replace_part(out: Path, part: Path, rows: pa.Table, entries: pd.DataFrame | None) -> bool:
    """Write what stays of a part, and return whether the part itself could be deleted."""
    if entries is not None:
        remaining = pa.Table.from_pandas(entries[parts.LEDGER.names], parts.LEDGER, False)
        parts.write_part(out, rows, remaining, parts.share_of(part), merged=True)
    return try_deleting(part, wait=True)


def _drop_replaced_entries(entries: pd.DataFrame, request: RequestedRows) -> pd.DataFrame:
    requested = request.scenario_estimators
    ids = request.scenarios["id"].to_numpy()[requested["scenario"]]
    # Each entry's row in `requested`, or -1 if its scenario and label are not asked for.
    position = pd.MultiIndex.from_arrays([ids, requested["estimator"].astype(str)]).get_indexer(
        pd.MultiIndex.from_arrays([entries["scenario"], entries["estimator"].astype(str)])
    )
    replaced = ~entries["fingerprint"].isin(requested["fingerprint"]).to_numpy()
    for i, outputs in enumerate(request.product_sets):
        has_requested_name = (
            entries["product_name"].isin([output.name for output in outputs]).to_numpy()
        )
        is_current = entries["product"].isin([output.id for output in outputs]).to_numpy()
        replaced |= (
            (requested["products"].to_numpy()[position] == i) & has_requested_name & ~is_current
        )
    is_of_old_data = (
        (entries["estimator"] == NO_ESTIMATOR)
        & entries["scenario"].isin(request.scenarios["id"])
        & ~entries["fingerprint"].isin(request.data_fingerprints)
    )
    return entries[(~replaced | (position < 0)) & ~is_of_old_data]


def _delete_leftovers(out: Path, request: str) -> None:
    """Delete old requests and temporary files. A recent one may be a live run's, and stays."""
    names = [name for name in list_names(out / REQUESTS) if not name.startswith(request)]
    for path in [*(out / REQUESTS / name for name in names), *out.rglob(f"{TEMPORARY_PREFIX}*")]:
        found = stat_if_present(path)
        is_file = found is not None and stat.S_ISREG(found.st_mode)
        if found and is_file and time.time() - found.st_mtime > _ABANDONED_SECONDS:
            try_deleting(path)
