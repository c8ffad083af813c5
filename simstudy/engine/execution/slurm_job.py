"""What is known of one SLURM job, from its workers, its marks, its log and squeue."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum

from simstudy.engine.execution.slurm_commands import QueueEntry

RECONNECT_SECONDS = 15
"""How long a job may be without workers, as while Dask restarts one."""

_WAITING_STATES = ("PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "SUSPENDED")


class Ending(Enum):
    """Why a job is over, in words that follow "job 12"."""

    WALLTIME = "reached the walltime"
    PREEMPTED = "got preempted or requeued"
    NODE_LOST = "lost the node"
    MEMORY = "ran out of memory"
    CANCELLED = "got cancelled"
    NO_WORKERS = "lost all workers"
    LEFT_OUT = "had only workers that were left out"
    NEVER_CONNECTED = "had no worker after cluster.start_timeout"
    OTHER = "ended"


_ENDING_BY_STATE = {
    "TIMEOUT": Ending.WALLTIME,
    "PREEMPTED": Ending.PREEMPTED,
    "NODE_FAIL": Ending.NODE_LOST,
    "OUT_OF_MEMORY": Ending.MEMORY,
    "CANCELLED": Ending.CANCELLED,
    **dict.fromkeys(("COMPLETED", "FAILED", "BOOT_FAIL", "DEADLINE", "SPECIAL_EXIT"), Ending.OTHER),
}
_ENDING_BY_LOG = {
    "DUE TO TIME LIMIT": Ending.WALLTIME,
    "DUE TO (PREEMPTION|JOB REQUEUE)": Ending.PREEMPTED,
    "DUE TO NODE FAILURE": Ending.NODE_LOST,
    "oom.kill": Ending.MEMORY,
}


@dataclass
class BatchJob:
    """A submitted job. Its times say when the run first, or last, saw each thing."""

    number: int
    id: str
    started_at: float | None = None
    first_connected_at: float | None = None
    last_connected_at: float | None = None
    n_workers: int = 0
    is_busy: bool = False
    queue_entry: QueueEntry | None = None
    n_times_unlisted: int = 0

    @property
    def is_pending(self) -> bool:
        return self.started_at is None

    @property
    def is_starting(self) -> bool:
        return self.started_at is not None and self.first_connected_at is None

    def note_start(self, now: float) -> None:
        if self.started_at is None:
            self.started_at = now

    def note_workers(self, n_workers: int, is_busy: bool, now: float) -> None:
        self.n_workers, self.is_busy = n_workers, is_busy
        if n_workers:
            self.note_start(now)
            self.last_connected_at = now
            if self.first_connected_at is None:
                self.first_connected_at = now

    def note_queue_entry(self, entry: QueueEntry | None, now: float) -> None:
        self.n_times_unlisted = 0 if entry else self.n_times_unlisted + 1
        self.queue_entry = entry
        if entry and entry.state == "RUNNING":
            self.note_start(now)

    def find_ending(
        self, marks: Collection[str], start_timeout: float, now: float
    ) -> Ending | None:
        """Return why the job is over, or None. Waiting in the queue, however long, is no reason."""
        state, reason = self.queue_entry or ("", "")
        if state in _ENDING_BY_STATE:
            return _ENDING_BY_STATE[state]
        if "launch failed" in reason.replace("_", " "):  # SLURM would hold it for ever
            return Ending.OTHER
        if self.n_workers:
            return None
        if f"{self.number}.ended" in marks or self.n_times_unlisted >= 2:
            return Ending.OTHER
        if self.last_connected_at is not None:
            return Ending.NO_WORKERS if now - self.last_connected_at >= RECONNECT_SECONDS else None
        if self.started_at is not None and now - self.started_at >= start_timeout:
            return Ending.PREEMPTED if state in _WAITING_STATES else Ending.NEVER_CONNECTED
        return None


def find_ending_in_log(log: str) -> Ending | None:
    """Return the cause that SLURM writes into the log of a job that it ends."""
    return next((ending for words, ending in _ENDING_BY_LOG.items() if re.search(words, log)), None)
