"""Run a study's workers as SLURM jobs."""

import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from simstudy.engine.execution.network import close_quietly
from simstudy.engine.execution.slurm_commands import SlurmCommands
from simstudy.engine.execution.slurm_pool import JobPool, PoolLimits, WorkerState
from simstudy.engine.execution.slurm_scripts import JobScripts, listens_on_loopback, start_scheduler
from simstudy.engine.work import WorkLeft
from simstudy.errors import InputError

_LOOPBACK_NOTE = (
    "The scheduler listens on loopback. For other nodes, set cluster.interface or .host."
)
_START_TIMEOUT_SECONDS = 300
_LONGEST_TICK_SECONDS = 5
"""A longer gap counts as this long, so that a suspended run does not take its jobs for lost."""


class SlurmJobs:
    """A run's SLURM jobs. `cluster` is the Dask cluster that their workers join.

    A thread looks after the jobs, so that a slow SLURM never holds up the workers.
    """

    def __init__(
        self, settings: dict[str, Any], log_folder: Path, say: Callable[[str], None]
    ) -> None:
        self._say = say
        self._messages: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._has_news, self._is_ending = threading.Event(), threading.Event()
        self._left: WorkLeft | None = None
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._look_after_jobs, name="simstudy-slurm")
        self.cluster = start_scheduler(settings)
        with ExitStack() as on_failure:
            on_failure.callback(close_quietly, self.cluster)
            name = settings.get("options", {}).get("name") or "simstudy"
            start_timeout = settings.get("start_timeout", _START_TIMEOUT_SECONDS)
            self._scripts = JobScripts(self.cluster, log_folder, name, start_timeout)
            on_failure.callback(self._scripts.remove_marks)
            commands = SlurmCommands(self._is_ending)
            commands.check_script(self._scripts.write(0))
            limits = _read_limits(settings, self._scripts.n_processes, start_timeout, say)
            address = self.cluster.scheduler.address
            advice = f"The workers must be able to run this Python and reach {address}"
            if listens_on_loopback(settings):
                say(_LOOPBACK_NOTE)
                advice += ", which from another node they cannot: set cluster.interface or .host"
            self._pool = JobPool(limits, commands, self._scripts, f"{advice}.", self._messages.put)
            on_failure.pop_all()

    def adjust(self, left: WorkLeft) -> None:
        """Fit the jobs to the work. The executor calls this once a second. It may raise."""
        self._pass_on_messages()
        if self._error:
            raise self._error
        if self._thread.ident is None:
            self._thread.start()
        self._left = left
        self._has_news.set()

    def close(self) -> None:
        """Cancel the jobs, and stop the scheduler."""
        self._is_ending.set()
        self._has_news.set()
        try:
            if self._thread.ident is None:
                self._scripts.remove_marks()
            else:
                self._thread.join()  # after a second Ctrl-C here, Python still waits for it
            self._pass_on_messages()
        finally:
            close_quietly(self.cluster)

    def _pass_on_messages(self) -> None:
        while not self._messages.empty():
            self._say(self._messages.get())

    def _look_after_jobs(self) -> None:
        now, last_tick = 0.0, time.monotonic()
        try:
            while not self._is_ending.is_set() and threading.main_thread().is_alive():
                if self._has_news.wait(timeout=1) and self._left and not self._is_ending.is_set():
                    self._has_news.clear()
                    tick = time.monotonic()
                    now, last_tick = now + min(tick - last_tick, _LONGEST_TICK_SECONDS), tick
                    self._update_pool(self._left, now)
        except Exception as error:
            self._error = error
        finally:
            self._pool.close()

    def _update_pool(self, left: WorkLeft, now: float) -> None:
        try:
            workers = self.cluster.sync(self._list_workers, callback_timeout=5)
        except TimeoutError:  # the scheduler is busy
            return
        if lost := self._pool.update(left, workers, now, self._is_ending.is_set):
            with suppress(TimeoutError):
                self.cluster.sync(self._remove_workers, lost, callback_timeout=5)

    async def _list_workers(self) -> list[WorkerState]:
        return [
            WorkerState(
                worker.address,
                self._scripts.find_job_number(worker.name),
                worker.last_seen,
                is_busy=bool(worker.processing),
            )
            for worker in self.cluster.scheduler.workers.values()
        ]

    async def _remove_workers(self, addresses: list[str]) -> None:
        """Free the chunks of lost workers, which Dask would leave with them for minutes."""
        for address in addresses:
            await self.cluster.scheduler.remove_worker(address, stimulus_id=f"lost-{address}")


def _read_limits(
    settings: dict[str, Any], workers_per_job: int, start_timeout: float, say: Callable[[str], None]
) -> PoolLimits:
    min_jobs, max_jobs = settings["min_jobs"], settings["max_jobs"]
    if min_jobs > max_jobs:
        say(f"cluster.min_jobs is above max_jobs, so the run keeps {min_jobs:,} jobs.")
    n_workers = settings.get("options", {}).get("n_workers") or 0
    if not isinstance(n_workers, int):
        raise InputError(f"cluster.options.n_workers: {n_workers!r} is not a whole number.")
    first_jobs = math.ceil(n_workers / workers_per_job)
    return PoolLimits(min_jobs, max_jobs, first_jobs, start_timeout)
