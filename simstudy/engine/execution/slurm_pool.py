"""Decide when to submit, replace and cancel SLURM jobs.

Dask's adaptive scaling is not used. It cancels a job of several cores that waits in the queue, and
never replaces one that ends.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from simstudy.engine.execution.slurm_commands import SlurmCommands, SubmitFailure
from simstudy.engine.execution.slurm_job import BatchJob, Ending, find_ending_in_log
from simstudy.engine.execution.slurm_losses import JobLosses
from simstudy.engine.execution.slurm_scripts import JobScripts
from simstudy.engine.execution.slurm_status import StatusLines
from simstudy.engine.work import WorkLeft
from simstudy.errors import IncompleteRun

_ASSUMED_SECONDS_PER_FIT = 1.0
_LEAST_SECONDS_PER_WORKER = 10
"""A worker is asked for only if there is this much work for it."""
_SLOW_FIT_SECONDS = 30
"""When workers finish nothing for this long, each fit that is left is worth a worker."""
SILENCE_SECONDS = 60
"""A worker that sends no heartbeat for this long has lost its node."""
_LEFT_OUT_SECONDS = 40
"""A job is replaced when it has been connected for this long while no worker could be used."""
_SURPLUS_SECONDS = 20
_SURPLUS_SECONDS_WITH_ROUNDS = 600
"""The next round of `precision` can use the jobs, which would otherwise have to queue again."""
_SQUEUE_FIRST_SECONDS = 2
_SQUEUE_SHORTEST_GAP_SECONDS = 10
_LONGEST_GAP_SECONDS = 60
"""Between calls of squeue, and between tries of a command that fails."""
_FIRST_SUBMIT_PATIENCE_SECONDS = 120
_SUBMIT_PATIENCE_SECONDS = 3600


class PoolLimits(NamedTuple):
    """The user's bounds on the jobs. `first_jobs` are submitted however small the work is."""

    min_jobs: int
    max_jobs: int
    first_jobs: int
    start_timeout: float


class WorkerState(NamedTuple):
    """A connected worker. `heartbeat` changes whenever the scheduler hears from it."""

    address: str
    job_number: int | None
    heartbeat: float
    is_busy: bool


