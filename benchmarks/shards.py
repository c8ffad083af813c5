"""500 shards of one study on a slow shared file system, while the others keep writing.

Each shard is a real run, in a real folder. They run in turn in this process, so two things are
simulated. Latency: each listing and each other call on the folder adds to a clock instead of
sleeping, as if no two calls overlapped. Live shards: during every listing of the parts, some
shard adds a part through the real writer, so a listing never comes back with nothing new. Before
the first shard starts, each has left a few parts, as if it had been killed.
"""

import os
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pyarrow as pa

import simstudy
from benchmarks.harness import STUDIES, Row
from simstudy.engine.planning.plan import Shard
from simstudy.engine.progress import Progress
from simstudy.store import folder, parts
from simstudy.store.status import open_unverified
from simstudy.store.writer import PartWriter
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study

N_SHARDS, REPLICATIONS_EACH, PARTS_LEFT_EACH = 500, 40, 4
LISTING_SECONDS, SECONDS_PER_NAME, CALL_SECONDS = 0.2, 1e-4, 0.01
_CALLS = ("open", "os.rename", "os.remove", "os.mkdir", "os.utime")


class SlowFolder:
    """Counts the calls on a folder, and their simulated seconds, while `measuring`."""

    def __init__(self, out: Path, while_listing: Callable[[], None]) -> None:
        self._out, self._while_listing, self._is_on = str(out), while_listing, False
        self._listdir, self._stat = os.listdir, os.stat
        sys.addaudithook(self._note_call)

    def _note_call(self, event: str, arguments: tuple) -> None:
        if self._is_on and event in _CALLS and str(arguments[0]).startswith(self._out):
            self._costs["seconds"] += CALL_SECONDS
            if event == "open" and Path(arguments[0]).match("parts/[0-9a-f]*"):
                self._opened.add(Path(arguments[0]))

    def _slow_stat(self, path: Any, **options: Any) -> os.stat_result:
        self._note_call("os.utime", (path,))
        return self._stat(path, **options)

    def _slow_listdir(self, path: Any = ".") -> list[str]:
        names = self._listdir(path)
        if self._is_on and str(path).startswith(self._out):
            self._costs["seconds"] += LISTING_SECONDS + SECONDS_PER_NAME * len(names)
            if Path(path).name == parts.PARTS:
                self._costs["listings"] += 1
                self._is_on = False
                self._while_listing()
                self._is_on = True
        return names

    @contextmanager
    def measuring(self) -> Iterator[tuple[Counter, set[Path]]]:
        self._costs, self._opened, self._is_on = Counter(), set[Path](), True
        with patch("os.listdir", self._slow_listdir), patch("os.stat", self._slow_stat):
            yield self._costs, self._opened
        self._is_on = False


class LiveShard:
    """Stores a shard's replications one by one, taking their rows from a serial run."""

    def __init__(self, out: Path, share: parts.Share, rows: pa.Table, entry: dict) -> None:
        self._writer, self._rows, self._entry = PartWriter(out, share), rows, entry
        self._first, self._n_stored = (share.number - 1) * REPLICATIONS_EACH, 0

    def add_part(self) -> None:
        start = self._first + self._n_stored % REPLICATIONS_EACH
        entry = self._entry | {"start": start, "stop": start + 1}
        self._writer.add_tables(
            self._rows.slice(start, 1), pa.Table.from_pylist([entry], parts.LEDGER)
        )
        self._writer.flush()
        self._n_stored += 1


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from measure_shards(Path(scratch).resolve())


def measure_shards(scratch: Path) -> Iterator[Row]:
    size, out = f"replications={N_SHARDS * REPLICATIONS_EACH}", scratch / "shared"
    serial_study, study = (
        checked_study(STUDIES / "crowded.yaml", [size, f"out={place}"])
        for place in (scratch / "serial", out)
    )
    start_run = partial(Run, progress=Progress(quiet=True))
    expected = start_run(serial_study).complete().replications
    serial_parts = parts.list_parts(serial_study.out)
    rows = parts.concat_tables([parts.read_rows(part) for part in serial_parts], parts.ROWS)
    entry = parts.read_ledger(serial_parts[0], False).ledger.to_pylist()[0]
    shards, request = [Shard(i + 1, N_SHARDS) for i in range(N_SHARDS)], start_run(study).request
    rows = rows.sort_by("replication")
    live = [LiveShard(out, shard.name_share(study, request), rows, entry) for shard in shards]
    folder.claim(out)
    for shard in live * PARTS_LEFT_EACH:
        shard.add_part()
    turns = count()  # The last few shards write, often enough to merge their parts too.
    slow = SlowFolder(out, lambda: live[-1 - next(turns) % 20].add_part())

    costs = []
    for shard in shards:
        with slow.measuring() as (spent, opened):
            start_run(study, shard=shard).complete()
        n_foreign = sum(parts.share_of(p) != shard.name_share(study, request) for p in opened)
        costs.append((n_foreign, len(opened), spent["listings"], spent["seconds"]))
    n_foreign, n_opened, n_listings, seconds = np.max(costs, axis=0)
    n_parts = len(parts.list_parts(out))
    yield Row("other shards' parts that a shard opens, at most", n_foreign, "", at_most=0)
    yield Row("parts that a shard opens, at most", n_opened, "", detail=f"of {n_parts:,}")
    yield Row("listings of the parts by a shard, at most", n_listings, "", at_most=4)
    yield Row("a shard's simulated wait, at most", seconds, "s", at_most=10)
    with slow.measuring() as (spent, _):
        open_unverified(out)
    yield Row("listings by status, beside live shards", spent["listings"], "", at_most=6)
    with slow.measuring() as (spent, opened):
        start_run(study, shard=Shard(1, N_SHARDS - 1)).complete()
    detail = f"{spent['seconds']:.0f} simulated s, which 8 threads share"
    yield Row("footers that a shard of another N reads", len(opened), "", detail=detail)
    is_same = simstudy.load(out).replications.equals(expected)
    yield Row("the rows equal a serial run's", float(is_same), "(1 is yes)", at_least=1)
