"""Delete superseded rows. Nothing else deletes a run's rows."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.store import ledger, parts
from simstudy.store.files import TEMPORARY_PREFIX
from simstudy.store.folder import read_manifest
from simstudy.store.request import REQUESTS, RequestedRows, load_request
from simstudy.store.selection import Selection

_ABANDONED_SECONDS = 3600


@dataclass(frozen=True)
class PruneCounts:
    n_deleted: int
    n_kept: int


def prune(out: Path, unrequested: bool = False, dry_run: bool = False) -> PruneCounts:
    """Delete rows that the latest request replaces, or all that it does not ask for.

    A row is replaced if its scenario and label now have other code, options or streams, or if
    a later attempt stands in its place.
    """
    name = read_manifest(out)["request"]
    selection = Selection(out, load_request(out, name))
    stored = selection.ledger
    kept = (
        selection.entries
        if unrequested
        else _drop_replaced_entries(stored.entries, selection.request)
    )
    by_part = dict(iter(kept.groupby("part")))
    n_deleted = n_kept = 0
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
        n_kept, n_deleted = n_kept + int(stays.sum()), n_deleted + int((~stays).sum())
        if dry_run or (entries is not None and stays.all()):
            continue
        if entries is not None:
            remaining = pa.Table.from_pandas(entries[parts.LEDGER.names], parts.LEDGER, False)
            parts.write_part(out, rows.filter(stays), remaining)
        part.unlink(missing_ok=True)
    if not dry_run:
        _delete_leftovers(out, name)
    return PruneCounts(n_deleted, n_kept)


def _drop_replaced_entries(entries: pd.DataFrame, request: RequestedRows) -> pd.DataFrame:
    requested = request.scenario_estimators
    ids = request.scenarios["id"].to_numpy()[requested["scenario"]]
    # Each entry's row in `requested`, or -1 if its scenario and label are not asked for.
    position = pd.MultiIndex.from_arrays([ids, requested["estimator"].astype(str)]).get_indexer(
        pd.MultiIndex.from_arrays([entries["scenario"], entries["estimator"].astype(str)])
    )
    replaced = entries["fingerprint"].to_numpy() != requested["fingerprint"].to_numpy()[position]
    for i, outputs in enumerate(request.product_sets):
        has_requested_name = (
            entries["product_name"].isin([output.name for output in outputs]).to_numpy()
        )
        is_current = entries["product"].isin([output.id for output in outputs]).to_numpy()
        replaced |= (
            (requested["products"].to_numpy()[position] == i) & has_requested_name & ~is_current
        )
    return entries[~replaced | (position < 0)]


def _delete_leftovers(out: Path, request: str) -> None:
    """Delete old requests and temporary files. A recent one may be a live run's, and stays."""
    old_requests = [path for path in (out / REQUESTS).iterdir() if path.stem != request]
    for path in [*old_requests, *out.rglob(f"{TEMPORARY_PREFIX}*")]:
        if path.is_file() and time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
            path.unlink(missing_ok=True)
