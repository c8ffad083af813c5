"""Run chunks in a child process, so that a crash or a hang costs one row."""

import mmap
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.engine.execution.threads import ONE_THREAD
from simstudy.engine.work import (
    FIT_PHASE,
    IDLE,
    IMPORTING,
    N_SLOTS,
    PHASE,
    ChunkResult,
    Cursor,
    Failure,
    Job,
    Step,
)
from simstudy.errors import IncompleteRun
from simstudy.records import joined_batches

_POLL_SECONDS = 0.02
_MOST_UNEXPLAINED_DEATHS = 3
_START = (
    "import sys; sys.path.append({!r}); from simstudy.engine.execution.child import main; main()"
)


class Sandbox:
    """A persistent child process, restarted whenever it dies."""

    def __init__(self, payload: bytes, timeout: float | None) -> None:
        self._payload, self._timeout = payload, timeout
        self._child: _Child | None = None
        self._closed = False

    def run(self, chunk: list[Job], budget: float) -> ChunkResult:
        """Run a chunk for about `budget` seconds at most, recording steps that kill the child."""
        outcome, deadline = (
            ChunkResult(cursor=Cursor(0, chunk[0].start, 0)),
            time.monotonic() + budget,
        )
        lost: dict[Step, Failure] = {}
        unexplained = 0
        while outcome.cursor is not None:
            if self._closed:
                raise IncompleteRun("The run was stopped.")
            if self._child is None or self._child.process.poll() is not None:
                self._end_child()
                self._child = _Child()
                self._child.send(self._payload, self._timeout is not None)
            child = self._child
            child.send(chunk, outcome.cursor, lost, deadline - time.monotonic())
            death = self._collect(child, outcome)
            if death is None:
                break
            step, failure = death
            if step[PHASE] != IDLE:
                lost[step] = failure
            elif (unexplained := unexplained + 1) >= _MOST_UNEXPLAINED_DEATHS:
                raise IncompleteRun(
                    f"A worker cannot start or keep its process: {failure}, outside any fit. "
                    "Check its memory, and that the study's modules import there."
                )
        outcome.batches = [joined_batches(outcome.batches)]
        return outcome

    def _collect(self, child: "_Child", outcome: ChunkResult) -> tuple[Step, Failure] | None:
        """Gather the child's rows until it is done, or else return where and how it ended."""
        step, spent, looked = child.step(), 0.0, time.monotonic()
        timed_out: Step | None = None
        while True:
            try:
                kind, *content = child.replies.get(timeout=_POLL_SECONDS if self._timeout else 0.5)
            except queue.Empty:
                kind = "waiting"
                if child.process.poll() is not None:
                    child.kill()  # its own children may be holding the pipe open
            if kind == "rows":
                batch, outcome.cursor, seconds = content
                outcome.batches.append(batch)
                outcome.seconds += seconds
            elif kind == "done":
                return None
            elif kind == "raise":
                raise content[0]
            elif kind == "ended":
                child.kill()
                if timed_out:
                    return timed_out, Failure("timeout", f"no result within {self._timeout:g} s")
                return child.step(), Failure("crashed", _cause(child.process.returncode))
            if self._timeout and not timed_out:
                # Capped, so that time spent suspended or asleep is not held against a fit.
                interval, looked = min(time.monotonic() - looked, 0.5), time.monotonic()
                previous, step = step, child.step()
                spent = spent + interval * (not child.marks[IMPORTING]) if step == previous else 0.0
                if step[PHASE] == FIT_PHASE and spent > self._timeout:
                    timed_out = step
                    child.kill()

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            child.kill()

    def close(self) -> None:
        self._closed = True
        self._end_child()


class _Child:
    def __init__(self) -> None:
        descriptor, self._marks_file = tempfile.mkstemp(prefix="simstudy-")
        with os.fdopen(descriptor, "r+b") as file:
            file.write(bytes(8 * N_SLOTS))
            file.flush()
            self.marks: Any = memoryview(mmap.mmap(descriptor, 0)).cast("q")
        start = _START.format(str(Path(__file__).resolve().parents[3]))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", start, self._marks_file, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,
        )
        self.replies: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._killed = False
        threading.Thread(target=self._read, daemon=True).start()

    def step(self) -> Step:
        return tuple(self.marks[: PHASE + 1])

    def send(self, *content: Any) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # it has died, which its replies will show
            pickle.dump(content, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe, suppress(Exception):
            while True:
                self.replies.put(pickle.load(pipe))
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)  # its pipes close just before its exit status is known
        self.replies.put(("ended",))

    def kill(self) -> None:
        """End the child and whatever it started."""
        if self._killed:
            return
        self._killed = True
        with suppress(OSError):
            if os.name == "posix":
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
        self.process.wait()
        with suppress(OSError):
            os.unlink(self._marks_file)
        with suppress(OSError):
            self.process.stdin.close()  # type: ignore[union-attr]


def _cause(status: int) -> str:
    if status >= 0:
        return f"the process exited with status {status}"
    name = signal.Signals(-status).name if -status in set(signal.Signals) else f"signal {-status}"
    return f"the process was killed by {name}" + (", perhaps for memory" * (name == "SIGKILL"))
