"""Settings of the memory allocator and the garbage collector, for simstudy's own processes."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def reuse_freed_memory(most_kept_bytes: int = 2**28) -> None:
    """Stop glibc from returning large arrays to the system, only to fetch them again."""
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 2**24)
        mallopt(_M_TRIM_THRESHOLD, most_kept_bytes)


@contextmanager
def pausing_garbage_collection() -> Iterator[None]:
    """Import large libraries faster. They make many objects, and hardly any garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
