"""Turn a run's stream of batches into parts."""

import threading
from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Self

import pyarrow as pa

from simstudy.records import RowBatch
from simstudy.store import parts
from simstudy.store.files import UnreadableFile, try_deleting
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

    Parameters
    ----------
    share
        The shard that all the rows belong to, if any.
    watch
        Called with the rows and the ledger of each new part, once that is stored.
    """

    def __init__(
        self,
        out: Path,
        share: parts.Share | None = None,
        watch: Callable[[pa.Table, pa.Table], None] | None = None,
    ) -> None:
        self._out, self._share, self._watch = out, share, watch
        self._undeleted: list[Path] = []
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
        with self._lock:
            self.flush()
            self._delete_merged([])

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
            if not self._unwritten:
                return
            rows, ledger = _concat_pieces(self._unwritten)
            path = parts.write_part(self._out, rows, ledger, self._share)
            self._unwritten = []
            self._note_if_small(path, len(rows), tier=0)
            self._merge_if_due()
            if self._watch:
                self._watch(rows, ledger)

    def _note_if_small(self, path: Path, n_rows: int, tier: int) -> None:
        """A part's tier is the number of merges that its rows have been through."""
        if n_rows < PART_ROWS // 2:
            self._small_by_tier.setdefault(tier, []).append((path, n_rows))

    def _merge_if_due(self) -> None:
        """Merge the new small parts once there are MERGE_EVERY, with any tier that this fills.

        Those tiers go into the same merge, because readers rely on a merged part lasting a while.
        """
        if len(self._small_by_tier.get(0, ())) < MERGE_EVERY:
            return
        sources, tier = self._small_by_tier.pop(0), 1
        if _count_rows(sources) > 2 * PART_ROWS:
            return
        while len(self._small_by_tier.get(tier, ())) >= MERGE_EVERY - 1:
            older = self._small_by_tier.pop(tier)
            if _count_rows(older + sources) > 2 * PART_ROWS:
                break
            sources, tier = older + sources, tier + 1
        self._merge([path for path, _ in sources], tier)

    def _merge(self, sources: list[Path], tier: int) -> None:
        try:
            pieces = [(parts.read_rows(s), parts.read_ledger(s, True).ledger) for s in sources]
        except (parts.DamagedPart, UnreadableFile, FileNotFoundError):
            return  # Unmerged parts lose nothing. Whoever next reads them reports a lasting fault.
        rows, ledger = _concat_pieces(pieces)
        path = parts.write_part(self._out, rows, ledger, self._share, merged=True)
        self._delete_merged(sources)
        self._note_if_small(path, len(rows), tier)

    def _delete_merged(self, sources: list[Path]) -> None:
        """One that is open elsewhere is left for later. Its rows are in the ledger only once."""
        self._undeleted = [path for path in self._undeleted + sources if not try_deleting(path)]


def _concat_pieces(pieces: list[tuple[pa.Table, pa.Table]]) -> tuple[pa.Table, pa.Table]:
    rows = parts.concat_tables([rows for rows, _ in pieces], parts.ROWS)
    ledger = parts.concat_tables([ledger for _, ledger in pieces], parts.LEDGER)
    return rows, coalesce_entries(ledger)


def _count_rows(small: list[tuple[Path, int]]) -> int:
    return sum(n_rows for _, n_rows in small)
