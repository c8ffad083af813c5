"""Turn a run's stream of batches into parts."""

import time
from pathlib import Path

import pyarrow as pa

from simstudy.records import Batch
from simstudy.store import parts
from simstudy.store.ledger import coalesce

FLUSH_SECONDS = 2.0
PART_ROWS = 250_000
MERGE_EVERY = 32


class PartWriter:
    """Writes a part every few seconds, and merges its own small ones.

    Unmerged, a week's run would leave 300,000 parts. A merged part is in place before its
    sources go, so a reader or a crash can meet a row twice, which the ledger resolves, but
    never miss one.
    """

    def __init__(self, out: Path) -> None:
        self._out = out
        self._rows: list[pa.Table] = []
        self._ledgers: list[pa.Table] = []
        self._flushed = time.monotonic()
        self._small_by_tier: dict[int, list[tuple[Path, int]]] = {}

    def add(self, batch: Batch) -> None:
        if batch.entries:
            self.add_tables(*parts.batch_tables(batch))

    def add_tables(self, rows: pa.Table, ledger: pa.Table) -> None:
        self._rows.append(rows)
        self._ledgers.append(ledger)
        self.flush_if_due()

    def flush_if_due(self) -> None:
        is_full = sum(map(len, self._rows)) >= PART_ROWS
        if is_full or time.monotonic() - self._flushed >= FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        self._flushed = time.monotonic()
        if self._ledgers:
            # The two lists differ only if Ctrl-C fell between their appends.
            self._write(self._rows[: len(self._ledgers)], self._ledgers, tier=0)
            self._rows, self._ledgers = [], []

    def _write(self, rows: list[pa.Table], ledgers: list[pa.Table], tier: int) -> None:
        table = parts.joined(rows, parts.ROWS)
        path = parts.write_part(self._out, table, coalesce(parts.joined(ledgers, parts.LEDGER)))
        if len(table) >= PART_ROWS // 2:
            return
        small = self._small_by_tier.setdefault(tier, [])
        small.append((path, len(table)))
        if len(small) >= MERGE_EVERY or sum(n_rows for _, n_rows in small) >= PART_ROWS:
            self._merge([path for path, _ in self._small_by_tier.pop(tier)], tier + 1)

    def _merge(self, sources: list[Path], tier: int) -> None:
        try:
            ledgers = [parts.read_ledger(source, verify=True)[0] for source in sources]
            rows = [parts.read_rows(source) for source in sources]
        except (parts.DamagedPart, OSError):
            return  # Whoever opens the folder next names the damage.
        self._write(rows, ledgers, tier)
        for source in sources:
            source.unlink(missing_ok=True)
