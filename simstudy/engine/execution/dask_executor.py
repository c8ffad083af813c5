"""Fan chunks out over a Dask cluster."""

import pickle
import queue
import secrets
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from simstudy.engine.execution.serial import Sink
from simstudy.engine.planning.chunks import Chunks
from simstudy.engine.work import Job, WorkLeft
from simstudy.errors import IncompleteRun, InputError
from simstudy.version import VERSION

_MOST_LOST_TASKS_IN_A_ROW = 20
_PATIENCE_SECONDS = 10

# Sent as text, so that a worker without simstudy, or with another Python, can still answer.
_VERSIONS_EXPRESSION = """(
    __import__("sys").version_info[:2],
    __import__("importlib.util").util.find_spec("simstudy")
    and getattr(__import__("simstudy"), "__version__", None),
)"""


def _make_task_function() -> Callable[..., Any]:
    """Return a closure. It is pickled by value, so the scheduler never imports simstudy."""
    version = VERSION

    def run_chunk(run_id: str, payload: bytes, timeout: float | None, chunk: bytes) -> Any:
        from importlib import import_module

        try:
            found = import_module("simstudy").__version__
        except (ImportError, AttributeError):
            found = None
        if found != version:
            return import_module("distributed").get_worker().address, found
        return import_module("simstudy.engine.execution.worker").run_chunk(
            run_id, payload, timeout, chunk
        )

    return run_chunk


def _version_mismatch_error(worker: str, found: str | None) -> InputError:
    has = f"simstudy {found}" if found else "no simstudy"
    return InputError(
        f"cluster: the worker {worker} has {has}, and this is simstudy {VERSION}. "
        "Install the same version there."
    )


class DaskExecutor:
    """Keeps two chunks per worker thread in flight. Workers may come and go.

    Parameters
    ----------
    expected_threads
        How many threads the cluster may grow to, if it scales with the tasks that it sees.
    adjust_workers
        Called about once a second, with or without workers. It may raise to stop the run.
    """

    def __init__(
        self,
        client: Any,
        payload: bytes,
        timeout: float | None,
        say: Callable[[str], None],
        expected_threads: int = 1,
        adjust_workers: Callable[[WorkLeft], None] | None = None,
    ) -> None:
        self._adjust_workers, self._adjusted_at = adjust_workers, 0.0
        self._client, self._timeout, self._say = client, timeout, say
        self._expected_threads = expected_threads
        self._run_id, self._task = secrets.token_hex(8), _make_task_function()
        self._scheduler = client.scheduler.address
        self._threads, self._counted_at, self._last_had_workers = 0, 0.0, time.monotonic()
        # Unlike scattered data, a task's result is remade when the worker that held it dies.
        self._payload = client.submit(bytes, payload, key=f"payload-{self._run_id}")

    def check_workers(self) -> None:
        """Refuse workers whose simstudy or Python differs from the driver's."""
        versions = self._call_with_timeout(self._client.run, eval, _VERSIONS_EXPRESSION, {})
        for worker, (python, found) in versions.items():
            if found != VERSION:
                raise _version_mismatch_error(worker, found)
            if tuple(python) != sys.version_info[:2]:
                theirs, ours = (".".join(map(str, v[:2])) for v in (python, sys.version_info))
                raise InputError(f"cluster: the worker {worker} has Python {theirs}. Use {ours}.")

    def execute(self, chunks: Chunks, sink: Sink) -> None:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[Any, list[Job]] = {}
        n_lost_tasks = 0
        try:
            while True:
                threads = max(self._count_threads(), self._expected_threads)
                while len(running) < 2 * threads and (chunk := chunks.take(threads)):
                    future = self._submit(chunk)
                    running[future] = chunk
                    future.add_done_callback(finished.put)
                if not running:
                    return
                if self._adjust_workers and time.monotonic() - self._adjusted_at >= 1:
                    self._adjusted_at = time.monotonic()
                    self._adjust_workers(chunks.work_left(running.values(), self._threads))
                try:
                    future = finished.get(timeout=0.5)
                except queue.Empty:
                    sink.advance(0)
                    continue
                chunk = running.pop(future)
                try:
                    reply = future.result(timeout=_PATIENCE_SECONDS)
                except Exception as error:  # Dask lost the task, as with its workers
                    self._counted_at, n_lost_tasks = 0.0, n_lost_tasks + 1
                    chunks.give_back(chunk)
                    if n_lost_tasks > _MOST_LOST_TASKS_IN_A_ROW + 2 * threads:
                        raise IncompleteRun(
                            f"Dask keeps losing tasks ({error!r}). Check the workers' logs, then "
                            "repeat the command to carry on."
                        ) from None
                    continue
                finally:
                    future.release()
                n_lost_tasks = 0
                self._handle_reply(reply, chunk, chunks, sink)
        finally:
            for future in running:
                future.release()

    def _submit(self, chunk: list[Job]) -> Any:
        arguments = (self._run_id, self._payload, self._timeout, pickle.dumps(chunk))
        try:
            return self._client.submit(self._task, *arguments, pure=False)
        except Exception:
            raise self._scheduler_lost_error() from None

    def _handle_reply(self, reply: Any, chunk: list[Job], chunks: Chunks, sink: Sink) -> None:
        if not isinstance(reply, bytes | bytearray | memoryview):
            raise _version_mismatch_error(*reply)
        result = pickle.loads(reply)
        if isinstance(result, Exception):
            raise result
        for batch in result.batches:
            sink.add(batch)
        sink.advance(chunks.account_for(chunk, result))

    def _count_threads(self) -> int:
        """Return how many threads the workers have, asking at most every two seconds."""
        now = time.monotonic()
        # A restarted scheduler answers, but has forgotten the payload.
        if self._client.status != "running" or self._payload.status == "cancelled":
            raise self._scheduler_lost_error()
        if now - self._counted_at > 2:
            self._threads = sum(self._call_with_timeout(self._client.nthreads).values())
            self._counted_at = now
            if self._payload.status == "error":
                self._payload.retry()
            if self._threads:
                self._last_had_workers = now
            elif now - self._last_had_workers > _PATIENCE_SECONDS:
                self._last_had_workers = float("inf")
                self._say(f"Waiting for workers to join {self._scheduler}.")
        return self._threads

    def _call_with_timeout(self, method: Any, *arguments: Any, patience: float = 60) -> Any:
        """Call the client with a time limit, which its own methods lack."""
        answers: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def call() -> None:
            try:
                answers.put(method(*arguments))
            except Exception as error:
                answers.put(error)

        threading.Thread(target=call, daemon=True).start()
        deadline = time.monotonic() + patience
        while self._client.status == "running" and time.monotonic() < deadline:
            with suppress(queue.Empty):
                if isinstance(answer := answers.get(timeout=0.2), Exception):
                    break
                return answer
        raise self._scheduler_lost_error()

    def _scheduler_lost_error(self) -> IncompleteRun:
        return IncompleteRun(
            f"The scheduler at {self._scheduler} was lost. Finished work is stored: "
            "start it again, then repeat the command to carry on."
        )

    def close(self) -> None:
        """End this run's child processes on all workers."""
        module = "__import__('importlib').import_module('simstudy.engine.execution.worker')"
        end = f"{module}.end_run('{self._run_id}')"
        with suppress(IncompleteRun):
            self._call_with_timeout(self._client.run, eval, end, {}, patience=3)
