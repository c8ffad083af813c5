"""Say what a run's SLURM jobs are waiting for, at growing intervals."""

from collections import Counter
from collections.abc import Callable, Collection
from textwrap import shorten

from simstudy.engine.execution.slurm_job import BatchJob, Ending
from simstudy.errors import counted, examples

_FIRST_LINE_SECONDS = 4
_SHORTEST_GAP_SECONDS = 10
_LONGEST_GAP_SECONDS = 600
_REMINDER_SECONDS = 1800


class StatusLines:
    """Says how the jobs stand when that changes. Jobs that simply run get no line."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._last_line, self._said_at = "", 0.0

    def update(
        self,
        jobs: Collection[BatchJob],
        endings: Counter[Ending],
        queue_error: str,
        submit_error: str,
        now: float,
    ) -> None:
        is_waiting = bool(submit_error) or any(not job.n_workers for job in jobs)
        if not (is_waiting or endings or self._last_line):
            return
        line = _describe_jobs(jobs, queue_error)
        if endings:
            line += f" So far {', '.join(f'{n:,} {end.value}' for end, n in endings.items())}."
        if submit_error:
            line += f" More are wanted, and sbatch is tried again ({submit_error})."
        if not self._last_line:
            gap = float(_FIRST_LINE_SECONDS)
        elif line != self._last_line:
            gap = min(max(_SHORTEST_GAP_SECONDS, now / 5), _LONGEST_GAP_SECONDS)
        else:
            gap = _REMINDER_SECONDS if is_waiting else float("inf")
        if now - self._said_at >= gap:
            self._last_line, self._said_at = line, now
            self._say(line)


def _describe_jobs(jobs: Collection[BatchJob], queue_error: str) -> str:
    parts = [f"{counted(sum(job.n_workers > 0 for job in jobs), 'job')} working"]
    if n_unconnected := sum(not (job.is_pending or job.n_workers) for job in jobs):
        parts.append(f"{n_unconnected:,} started but not connected")
    if pending := [job for job in jobs if job.is_pending]:
        reasons = {job.queue_entry.reason for job in pending if job.queue_entry} - {"", "None"}
        if queue_error:
            why = f" (no reason known: {shorten(queue_error, 90, placeholder=' ...')})"
        else:
            why = f" ({examples(sorted(reasons), 3)})" if reasons else ""
        parts.append(f"{len(pending):,} pending{why}")
    return f"SLURM: {', '.join(parts)}."
