"""Read, write and delete files on systems where any of these may fail for a moment.

A reader, or a crash, never meets half of a file.
"""

import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from simstudy.errors import IncompleteRun

T = TypeVar("T")
TEMPORARY_PREFIX = ".tmp-"
READ_WAITS: Sequence[float] = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)
"""The seconds to wait before each further attempt to read a file."""
WRITE_WAITS: Sequence[float] = (0.05, 0.1, 0.2, 0.4)
"""Likewise to write or delete one. They are short, as many outputs may be open elsewhere."""
ABSENT = (FileNotFoundError, NotADirectoryError)
_LASTING = (errno.ENOSPC, errno.EROFS, errno.EFBIG, errno.EISDIR, errno.ENAMETOOLONG)


class UnreadableFile(IncompleteRun):
    """The system would not let us read a file or folder. That says nothing about its content."""

    @classmethod
    def because(cls, path: Path, error: OSError) -> "UnreadableFile":
        fix = "Check its permissions and its file system"
        if error.errno in (errno.EMFILE, errno.ENFILE):
            fix = "Raise the limit on open files (ulimit -n)"
        return cls(
            f"Cannot read {path}: {error.strerror or error}. It is not taken for damaged, and "
            f"was left as it is. {fix}, then repeat the command."
        )


def retry(action: Callable[[], T], waits: Sequence[float]) -> T:
    """Call `action`, and again after each wait if it fails in a way that may pass."""
    for seconds in waits:
        try:
            return action()
        except OSError as error:
            if isinstance(error, ABSENT) or error.errno in _LASTING:
                raise
        time.sleep(seconds)
    return action()


def read_patiently(path: Path, read: Callable[[Path], T]) -> T:
    """Return `read(path)`. If it is there and stays unreadable, raise UnreadableFile."""
    try:
        return retry(lambda: read(path), READ_WAITS)
    except ABSENT:
        raise
    except OSError as error:
        raise UnreadableFile.because(path, error) from None


def read_if_present(path: Path) -> bytes | None:
    try:
        return read_patiently(path, Path.read_bytes)
    except ABSENT:
        return None


def stat_if_present(path: Path) -> os.stat_result | None:
    try:
        return read_patiently(path, os.stat)
    except ABSENT:
        return None


def list_names(folder: Path) -> list[str]:
    """Return the names in a folder, or none if it is absent. `glob` would hide a failure."""
    try:
        return read_patiently(folder, os.listdir)
    except ABSENT:
        return []


def try_deleting(path: Path, wait: bool = False) -> bool:
    """Delete a file, and return whether it is gone. Windows refuses while it is open elsewhere."""
    try:
        retry(lambda: path.unlink(missing_ok=True), WRITE_WAITS if wait else ())
    except OSError:
        return False
    return True


def move_into_place(source: Path, target: Path) -> None:
    retry(lambda: os.replace(source, target), WRITE_WAITS)


@contextmanager
def replacing(path: Path, move: Callable[[Path, Path], None] = move_into_place) -> Iterator[Path]:
    """Yield a temporary path, and move what is written there to `path` in one step."""
    temporary = path.with_name(f"{TEMPORARY_PREFIX}{secrets.token_hex(6)}{path.suffix}")
    try:
        retry(lambda: path.parent.mkdir(parents=True, exist_ok=True), WRITE_WAITS)
        try:
            yield temporary
            # A failed fsync is not tried again: the second may succeed though the data are lost.
            with retry(lambda: temporary.open("rb+"), WRITE_WAITS) as written:
                os.fsync(written.fileno())
            move(temporary, path)
        finally:
            try_deleting(temporary)
    except OSError as error:
        raise IncompleteRun(
            f"Cannot write {path}: {error.strerror or error}. What was stored is safe. Make room, "
            "grant access or close any program that has it open, then repeat the command to "
            "carry on."
        ) from None


def write_atomically(
    path: Path,
    content: str | bytes | memoryview,
    move: Callable[[Path, Path], None] = move_into_place,
) -> None:
    data = content.encode() if isinstance(content, str) else content
    with replacing(path, move) as temporary:
        retry(lambda: temporary.write_bytes(data), WRITE_WAITS)