class JobPool:
    """Keeps as many jobs as the work can use. Times are seconds since the first `update`."""

    def __init__(
        self,
        limits: PoolLimits,
        commands: SlurmCommands,
        scripts: JobScripts,
        start_advice: str,
        say: Callable[[str], None],
    ) -> None:
        self._limits, self._commands, self._scripts, self._say = limits, commands, scripts, say
        self._losses, self._status = JobLosses(start_advice, say), StatusLines(say)
        self._jobs: dict[int, BatchJob] = {}
        self._n_scripts = 0
        self._dropped: set[int] = set()
        self._to_cancel: list[str] = []
        self._heartbeats: dict[str, tuple[float, float]] = {}  # the last, and when it was seen
        self._n_fits: int | None = None
        self._has_rounds = False
        self._had_usable_workers_at = 0.0
        self._stalled_since = self._no_surplus_at = self._cancel_at = self._submit_at = 0.0
        self._squeue_at, self._squeue_gap = math.inf, _SQUEUE_SHORTEST_GAP_SECONDS
        self._submit_error, self._submit_failing_since = "", 0.0

    def update(
        self, left: WorkLeft, workers: list[WorkerState], now: float, is_ending: Callable[[], bool]
    ) -> list[str]:
        """Act on what has changed, and return the addresses of the workers to give up."""
        self._note_work(left, now)
        silent = self._note_workers(workers, now)
        self._note_queue(now)
        self._drop_ended_jobs(now)
        self._drop_surplus_jobs(left, now)
        if self._to_cancel and now >= self._cancel_at:
            self._to_cancel = self._commands.cancel(self._to_cancel)
            self._cancel_at = now + _LONGEST_GAP_SECONDS if self._to_cancel else now
        self._submit_missing_jobs(self._count_wanted_jobs(left, now), now, is_ending)
        errors = self._commands.queue_error, self._submit_error
        self._status.update(self._jobs.values(), self._losses.endings, *errors, now)
        return [w.address for w in workers if w.address in silent or w.job_number in self._dropped]

    def close(self) -> None:
        """Cancel every job, and name those that could not be."""
        self._commands.close()
        alive = [job.id for job in self._jobs.values()]
        # The newest go first, or pending jobs would start on the cores that running ones free.
        failed = self._commands.cancel([*reversed(alive), *self._to_cancel])
        if failed := self._commands.cancel([*failed, *self._commands.find_stray_jobs()]):
            self._say(f"Some SLURM jobs could not be cancelled. Run: scancel {' '.join(failed)}")
        self._scripts.remove_marks()

    def _note_work(self, left: WorkLeft, now: float) -> None:
        has_changed = self._n_fits is not None and left.n_fits != self._n_fits
        if has_changed:
            self._losses.note_progress(now)
        if has_changed or not left.n_workers:
            self._stalled_since = now
        if left.n_workers:
            self._had_usable_workers_at = now
        if self._n_fits is not None and left.n_fits > self._n_fits:
            self._has_rounds = True
        self._n_fits = left.n_fits

    def _note_workers(self, workers: list[WorkerState], now: float) -> set[str]:
        """Tell each job of its workers, and return the addresses of those that are silent."""
        before, self._heartbeats = self._heartbeats, {}
        silent, by_job = set(), defaultdict(list)
        for worker in workers:
            heartbeat, seen_at = before.get(worker.address, (None, now))
            if heartbeat != worker.heartbeat:
                seen_at = now
            self._heartbeats[worker.address] = worker.heartbeat, seen_at
            if now - seen_at >= SILENCE_SECONDS:
                silent.add(worker.address)
            else:
                by_job[worker.job_number].append(worker)
        for number, job in self._jobs.items():
            own = by_job[number]
            if own and job.first_connected_at is None:
                self._losses.note_connection()
            job.note_workers(len(own), any(worker.is_busy for worker in own), now)
        return silent

    def _note_queue(self, now: float) -> None:
        answer = self._commands.read_queue()
        for job in self._jobs.values():
            if job.id in answer:
                job.note_queue_entry(answer[job.id], now)
        # While every job has its workers, squeue has nothing to add.
        if now >= self._squeue_at and any(not job.n_workers for job in self._jobs.values()):
            self._commands.ask_queue([job.id for job in self._jobs.values()])
            self._squeue_at = now + self._squeue_gap
            self._squeue_gap = min(2 * self._squeue_gap, _LONGEST_GAP_SECONDS)

    def _drop_ended_jobs(self, now: float) -> None:
        marks = self._scripts.read_marks()
        for number, job in self._jobs.items():
            if f"{number}.started" in marks:
                job.note_start(now)
        for job in list(self._jobs.values()):
            ending = job.find_ending(marks, self._limits.start_timeout, now)
            if ending is None and self._is_left_out(job, now):
                ending = Ending.LEFT_OUT
            if ending:
                self._drop([job])
                log = self._scripts.read_log_end(job.number, job.id)
                if ending in (Ending.OTHER, Ending.NO_WORKERS, Ending.NEVER_CONNECTED):
                    ending = find_ending_in_log(log[1]) or ending
                self._losses.judge(job, ending, log, self._jobs.values(), now)

    def _is_left_out(self, job: BatchJob, now: float) -> bool:
        if job.first_connected_at is None or not job.n_workers:
            return False
        return now - max(job.first_connected_at, self._had_usable_workers_at) >= _LEFT_OUT_SECONDS

    def _drop(self, jobs: Iterable[BatchJob]) -> None:
        """Forget jobs and have them cancelled, even ended ones, which SLURM may have requeued."""
        for job in jobs:
            del self._jobs[job.number]
            self._dropped.add(job.number)
            self._to_cancel.append(job.id)

    def _count_jobs(self, n_workers: float) -> int:
        n_jobs = math.ceil(n_workers / self._scripts.n_cores)
        return max(min(n_jobs, self._limits.max_jobs), self._limits.min_jobs, 1)

    def _count_wanted_jobs(self, left: WorkLeft, now: float) -> int:
        if now - self._stalled_since >= _SLOW_FIT_SECONDS:
            return self._count_jobs(left.most_chunks)
        seconds = left.n_fits * _ASSUMED_SECONDS_PER_FIT if left.seconds is None else left.seconds
        n_workers = min(left.most_chunks, seconds / _LEAST_SECONDS_PER_WORKER)
        if not self._n_scripts:
            n_workers = max(n_workers, self._limits.first_jobs * self._scripts.n_cores)
        return self._count_jobs(n_workers)

    def _drop_surplus_jobs(self, left: WorkLeft, now: float) -> None:
        """Drop jobs for which no chunk is left. A mere estimate of time is no ground for that."""
        n_surplus = len(self._jobs) - self._count_jobs(left.most_chunks)
        patience = _SURPLUS_SECONDS_WITH_ROUNDS if self._has_rounds else _SURPLUS_SECONDS
        if n_surplus <= 0:
            self._no_surplus_at = now
        elif now - self._no_surplus_at >= patience:
            idle = [job for job in self._jobs.values() if not job.is_busy]
            idle.sort(key=lambda job: (not job.is_pending, job.n_workers, -job.number))
            self._drop(idle[:n_surplus])

    def _submit_missing_jobs(
        self, n_wanted: int, now: float, is_ending: Callable[[], bool]
    ) -> None:
        if len(self._jobs) >= n_wanted:
            self._submit_error = ""
        if now < self._submit_at or not self._losses.may_submit(self._jobs.values(), now):
            return
        while len(self._jobs) < n_wanted and not is_ending():
            self._n_scripts += 1
            try:
                job_id = self._commands.submit(self._scripts.write(self._n_scripts))
            except SubmitFailure as failure:
                self._postpone_submitting(failure, now)
                return
            self._jobs[self._n_scripts] = BatchJob(self._n_scripts, job_id)
            if self._submit_error:
                self._submit_error = ""
                self._to_cancel += self._commands.find_stray_jobs()
            if self._squeue_at == math.inf:
                self._squeue_at = now + _SQUEUE_FIRST_SECONDS
            self._squeue_at = min(self._squeue_at, now + _SQUEUE_SHORTEST_GAP_SECONDS)

    def _postpone_submitting(self, failure: SubmitFailure, now: float) -> None:
        if not self._submit_error:
            self._submit_failing_since = now
        self._submit_error = str(failure)
        seconds = now - self._submit_failing_since
        self._submit_at = now + min(max(2, seconds / 2), _LONGEST_GAP_SECONDS)
        patience = _SUBMIT_PATIENCE_SECONDS if self._dropped else _FIRST_SUBMIT_PATIENCE_SECONDS
        if seconds >= patience and not self._jobs and not failure.is_submit_limit:
            raise IncompleteRun(
                f"sbatch has failed for {seconds / 60:.0f} minutes, and the run has no job: "
                f"{failure}. When sbatch works again, repeat the command to carry on."
            )
