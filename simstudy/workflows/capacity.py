"""Refuse a study whose summary would not fit in memory, before the work rather than after it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.analysis.query.names import Names
from simstudy.analysis.query.pooling import PooledCells
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError
from simstudy.store.columns import find_run_starts
from simstudy.store.memory import find_memory_limit
from simstudy.store.request import RequestedRows
from simstudy.study import limits
from simstudy.study.schema.vocabulary import PLACING_KEYS, as_list


class _Pooling(NamedTuple):
    """The scenarios whose rows an output holds at once.

    Attributes
    ----------
    key
        The output's dotted key, or "" for the summary.
    cell, wanted
        For each scenario: the number of its cell, and whether the output reads it.
    reads_all_rows
        False if a filter may leave as little as one row of a replication.
    """

    key: str
    cell: NDArray
    wanted: NDArray | bool = True
    reads_all_rows: bool = True


class MemoryGuard:
    """Compares the rows of the largest cell with the memory, as more becomes known of them.

    Creating it makes the first check. A fit has at least one row. How many it has shows only
    once some have run.

    Parameters
    ----------
    warn
        If given, it is called once with the reason, instead of raising an InputError.
    """

    def __init__(self, run: RunData, warn: Callable[[str], None] | None = None) -> None:
        self._run, self._warn, self._has_spoken = run, warn, False
        request = run.selection.request
        self._poolings = [_Pooling("", request.cells), *_find_poolings(run)]
        self._stored_rows = run.selection.estimate_rows()
        requested = request.scenario_estimators
        self._scenario = requested["scenario"].to_numpy()
        self._fingerprints = pd.Index(requested["fingerprint"])
        # An estimator is taken to return as much in every draw of a cell.
        labels = requested["estimator"].array
        self._kind = pd.factorize(
            request.cells[self._scenario] * len(labels.categories) + labels.codes
        )[0]
        self._rows_seen, self._fits_seen = np.zeros((2, self._kind.max(initial=0) + 1))
        self.check(request)

    def check(self, request: RequestedRows) -> None:
        """Check a request for the same scenarios, perhaps with other numbers of replications."""
        self._request = request
        fits = np.bincount(self._scenario, request.replications, len(request.scenarios))
        self._most_fits = max(np.bincount(p.cell, fits * p.wanted).max() for p in self._poolings)
        self._check_cells()

    def watch(self, rows: pa.Table, ledger: pa.Table) -> None:
        """Learn from some new rows and their ledger how many rows a fit has, and check again."""
        fingerprint = rows["fingerprint"].to_numpy()
        starts = find_run_starts(fingerprint)
        codes, fingerprints = pd.factorize(fingerprint[starts])
        n_rows = np.bincount(codes, np.diff(starts, append=len(rows)))
        is_of_fit = self._fingerprints.get_indexer(fingerprints) >= 0  # and not of controls
        fingerprints, n_rows = fingerprints[is_of_fit], n_rows[is_of_fit]
        if not len(n_rows) or _surely_fits(n_rows.max() * self._most_fits):
            return
        n_fits = _count_fits(ledger, fingerprints)
        kind = self._kind[self._fingerprints.get_indexer(fingerprints)]
        np.add.at(self._rows_seen, kind, n_rows)
        np.add.at(self._fits_seen, kind, n_fits)
        if not _surely_fits((n_rows / n_fits).max() * self._most_fits):
            self._check_cells()

    def _check_cells(self) -> None:
        request = self._request
        width = np.maximum(self._rows_seen / np.maximum(self._fits_seen, 1), 1)[self._kind]
        n_rows = np.bincount(self._scenario, request.replications * width, len(request.scenarios))
        n_rows = np.maximum(n_rows, self._stored_rows)
        replications = request.scenarios["replications"].to_numpy()
        for pooling in self._poolings:
            read = n_rows if pooling.reads_all_rows else replications
            sizes = np.bincount(pooling.cell, read * pooling.wanted)
            if self._has_spoken or _surely_fits(sizes.max()):
                continue
            limit, n_bytes = find_memory_limit(), _estimate_bytes(sizes.max())
            if n_bytes > limit.n_bytes:
                is_in_cell = (pooling.cell == sizes.argmax()) & pooling.wanted
                self._speak(
                    f"{self._describe(pooling, sizes.max(), replications[is_in_cell])} "
                    f"Summarising them takes up to {n_bytes / 1e9:,.1f} GB of memory, more than "
                    f"the {limit.n_bytes / 1e9:,.1f} GB that {limit.source}.",
                    pooling,
                )

    def _describe(self, pooling: _Pooling, n_rows: float, replications: NDArray) -> str:
        subject = "the largest scenario has"
        if pooling.key:
            subject = f"it pools {len(replications):,} scenarios into one cell of"
        elif len(replications) > 1:
            subject = f"the largest scenario, with its {len(replications):,} draws, has"
        rules = [name for name in ("solve", "precision") if self._run.config.get(name)]
        key = pooling.key or (rules[0] if rules else "replications")
        return (
            f"{key}: {subject} {n_rows:,.0f} rows or more ({replications.sum():,} replications x "
            f"{n_rows / replications.sum():,.4g} rows for their estimates, metrics and kept "
            "elements)."
        )

    def _speak(self, cause: str, pooling: _Pooling) -> None:
        self._has_spoken = True
        if self._warn:
            self._warn(f"{cause} The shard goes on, but the final run needs that much memory.")
            return
        fix = "Ask for fewer replications, draws or estimators, or `keep` less."
        if pooling.key:
            fix = "Pool fewer axes, narrow it with `where`, or add `pool_by: mean`."
        raise InputError(f"{cause} {fix} Or run it with more memory. Any stored rows are kept.")


def _count_fits(ledger: pa.Table, fingerprints: NDArray) -> NDArray:
    """For each fingerprint, return the most replications that any of its stored outputs has."""
    fingerprint, product, start, stop = (
        ledger[name].to_numpy() for name in ("fingerprint", "product", "start", "stop")
    )
    output = pd.factorize(fingerprint ^ product)[0]
    own = pd.Index(fingerprints).get_indexer(fingerprint)
    n_fits = np.zeros(len(fingerprints))
    np.maximum.at(n_fits, own[own >= 0], np.bincount(output, stop - start)[output][own >= 0])
    return n_fits


def _estimate_bytes(n_rows: float) -> float:
    return limits.SUMMARY_FIXED_BYTES + limits.SUMMARY_BYTES_PER_ROW * n_rows


def _surely_fits(n_rows: float) -> bool:
    return n_rows <= limits.ROWS_NEVER_REFUSED


def _find_poolings(run: RunData) -> Iterator[_Pooling]:
    """Yield the cells of each declared output that pools the replications of scenarios."""
    for section in ("tables", "figures", "claims", "published"):
        for name, keys in (run.config.get(section) or {}).items():
            pool = as_list((keys or {}).get("pool"))
            if not pool or keys.get("pool_by") not in (None, "replications"):
                continue
            if section == "published" and "rest" in pool:  # Its file says what is not pooled.
                continue
            placed = [name for key in PLACING_KEYS for name in as_list(keys.get(key))]
            if section == "claims":
                placed.extend(keys.get("order") or ())
            try:
                cells = PooledCells(run, Query.parse(run, keys, placed))
            except InputError:  # The report will say what is wrong with it.
                continue
            filtered = [name for name in cells.where.names if name != "measure"]
            reads_all_rows = all(map(Names.of(run).is_of_scenario, filtered))
            yield _Pooling(f"{section}.{name}", cells.index, cells.wanted, reads_all_rows)
