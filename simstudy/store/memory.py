"""How much memory this process may use."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


class MemoryLimit(NamedTuple):
    """`source` completes the phrase "the 8 GB that ..."."""

    n_bytes: int
    source: str


def find_memory_limit() -> MemoryLimit:
    """Return the least of the machine's memory and the limits of a job, container or shell."""
    import psutil

    limits = [MemoryLimit(psutil.virtual_memory().total, "this machine has")]
    limits += [MemoryLimit(n, "this job or container may use") for n in _read_cgroup_limits()]
    if sys.platform == "linux":
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (n_bytes := resource.getrlimit(kind)[0]) > 0:
                limits.append(MemoryLimit(n_bytes, "ulimit allows"))
    return min(limits)


def _read_cgroup_limits() -> Iterator[int]:
    """Yield the limits of our control groups and their parents: SLURM sets them on a parent."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers:
            root, name = _GROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _GROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # not mounted here, or "max"
                yield int((root / folder / name).read_text())
