"""Fits that only sleep, so that two cores can stand in for a large cluster.

Run as a script, with a scheduler's address and a number, it hosts that many Dask workers.
"""

import os
import sys
import time
from pathlib import Path

from simstudy import Sample


def draw(rng: object, number: int) -> Sample:
    return Sample(number, {})


def sleep(data: int, seconds: float, slow_scenario: int, slow_seconds: float) -> dict[str, float]:
    began = time.time()
    time.sleep(slow_seconds if data == slow_scenario else seconds)
    return {"began": began, "ended": time.time()}


def wait_for_all_workers() -> None:
    """Hold each worker at the end of its start-up, so that all of the work is measured."""
    folder, n_workers = Path(os.environ["SLEEPERS_FOLDER"]), int(os.environ["SLEEPERS"])
    (folder / str(os.getpid())).touch()
    deadline = time.monotonic() + 600
    while len(os.listdir(folder)) < n_workers and time.monotonic() < deadline:
        time.sleep(0.2)


def host_workers(address: str, n_workers: int) -> None:
    import asyncio

    import dask
    from distributed import Worker

    async def serve() -> None:
        place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        workers = [
            await Worker(address, nthreads=1, memory_limit=0, **place) for _ in range(n_workers)
        ]
        await workers[0].finished()

    # These spare the two cores. Heartbeats, which cost the scheduler, are left to simstudy.
    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "2s",
        "distributed.admin.system-monitor.interval": "10s",
        "distributed.admin.system-monitor.gil.enabled": False,
    }
    with dask.config.set(quiet):
        asyncio.run(serve())


if __name__ == "__main__":
    host_workers(sys.argv[1], int(sys.argv[2]))
elif "hydra" not in sys.modules:  # this is a worker's process, and not the driver
    wait_for_all_workers()
