"""Read the footers of a folder's parts, while live runs add parts and merge others away."""

import time
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from simstudy.store import files, parts
from simstudy.store.parts import DamagedPart, Footer, Share

_THREADS = 8
"""On a shared file system the time goes into waiting, so several parts are read at once."""
_FEWEST_FOR_THREADS = 32


def scan(
    out: Path,
    verify: bool,
    share: Share | None = None,
    known: Collection[Path] = (),
    only_merged: bool = False,
) -> tuple[dict[Path, Footer | None], set[Path]]:
    """Return the footers of parts that are not `known`, and those of `known` that are still there.

    A damaged part has None for its footer. Every row that was stored before the call is in one of
    these parts. Rows that live runs add meanwhile are not waited for, so this ends however many
    of them there are.

    Parameters
    ----------
    verify
        Whether to test checksums too. A shard tests only those of its own parts.
    share
        Leave out the parts of the other shards of this division of the work.
    only_merged
        Leave out a shard's parts unless they may have replaced others.
    """
    footers: dict[Path, Footer | None] = {}
    still_known, waits = set(known), iter(files.READ_WAITS)
    not_found: set[Path] = set()
    while True:
        # A listing can miss both a merged part and its sources, if the merge happens meanwhile.
        # The next one has that part, since a writer does not merge it again so soon.
        listed = {*parts.list_parts(out, share), *parts.list_parts(out, share)}
        still_known &= listed
        if listed & not_found:
            _wait_for_listing(min(listed & not_found), waits)
        unread = [
            path
            for path in sorted(listed - footers.keys() - still_known)
            if not only_merged or parts.may_replace_others(path) or path in not_found
        ]
        read = partial(_read_unless_gone, verify=verify, share=share)
        with _mapper(len(unread)) as map_parts:
            for found in map_parts(read, unread):
                footers |= found
        not_found = set(unread) - footers.keys()
        if not not_found:
            return footers, still_known
        only_merged = True


@contextmanager
def _mapper(n_parts: int) -> Iterator[Any]:
    """Yield a function like `map`. Calls that have not begun when the block ends are dropped."""
    if n_parts < _FEWEST_FOR_THREADS:
        yield map
        return
    pool = ThreadPoolExecutor(_THREADS)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def _read_unless_gone(part: Path, verify: bool, share: Share | None) -> dict[Path, Footer | None]:
    is_own = share is None or parts.share_of(part) == share
    try:
        return {part: parts.read_ledger(part, verify and is_own)}
    except DamagedPart:
        return {part: None}
    except FileNotFoundError:
        return {}


def _wait_for_listing(part: Path, waits: Iterator[float]) -> None:
    """Wait, as a network file system may go on listing a part for a while after it has gone."""
    seconds = next(waits, None)
    if seconds is None:
        raise files.UnreadableFile.because(part, OSError("it is listed, but cannot be opened"))
    time.sleep(seconds)
