"""100 million batched replications of the tiny study on two workers. It needs 3 GB of disk."""

import threading
from collections.abc import Iterator
from contextlib import suppress

import psutil

from benchmarks.harness import Row, run_study
from benchmarks.overhead import ALL_BATCHED

SCENARIOS, REPLICATIONS = 100, 1_000_000
_SECONDS_BETWEEN_LOOKS = 0.25


def watch_memory(totals: list[int], is_over: threading.Event) -> None:
    """Note the resident memory of the driver and all of its descendants together."""
    while not is_over.wait(_SECONDS_BETWEEN_LOOKS):
        with suppress(psutil.Error):  # one of them has just ended
            processes = psutil.Process().children(recursive=True)
            totals.append(sum(process.memory_info().rss for process in processes))


def run() -> Iterator[Row]:
    totals, is_over = list[int](), threading.Event()
    threading.Thread(target=watch_memory, args=(totals, is_over), daemon=True).start()
    usage = run_study(
        "tiny",
        *ALL_BATCHED,
        f"grid.dgp.mu={list(range(SCENARIOS))}",
        f"replications={REPLICATIONS}",
        "cluster={kind: local, workers: 2}",
    )
    is_over.set()
    yield Row(
        "from command to report", usage.wall, "s", at_most=480, detail=f"CPU {usage.cpu:.0f} s"
    )
    yield Row("peak memory of all processes", max(totals) / 1e6, "MB", at_most=2000)
    yield Row("peak memory of the largest", usage.peak_mb, "MB")
