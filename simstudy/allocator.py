"""A setting of the C library's memory allocator, for processes that are simstudy's own."""

import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def reuse_freed_memory(most_kept_bytes: int = 2**28) -> None:
    """Stop glibc from returning large arrays to the system, only to fetch them again."""
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 2**24)
        mallopt(_M_TRIM_THRESHOLD, most_kept_bytes)
