"""What runs on a Dask worker: each of its threads takes chunks from the relay to a sandbox."""

import asyncio
import pickle
import platform
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from simstudy.engine.execution.sandbox import Sandbox
from simstudy.engine.work import ChunkResult, RefusedDesign
from simstudy.errors import IncompleteRun, InputError

_HEARTBEAT_SECONDS = 4.5
_MOST_CLOSES_AT_ONCE = 32
_SHORTEST_SHIFT_SECONDS = 5.0
"""After this long, a shift makes way for other tasks that wait for its worker."""

in_process_schedulers: dict[str, Any] = {}
"""A run's name -> its scheduler, if that shares the worker's event loop and needs no socket."""


class _ShiftOver(Exception):
    """The relay cannot be reached, or the run has ended."""


class _RunOnWorker:
    """What the threads of one process keep between the shifts of one run."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.payload: bytes | None = None
        self.sandboxes: dict[int, Sandbox] = {}
        self.has_ended = False


_runs: dict[str, _RunOnWorker] = {}


def work_shift(name: str, timeout: float | None) -> None:
    """Run chunks of the run `name` until none come, or until this thread is wanted elsewhere."""
    from distributed import get_worker

    worker, run = get_worker(), _runs.setdefault(name, _RunOnWorker())

    async def end() -> None:
        worker.handlers.pop(name, None)
        await asyncio.to_thread(end_run, name)

    if worker.handlers.setdefault(name, end) is end:
        _space_out_heartbeats(worker, name)
    try:
        with run.lock:
            run.payload = run.payload or _fetch_payload(worker, name)
        sandbox = run.sandboxes.setdefault(threading.get_ident(), Sandbox(run.payload, timeout))
        try:
            _trade_chunks(worker, name, sandbox)
        finally:
            if run.has_ended:
                sandbox.close()
    except _ShiftOver:
        pass
    except InputError as error:  # as in `admission`, the driver then leaves this worker out
        raise ImportError(str(error).removeprefix("A worker cannot load the study: ")) from None
    except IncompleteRun as error:
        if not run.has_ended:
            raise RuntimeError(str(error)) from None  # the scheduler may lack simstudy's errors


def _space_out_heartbeats(worker: Any, name: str) -> None:
    """While the run lasts, skip some heartbeats, which are most of a large scheduler's work.

    Dask allows a worker ten of its intervals of silence, so only those from a second up are safe.
    """
    timer = worker.periodic_callbacks["heartbeat"]
    beat, last_beat = timer.callback, 0.0

    async def beat_if_due() -> None:
        nonlocal last_beat
        if name not in worker.handlers:
            if timer.callback is beat_if_due:
                timer.callback = beat
        elif timer.callback_time >= 1000 and time.monotonic() - last_beat < _HEARTBEAT_SECONDS:
            return
        last_beat = time.monotonic()
        await beat()

    timer.callback = beat_if_due


def _fetch_payload(worker: Any, name: str) -> bytes:
    pieces: list[bytes] = []
    while piece := _call_relay(worker, name, "fetch_payload", worker.address, len(pieces)):
        pieces.append(piece)
    return b"".join(pieces)


def _trade_chunks(worker: Any, name: str, sandbox: Sandbox) -> None:
    shift, started, reply = worker.get_current_task(), time.monotonic(), None
    while True:
        makes_way = bool(worker.state.ready or worker.state.constrained) and (
            time.monotonic() - started > _SHORTEST_SHIFT_SECONDS
        )
        wants_more = worker.status.name == "running" and not makes_way
        given = _call_relay(worker, name, "trade", shift, worker.address, reply, wants_more)
        if not given:
            return
        number, request = given
        try:
            reply = (number, _run_chunk(sandbox, request))
        except InputError:
            _call_relay(worker, name, "decline", shift)
            raise


def _run_chunk(sandbox: Sandbox, request: bytes) -> bytes:
    result: ChunkResult | RefusedDesign
    try:
        result = sandbox.run(*pickle.loads(request))
    except RefusedDesign as refusal:
        result = refusal
    return pickle.dumps((platform.python_version(), result), pickle.HIGHEST_PROTOCOL)


def _call_relay(worker: Any, name: str, action: str, *arguments: Any) -> Any:
    async def call() -> Any:
        if scheduler := in_process_schedulers.get(name):
            answer = scheduler.handlers.get(name)
        else:
            answer = getattr(worker.scheduler, name)
        return await answer(action=action, arguments=arguments) if answer else None

    try:
        future = asyncio.run_coroutine_threadsafe(call(), worker.loop.asyncio_loop)
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(1):
            if worker.status.name in ("closing", "closed", "failed"):
                raise _ShiftOver
        answer = future.result()
    except Exception:
        raise _ShiftOver from None  # the relay hands its chunk out again
    if answer is None:
        worker.handlers.pop(name, None)
        end_run(name)
        raise _ShiftOver
    return answer


def end_run(name: str) -> None:
    """End this run's child processes, and forget it."""
    if run := _runs.pop(name, None):
        run.has_ended = True
        # Each close waits for a process to end, so many go faster side by side.
        with ThreadPoolExecutor(_MOST_CLOSES_AT_ONCE) as threads:
            list(threads.map(Sandbox.close, list(run.sandboxes.values())))
