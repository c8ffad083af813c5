"""Turn a run's stream of batches into parts."""

import threading
from pathlib import Path
from time import monotonic
from typing import Self

import pyarrow as pa

from simstudy.records import RowBatch
from simstudy.store import parts
from simstudy.store.ledger import coalesce_entries

FLUSH_SECONDS = 1.5
"""The longest that a row waits to be written. After half of that, adding rows also writes them."""
PART_ROWS = 250_000
MERGE_EVERY = 32


class PartWriter:
    """Writes a part every few seconds, and merges its own small ones.

    Unmerged, a week's run would leave 400,000 parts. A merged part is in place before its
    sources go, so a reader or a crash can meet a row twice, which the ledger resolves, but
    never miss one.

    As a context manager it also writes from a thread, so that finished rows never wait for a
    slow fit, and it writes what is left on the way out. The thread is the last resort: beside
    fast fits, it would contend for the GIL at every NumPy call that releases it.
    """

    def __init__(self, out: Path) -> None:
        self._out = out
        self._unwritten: list[tuple[pa.Table, pa.Table]] = []
        self._unwritten_since = 0.0
        self._small_by_tier: dict[int, list[tuple[Path, int]]] = {}
        self._lock = threading.RLock()
        self._stopped = threading.Event()
        self._error: Exception | None = None

    def __enter__(self) -> Self:
        threading.Thread(target=self._flush_overdue, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self.flush()

    def _seconds_waited(self) -> float:
        with self._lock:
            return monotonic() - self._unwritten_since if self._unwritten else 0.0

    def _flush_overdue(self) -> None:
        try:
            while not self._stopped.wait(FLUSH_SECONDS - self._seconds_waited()):
                if self._seconds_waited() >= FLUSH_SECONDS:
                    self.flush()
        except Exception as error:
            self._error = error

    def check(self) -> None:
        """Raise the error, such as a full disk, that the thread has met."""
        if self._error:
            raise self._error

    def add(self, batch: RowBatch) -> None:
        if batch.entries:
            self.add_tables(*parts.batch_to_tables(batch))

    def add_tables(self, rows: pa.Table, ledger: pa.Table) -> None:
        with self._lock:
            if not self._unwritten:
                self._unwritten_since = monotonic()
            self._unwritten.append((rows, ledger))
            is_full = sum(len(rows) for rows, _ in self._unwritten) >= PART_ROWS
            if is_full or self._seconds_waited() >= FLUSH_SECONDS / 2:
                self.flush()

    def flush(self) -> None:
        with self._lock:
            if self._unwritten:
                written = self._write(self._unwritten)
                self._unwritten = []
                self._merge_if_due(*written, tier=0)

    def _write(self, pieces: list[tuple[pa.Table, pa.Table]]) -> tuple[Path, int]:
        rows = parts.concat_tables([rows for rows, _ in pieces], parts.ROWS)
        ledger = coalesce_entries(
            parts.concat_tables([ledger for _, ledger in pieces], parts.LEDGER)
        )
        return parts.write_part(self._out, rows, ledger), len(rows)

    def _merge_if_due(self, path: Path, n_rows: int, tier: int) -> None:
        """Note a new part, and merge the small ones of its tier once there are MERGE_EVERY.

        A part's tier is the number of merges that its rows have been through.
        """
        if n_rows >= PART_ROWS // 2:
            return
        small = self._small_by_tier.setdefault(tier, [])
        small.append((path, n_rows))
        if len(small) < MERGE_EVERY:
            return
        sources = [path for path, _ in self._small_by_tier.pop(tier)]
        if sum(n_rows for _, n_rows in small) <= 2 * PART_ROWS:
            self._merge(sources, tier + 1)

    def _merge(self, sources: list[Path], tier: int) -> None:
        try:
            ledgers = [parts.read_ledger(source, verify=True)[0] for source in sources]
            rows = [parts.read_rows(source) for source in sources]
        except (parts.DamagedPart, OSError):
            return  # Whoever opens the folder next names the damage.
        written = self._write(list(zip(rows, ledgers, strict=True)))
        for source in sources:
            source.unlink(missing_ok=True)
        self._merge_if_due(*written, tier)
