"""Fan chunks out over a Dask cluster."""

import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

from simstudy.engine.execution.connection import RelayConnection
from simstudy.engine.execution.serial import Sink
from simstudy.engine.execution.shifts import Shifts
from simstudy.engine.planning.chunks import Chunks
from simstudy.engine.progress import Progress
from simstudy.engine.work import Job, RefusedDesign, WorkLeft
from simstudy.errors import IncompleteRun
from simstudy.records import concat_batches

_MOST_LOSSES_OF_A_CHUNK = 20
_SECONDS_BEFORE_SAYING = 10
_SECONDS_FOR_A_MATCH = {"local": 0.0, "remote": 5.0, "slurm": 20.0}
"""How long a run whose workers are all left out waits for a better one."""
_PAUSE_PER_WORKER, _LONGEST_PAUSE = 0.001, 0.25
"""Between exchanges. Replies cost less when they come together."""


@dataclass(frozen=True)
class Hooks:
    """What the executor calls as it runs.

    Attributes
    ----------
    note_python
        Takes each version of Python that has computed rows, before they are stored.
    adjust_workers
        Called about once a second, with or without workers. It may raise to stop the run.
    """

    note_python: Callable[[str], None]
    adjust_workers: Callable[[WorkLeft], None] | None = None


class DaskExecutor:
    """Keeps the relay supplied with two chunks for each worker thread. Workers may come and go."""

    def __init__(
        self,
        kind: str,
        connection: RelayConnection,
        shifts: Shifts,
        progress: Progress,
        hooks: Hooks,
    ) -> None:
        self._kind, self._connection, self._shifts = kind, connection, shifts
        self._progress, self._hooks = progress, hooks
        self._numbers = count()
        self._pythons: set[str] = set()
        self._exchanged_at = self._adjusted_at = time.monotonic() - 1
        self._seconds_without_workers = self._seconds_without_match = 0.0

    def check_workers(self) -> None:
        """If workers are connected, wait a little for one to begin, or refuse them all."""
        deadline = time.monotonic() + _SECONDS_BEFORE_SAYING
        while not self._exchange([])["has_shifts"] and time.monotonic() < deadline:
            if not (self._shifts.n_threads or self._shifts.are_all_left_out):
                return
            self._shifts.fill()

    def execute(self, chunks: Chunks, sink: Sink) -> None:
        handed_out: dict[int, list[Job]] = {}
        self._shifts.fill()
        while True:
            n_threads, requests = max(self._shifts.n_threads, 1), []
            while len(handed_out) < 2 * n_threads and (chunk := chunks.take(n_threads)):
                handed_out[number := next(self._numbers)] = chunk
                request = (chunk, chunks.choose_budget(chunk, n_threads))
                requests.append((number, pickle.dumps(request, pickle.HIGHEST_PROTOCOL)))
            if not handed_out:
                self._shifts.name_left_out(self._progress.warn)
                return
            if self._hooks.adjust_workers and time.monotonic() - self._adjusted_at >= 1:
                self._adjusted_at = time.monotonic()
                left = chunks.work_left(handed_out.values(), self._shifts.n_threads)
                self._hooks.adjust_workers(left)
            replies = self._exchange(requests)["replies"]
            self._store([(handed_out.pop(n), reply) for n, reply in replies], chunks, sink)
            if handed_out:
                pause = min(_PAUSE_PER_WORKER * (n_threads - 1), _LONGEST_PAUSE)
                time.sleep(max(0, self._exchanged_at + pause - time.monotonic()))

    def _exchange(self, requests: list[tuple[int, bytes]]) -> dict[str, Any]:
        news = self._connection.exchange(requests)
        # Capped, so that time spent suspended is not taken for time without workers.
        seconds = min(time.monotonic() - self._exchanged_at, 1.0)
        self._exchanged_at = time.monotonic()
        self._shifts.update(news["workers"])
        if news["has_stock"]:
            self._shifts.fill()
        if not news["replies"]:  # rows come first
            self._judge_workers(seconds)
            if news["most_losses"] >= _MOST_LOSSES_OF_A_CHUNK:
                raise IncompleteRun(
                    f"The same replications were lost with {news['most_losses']} workers in turn. "
                    "Check that a fit stays within a worker's memory and walltime, then repeat "
                    "the command to carry on."
                )
        if self._kind != "local":
            self._shifts.name_left_out(self._progress.warn)
        return news

    def _judge_workers(self, seconds: float) -> None:
        """Say that there are no workers, or stop if there is no hope of any."""
        if self._shifts.n_threads:
            self._seconds_without_workers = self._seconds_without_match = 0.0
            return
        has_computed = bool(self._pythons)
        # Once one SLURM job has matched, the next may too.
        if self._shifts.are_all_left_out and not (self._kind == "slurm" and has_computed):
            self._seconds_without_match += seconds
            if self._seconds_without_match >= _SECONDS_FOR_A_MATCH[self._kind]:
                raise self._shifts.refusal(has_computed)
        before = self._seconds_without_workers
        self._seconds_without_workers += seconds
        if before < _SECONDS_BEFORE_SAYING <= self._seconds_without_workers:
            if self._kind == "local":
                raise IncompleteRun("The local workers were lost. Repeat the command to carry on.")
            if self._kind == "remote":  # SLURM's jobs say what they wait for
                self._progress.say(f"Waiting for workers to join {self._connection.address}.")

    def _store(self, replies: list[tuple[list[Job], bytes]], chunks: Chunks, sink: Sink) -> None:
        batches, n_done, refusal = [], 0, None
        for chunk, reply in replies:
            python, result = pickle.loads(reply)
            if isinstance(result, RefusedDesign):
                refusal = refusal or result
                continue
            if python not in self._pythons:
                self._pythons.add(python)
                self._hooks.note_python(python)
            batches += result.batches
            n_done += chunks.account_for(chunk, result)
        if batches:
            sink.add(batches[0] if len(batches) == 1 else concat_batches(batches))
        sink.advance(n_done)
        if refusal:
            raise refusal
