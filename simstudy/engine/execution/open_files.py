"""Keep the driver within the system's limit on open files."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from simstudy.errors import InputError, counted

_WANTED_LIMITS = (65_536, 10_240)
"""The second is the most that macOS may grant, whatever its hard limit says."""
_FILES_PER_WORKER = 1
_SPARE_FILES = 48
"""For Dask's sockets, the results folder, and the processes that are just starting."""


@contextmanager
def raised_file_limit() -> Iterator[None]:
    """Raise the soft limit on open files as far as we may, and afterwards put it back."""
    if sys.platform == "win32":
        yield
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in _WANTED_LIMITS:
        limit = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        with suppress(OSError, ValueError):
            if soft != resource.RLIM_INFINITY and limit > soft:
                resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            break
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def fit_workers_to_file_limit(n_workers: int, warn: Callable[[str], None]) -> int:
    """Return how many of these local workers the limit allows, with a warning if it is fewer."""
    if sys.platform == "win32":
        return n_workers
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    n_open = len(os.listdir("/dev/fd")) if os.path.isdir("/dev/fd") else 0
    n_allowed = (limit - n_open - _SPARE_FILES) // _FILES_PER_WORKER
    if limit == resource.RLIM_INFINITY or n_allowed >= n_workers:
        return n_workers
    if n_allowed < 1:
        raise InputError(
            f"cluster: a limit of {limit:,} open files leaves none for workers. Raise it "
            "(ulimit -n), or set cluster=serial."
        )
    warn(
        f"using {counted(n_allowed, 'worker')} instead of {n_workers:,}, as this process may have "
        f"only {limit:,} open files. For more, raise that limit (ulimit -n)."
    )
    return n_allowed
